from klinfer.validation.brute_force import solve_prior

step = solve_prior
