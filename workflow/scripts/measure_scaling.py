from klinfer.study.job import run
from klinfer.study.scaling import measure_scaling

run(snakemake, measure_scaling)
