from klinfer.study.tabulate import write_tables

step = write_tables
