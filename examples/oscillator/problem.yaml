name: oscillator
seed: 0
inputs:
  stiffness: {law: lognormal, mean: 1200, std: 150}   # N/mm
  damping: {law: uniform, low: 0.05, high: 0.15}      # of the critical damping
  force: {law: normal, mean: 400, std: 50}            # N, from the unbalance
model:
  function: model.py:solve
  timeout: 60
targets: targets.csv
solves: 30
max_failed: 0.2
