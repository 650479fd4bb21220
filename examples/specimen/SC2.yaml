name: SC2
seed: 0
inputs:
  bulk: {law: gamma, mean: 108.9744, std: 54.4872}   # GPa
  shear: {law: gamma, mean: 68.5484, std: 17.1371}   # GPa
  delta: {law: uniform, low: 0.1, high: 0.5}         # the dispersion of the field
  field: {law: seed}
model:
  function: model.py:fine_2
  timeout: 600
  memory_mb: 1000
cheap: {function: "model.py:coarse_2"}
derived: dispersion.py:deviation_2
targets: SC2.csv
solves: 50
n_samples: 4000
