from klinfer.study.reports.tabulate import write_tables

step = write_tables
