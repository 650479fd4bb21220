from klinfer.study.audit import audit
from klinfer.study.job import run

run(snakemake, audit)
