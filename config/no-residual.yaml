# The three cases without the residual constraint (Soize, section 5.12 v), at a smaller N.
name: no-residual
n_samples: [2000]
residual_constraint: false
audit:
  n_points: 0
