from klinfer.accuracy.brute_force import solve_prior

step = solve_prior
