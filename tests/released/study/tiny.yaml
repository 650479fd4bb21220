# The config with which commit 4a56ffe made the files in results.tar.xz.
name: released
mesh: [3, 2, 2]
run_cases: [SC3]
cases:
  SC3: {correlation_lengths: [4, 4, 0.4], max_iterations: 2}
training: {n_samples: 3, per_job: 3}
n_samples: [50]
isde: {steps: 10}
importance: {max_rounds: 2}
audit: {n_points: 2}
