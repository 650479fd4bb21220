from klinfer.study.steps.importance_steps import conclude

step = conclude
