from klinfer.study.importance_posterior import conclude

step = conclude
