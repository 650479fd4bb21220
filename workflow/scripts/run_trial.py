from klinfer.accuracy.trials import run_trial

step = run_trial
