written: '2026-12-20T11:30:19+00:00'
klinfer: 0.2.0
git_commit: a1829cfdf05d48ad9b8e2aeb6f0cd931e75f1487
code_digests:
  solve_training_batch: 31983f5e5f340a02
  reduce_training_set: 9ebc6e5b9a9953bb
  audit_posterior: cf741a7980821e97
  summarize_case: 58f21d1efd8e0de9
  solve_prior: 0c74ffd3317c963c
  find_truth: 86ecb4ea06145635
  run_trial: 1f576860e3e2a3de
  run_ablation: a682bc19640d25c6
  check_isde: e6b5d56686ee7d0a
  sample_isde: 229d6cd01178b2dd
  update_isde: d13aa28c67e08e6f
  conclude_isde: c347a65af9f0a605
  sample_importance: a620a04722833096
  update_importance: d2d0f3df7e848c5a
  conclude_importance: 30efea6668ce6fc0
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
  name: no-residual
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
  - 2000
  residual_constraint: false
  isde:
    max_iterations: 30
    steps: 30
    damping: 4.0
    steps_per_period: 20.0
    relaxation:
      start: 1.0
      end: 1.0
      length: 1
    scheme: adaptive
  importance:
    relative_ess: 1.0
    max_rounds: 10
    max_evaluations: 50000
  audit:
    n_points: 0
  bound_delta: false
  replicates: 1
  validation:
    mesh:
    - 12
    - 12
    - 2
    n_solves: 4000
    plain_solves: 6400
    training_sets: 16
    ablation_sets: 4
    n_samples: 4000
    isde_samples: 1000
    iterations: 30
