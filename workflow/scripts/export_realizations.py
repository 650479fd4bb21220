from klinfer.study.reports.export import export_realizations

step = export_realizations
