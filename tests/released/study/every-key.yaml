# Every config key of commit 4a56ffe.
name: paper
seed: 2
box: [1.0, 1.0, 0.1]
mesh: [4, 4, 2]
material:
  young_modulus: 1.7e+11
  poisson_ratio: 0.24
  bulk_variation: 0.5
  shear_variation: 0.25
  delta_range: [0.1, 0.5]
  spectrum_dispersion: 0.1
cases:
  7:
    correlation_lengths: [0.3, 0.3, 0.1]
    target:
      mean: config/targets/SC2.csv
      unit: GPa
      dispersion: 0.14
      mean_uncertainty: 1
      dispersion_uncertainty: 0.01
    max_iterations: 3
run_cases: [7]
training: {n_samples: 10, per_job: 5}
methods: [isde, importance]
n_samples: [300]
residual_constraint: false
isde:
  max_iterations: 5
  steps: 10
  damping: 4
  steps_per_period: 20
  relaxation: {start: 0.05, end: 0.5, length: 10}
importance: {relative_ess: 0.5, max_rounds: 3, max_evaluations: 900}
audit: {n_points: 2}
export: {samples: [0, 17], n_drawn: 1}
chunks: 2
threads: 1
