from klinfer.study.reports.summarize import summarize_case

step = summarize_case
