from klinfer.validation.brute_force import find_truth

step = find_truth
