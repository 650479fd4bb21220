from klinfer.study.job import run
from klinfer.study.provenance import record_provenance

run(snakemake, record_provenance)
