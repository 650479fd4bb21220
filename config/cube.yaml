# A specimen on which the volume average does badly: a cube with a rougher field.
# It is meant for the target `calibration`, and has the measurements of SC2.
name: cube
box: [1.0, 1.0, 1.0]
mesh: [8, 8, 8]
material:
  delta_range: [0.4, 0.75]
cases:
  cube:
    correlation_lengths: [0.25, 0.25, 0.25]
    target: {mean: config/targets/SC2.csv, unit: GPa, dispersion: 0.1374}
run_cases: [cube]
validation:
  mesh: [8, 8, 8]
  n_solves: 3000
  plain_solves: 0
  training_sets: 8
  n_samples: 1000
