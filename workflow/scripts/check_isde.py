from klinfer.study.isde_check import check_solution

step = check_solution
