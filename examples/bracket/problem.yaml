name: bracket
seed: 0
inputs:
  load: {law: normal, mean: 2.8, std: 0.5}        # kN, at the tip
  modulus: {law: lognormal, mean: 205, std: 10}   # GPa
  depth: {law: uniform, low: 11, high: 14}        # mm, at the wall
model:
  command: ccx -i bracket
  templates: [bracket.inp]
  outputs: read.py:outputs                        # deflection in mm, stress in MPa
  timeout: 60
  retries: 1
  threads: 1
  memory_mb: 500
targets: targets.csv
solves: 50
max_failed: 0.2
