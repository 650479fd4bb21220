from klinfer.study.isde_steps import update_multipliers

step = update_multipliers
