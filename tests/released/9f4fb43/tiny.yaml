# The config with which commit 9f4fb43 made the files in study.tar.xz. The target is so uncertain
# that `importance` is done after two rounds, and leaves the others empty. The archive leaves out
# the training batch, for its size.
name: released
mesh: [3, 2, 2]
run_cases: [SC3]
cases:
  SC3:
    correlation_lengths: [4, 4, 0.4]
    max_iterations: 2
    target: {mean_uncertainty: 500, dispersion_uncertainty: 5}
residual_constraint: false
training: {n_samples: 3, per_job: 3}
n_samples: [100]
isde: {steps: 10}
importance: {relative_ess: 0.5, max_rounds: 4}
audit: {n_points: 2}
