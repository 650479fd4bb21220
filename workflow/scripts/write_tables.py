from klinfer.study.job import run
from klinfer.study.tabulate import write_tables

run(snakemake, write_tables)
