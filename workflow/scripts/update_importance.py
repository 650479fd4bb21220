from klinfer.study.steps.importance_steps import update_multipliers

step = update_multipliers
