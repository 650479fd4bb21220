from klinfer.study.summarize import summarize_case

step = summarize_case
