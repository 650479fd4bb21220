from klinfer.study.steps.isde_check import check_solution

step = check_solution
