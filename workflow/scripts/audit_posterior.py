from klinfer.study.steps.audit import audit

step = audit
