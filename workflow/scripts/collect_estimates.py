from klinfer.validation.collection import collect_estimates

step = collect_estimates
