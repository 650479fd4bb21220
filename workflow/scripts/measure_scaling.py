from klinfer.benchmarks.scaling import measure_scaling

step = measure_scaling
