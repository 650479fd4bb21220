from klinfer.accuracy.collection import collect_estimates

step = collect_estimates
