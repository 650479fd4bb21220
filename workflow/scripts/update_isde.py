from klinfer.study.steps.isde_steps import update_multipliers

step = update_multipliers
