from klinfer.study.steps.isde_steps import conclude

step = conclude
