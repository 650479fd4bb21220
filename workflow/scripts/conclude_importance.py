from klinfer.study.importance_posterior import conclude
from klinfer.study.job import run

run(snakemake, conclude)
