from klinfer.study.training import solve_batch

step = solve_batch
