from klinfer.study.benchmarks import run_benchmarks
from klinfer.study.job import run

run(snakemake, run_benchmarks)
