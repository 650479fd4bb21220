from klinfer.study.export import export_realizations

step = export_realizations
