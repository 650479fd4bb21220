from klinfer.study.reports.publish import compare_reference

step = compare_reference
