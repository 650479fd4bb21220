from klinfer.study.job import run
from klinfer.study.normalization import reduce_training_set

run(snakemake, reduce_training_set)
