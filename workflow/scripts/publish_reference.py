from klinfer.study.job import run
from klinfer.study.publish import publish_reference

run(snakemake, publish_reference)
