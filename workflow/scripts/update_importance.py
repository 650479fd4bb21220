from klinfer.study.importance_steps import update_multipliers

step = update_multipliers
