name: circuit
inputs:
  inductance: {law: normal, mean: 10, std: 0.6, low: 8.5, high: 11.5}   # mH, sorted to 15%
  resistance: {law: lognormal, mean: 60, std: 6}                        # ohm, of the winding
  capacitance: {law: triangular, low: 0.8, mode: 1, high: 1.2}          # microfarad
  supply: 5                                                             # V
correlations:
  - [inductance, resistance, 0.7]                                       # more turns raise both
model:
  command: ngspice -b filter.cir
  templates: [filter.cir]
  outputs: step.txt                                                     # a row for each time step
  along: time
  timeout: 60
targets: targets.csv
solves: 50
