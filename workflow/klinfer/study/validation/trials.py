"""Learned posteriors from one training set, to be compared with the exact one."""

import numpy as np

from klinfer.homogenization import material
from klinfer.jobs.job import Job
from klinfer.learning.solving.result import Result
from klinfer.study.validation.quantities import as_variables, untargeted
from klinfer.study.validation.specimen import Learned, Specimen


def run_trial(job: Job) -> None:
    """Learn by `importance` and, if the settings ask for all variants, in the other ways too."""
    settings, number = job.settings, int(job.wildcards.trial)
    count, variants = settings["n_training"], settings["variants"]
    with job.working():
        solved = Specimen.solve(settings, 2 * count if variants else count)
        usual = solved.first(count, bound_delta=settings.get("bound_delta", False))
        specimens = {"importance": usual}
        if variants:
            for other in (max(count // 2, 3), 2 * count):
                specimens[f"importance, {other} solves"] = solved.first(other)
            specimens["importance, δ bounded"] = solved.first(count, bound_delta=True)
        rows = {name: _numbers(one, *one.by_importance()) for name, one in specimens.items()}
        if variants:
            sets, result = usual.by_isde()
            rows["isde"] = _numbers(usual, sets[-1], result)
    job.write(as_variables({(variant, number): row for variant, row in rows.items()}), "estimates")


def _numbers(specimen: Specimen, learned: Learned, result: Result) -> dict[str, float]:
    controls, weights = specimen.controls(learned["eta"]), result.weights
    delta, bounds = material.parameters(controls)[2], specimen.settings["material"]["delta_range"]
    outside = float(weights @ ~np.isclose(np.clip(delta, *bounds), delta))
    checks = {"converged": result.converged, "outside": outside}
    return untargeted(controls, learned["c_eff"], weights) | checks
