from klinfer.validation.ablation import run_ablation

step = run_ablation
