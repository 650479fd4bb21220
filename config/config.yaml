# The study of Soize, section 5, at its full size. config/README.md describes every key.
name: paper # results go to results/<name>/
seed: 0

box: [1.0, 1.0, 0.1] # m
mesh: [60, 60, 6]
material:
  young_modulus: 1.7e+11 # Pa
  poisson_ratio: 0.24
  bulk_variation: 0.5
  shear_variation: 0.25
  delta_range: [0.1, 0.5]
  spectrum_dispersion: 0.1

cases:
  SC1:
    correlation_lengths: [0.1, 0.1, 0.1] # m
    target: {mean: config/targets/SC1.csv, unit: GPa, dispersion: 0.0946}
  SC2:
    correlation_lengths: [0.3, 0.3, 0.1]
    target: {mean: config/targets/SC2.csv, unit: GPa, dispersion: 0.1374}
  SC3:
    correlation_lengths: [0.5, 0.5, 0.2]
    target: {mean: config/targets/SC3.csv, unit: GPa, dispersion: 0.1825}
    max_iterations: 20
run_cases: [SC1, SC2, SC3]

training:
  n_samples: 50 # N_d
  per_job: 10

methods: [isde, importance]
n_samples: [1000, 2000, 6000, 10000] # N
residual_constraint: true
bound_delta: false # true keeps the learned δ_C within delta_range
replicates: 1 # independent training sets

isde:
  max_iterations: 30 # i_max
  steps: 30 # M_s
  damping: 4 # f_0
  steps_per_period: 20
  scheme: adaptive # or plain, the paper's fixed step
  relaxation: 1 # or a ramp: {start: 0.05, end: 0.5, length: 10}

importance:
  relative_ess: 1 # stop at an effective sample size of this many times N
  max_rounds: 10
  max_evaluations: 50000

audit:
  n_points: 100

validation: # the target of that name
  mesh: [12, 12, 2]
  n_solves: 4000 # for the exact posterior of each case
  plain_solves: 6400
  training_sets: 16
  ablation_sets: 4
  n_samples: 4000 # N of importance
  isde_samples: 1000
  iterations: 30

export: # the target `realizations`
  samples: [] # rows of the posterior file
  n_drawn: 3 # further ones, drawn by weight

# These two change no number and redo no job.
chunks: 1 # jobs per iteration
threads: null # per chunk; null shares the cores among the chains
