from klinfer.study.steps.importance_posterior import conclude

step = conclude
