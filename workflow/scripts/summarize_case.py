from klinfer.study.job import run
from klinfer.study.summarize import summarize_case

run(snakemake, summarize_case)
