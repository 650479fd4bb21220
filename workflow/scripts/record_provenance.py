from klinfer.study.reports.provenance import record_provenance

step = record_provenance
