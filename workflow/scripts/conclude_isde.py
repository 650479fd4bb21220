from klinfer.study.isde_posterior import conclude

step = conclude
