from klinfer.study.draw import draw_figures
from klinfer.study.job import run

run(snakemake, draw_figures)
