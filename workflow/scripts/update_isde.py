from klinfer.study.isde_steps import update_multipliers
from klinfer.study.job import run

run(snakemake, update_multipliers)
