name: SC1
seed: 0
inputs:
  bulk: {law: gamma, mean: 108.9744, std: 54.4872}   # GPa
  shear: {law: gamma, mean: 68.5484, std: 17.1371}   # GPa
  delta: {law: uniform, low: 0.1, high: 0.5}         # the dispersion of the field
  field: {law: seed}
model:
  function: model.py:fine_1
  timeout: 600
  memory_mb: 1000
cheap: {function: "model.py:coarse_1"}
derived: dispersion.py:deviation_1
targets: SC1.csv
solves: 50
n_samples: 4000
