from klinfer.study.steps.normalization import reduce_training_set

step = reduce_training_set
