from klinfer.accuracy.ablation import run_ablation

step = run_ablation
