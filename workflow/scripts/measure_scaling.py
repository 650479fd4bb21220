from klinfer.study.scaling import measure_scaling

step = measure_scaling
