from klinfer.study.audit import audit

step = audit
