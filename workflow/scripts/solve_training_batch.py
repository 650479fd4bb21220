from klinfer.study.job import run
from klinfer.study.training import solve_batch

run(snakemake, solve_batch)
