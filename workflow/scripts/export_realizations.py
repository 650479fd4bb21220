from klinfer.study.export import export_realizations
from klinfer.study.job import run

run(snakemake, export_realizations)
