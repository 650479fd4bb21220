from klinfer.study.reports.publish import publish_reference

step = publish_reference
