from klinfer.accuracy.report import report_validation

step = report_validation
