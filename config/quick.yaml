# The same study on a small mesh. What is not set here comes from config.yaml.
name: quick
mesh: [12, 12, 2]
n_samples: [1000, 4000]
cases:
  SC3:
    max_iterations: null
training:
  per_job: 25
isde:
  max_iterations: 4
importance:
  max_rounds: 8
audit:
  n_points: 20
