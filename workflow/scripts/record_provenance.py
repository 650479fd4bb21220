from klinfer.study.provenance import record_provenance

step = record_provenance
