# SC1 without the residual constraint (Soize, section 5.12 v), at a smaller N.
name: no-residual
run_cases: [SC1]
n_samples: [2000]
residual_constraint: false
audit:
  n_points: 30
