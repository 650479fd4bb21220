from klinfer.study.importance_steps import sample_chunk
from klinfer.study.job import run

run(snakemake, sample_chunk)
