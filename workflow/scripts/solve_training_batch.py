from klinfer.study.steps.training import solve_batch

step = solve_batch
