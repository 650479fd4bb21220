from klinfer.validation.trials import run_trial

step = run_trial
