from klinfer.study.steps.isde_posterior import conclude

step = conclude
