written: '2026-12-19T02:14:56+00:00'
klinfer: 0.1.0
git_commit: 99d2b4f08d1509bc06cc823b04deb37dececce0a
code_digests:
  solve_training_batch: 702c4517c3f4c409
  reduce_training_set: d45f529449ac7cd2
  audit_posterior: 2af8462618d99035
  summarize_case: 7c9613846e8e3c07
  sample_isde: ffc9fcebeefa64c8
  update_isde: 16fdf50dbfefecae
  conclude_isde: 6fe3f2436e397da6
  sample_importance: 9118851e71338bd8
  update_importance: c66dac764148d80a
  conclude_importance: e2862aff2f0ed87a
python: 3.13.0
packages:
  numpy: 2.5.5
  scipy: 1.18.1
  numba: 0.68.1
  llvmlite: 0.50.0
  pandas: 3.1.2
  xarray: 2026.12.0
  netCDF4: 1.7.5.1.post1
  matplotlib: 3.11.2
  snakemake: 9.27.1
  dolfinx-solver-real: 0.11.0.post0
  fenics-ffcx: 0.11.0
machine: AMD EPYC, 2 cores, Linux x86_64
config:
  name: paper
  seed: 0
  box:
  - 1.0
  - 1.0
  - 0.1
  mesh:
  - 60
  - 60
  - 6
  material:
    young_modulus: 170000000000.0
    poisson_ratio: 0.24
    bulk_variation: 0.5
    shear_variation: 0.25
    delta_range:
    - 0.1
    - 0.5
    spectrum_dispersion: 0.1
  cases:
    SC1:
      correlation_lengths:
      - 0.1
      - 0.1
      - 0.1
      target:
        mean: config/targets/SC1.csv
        unit: GPa
        dispersion: 0.0946
        mean_uncertainty: 0.0
        dispersion_uncertainty: 0.0
      max_iterations: null
    SC2:
      correlation_lengths:
      - 0.3
      - 0.3
      - 0.1
      target:
        mean: config/targets/SC2.csv
        unit: GPa
        dispersion: 0.1374
        mean_uncertainty: 0.0
        dispersion_uncertainty: 0.0
      max_iterations: null
    SC3:
      correlation_lengths:
      - 0.5
      - 0.5
      - 0.2
      target:
        mean: config/targets/SC3.csv
        unit: GPa
        dispersion: 0.1825
        mean_uncertainty: 0.0
        dispersion_uncertainty: 0.0
      max_iterations: 20
  run_cases:
  - SC1
  - SC2
  - SC3
  training:
    n_samples: 50
    per_job: 10
  methods:
  - isde
  - importance
  n_samples:
  - 1000
  - 2000
  - 6000
  - 10000
  residual_constraint: true
  isde:
    max_iterations: 30
    steps: 30
    damping: 4.0
    steps_per_period: 20.0
    relaxation:
      start: 1.0
      end: 1.0
      length: 1
  importance:
    relative_ess: 1.0
    max_rounds: 10
    max_evaluations: 50000
  audit:
    n_points: 100
