from klinfer.validation.report import report_validation

step = report_validation
