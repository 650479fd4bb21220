"""A posterior file of the study, as `Posterior.load` opens it."""

from pathlib import Path
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.constraints import ENTRY_NAMES, UPPER
from klinfer.homogenization.material import CONTROLS
from klinfer.learning.weights import effective_size, weighted_mean
from klinfer.posterior.progress import Progress
from klinfer.posterior.record import RunRecord
from klinfer.posterior.samples.answers import SAMPLING_ONLY
from klinfer.posterior.samples.weighted import WeightedSample
from klinfer.priors.space import Space
from klinfer.priors.table import TablePrior
from klinfer.storage import Arrays, read_arrays, stored_settings
from klinfer.study.moments import Moments
from klinfer.targets.statistics import Mean

_SCALARS = (*CONTROLS, "residual")
_ONE_VERDICT = "The study stores one verdict for all its targets. The messages name those at fault."
_NO_PRIOR = "A file of isde does not hold the prior's points, so the prior's moments are NaN."


def load(path: str | Path) -> tuple[WeightedSample, RunRecord]:
    """Return its two halves. The variables are the controls, ρ and the entries of C_eff, in Pa."""
    stored = read_arrays(path, "posterior")
    settings = stored_settings(stored)
    columns = np.column_stack([*(stored[name] for name in _SCALARS), stored["c_eff"][:, *UPPER]])
    sample = WeightedSample(
        eta=columns,
        weights=stored["weight"],
        prior=TablePrior(Space.identity(columns.shape[1])),
        variables=(*_SCALARS, *ENTRY_NAMES),
        settings=settings | {"max_rounds": settings["steps"]},
        messages=tuple(stored.attrs["messages"].splitlines()),
        caveat=f"{SAMPLING_ONLY} To see the first, run the study with `replicates`.",
    )
    return sample, _record(stored, settings, columns)


def _record(stored: Arrays, settings: dict[str, Any], columns: Array) -> RunRecord:
    moments = Moments(settings, settings["method"])
    paper = moments.paper
    count = settings["n_samples"]
    is_pooled = settings["method"] == "importance"  # and so starts with the prior's round
    centre = paper.mean if is_pooled else stored["c_eff"].mean(axis=0)
    units = paper.units
    values = units * paper.values(stored["c_eff"], stored["residual"], centre)
    targets = units * paper.targets(centre)
    uncertainty = units * moments.problem.deviations
    reached, errors = weighted_mean(stored["check_weight"][-count:], values[-count:])

    names = list(paper.names)
    means = {}
    for index, name in enumerate(paper.names):
        if name in ENTRY_NAMES:
            means[index] = Mean(name, float(targets[index]), float(uncertainty[index]))
            names[index] = means[index].label
    notes = []
    if not stored["converged"]:
        notes.append(_ONE_VERDICT)
    if not is_pooled:
        notes.append(_NO_PRIOR)
    return RunRecord(
        names=tuple(names),
        statistics=means,
        targets=targets,
        uncertainty=uncertainty,
        met=np.full(len(names), bool(stored["converged"])),
        moments=reached,
        moment_errors=errors,
        prior_moments=values[:count].mean(axis=0) if is_pooled else np.full(len(names), np.nan),
        multipliers=stored["multipliers"] / units,
        multiplier_errors=stored["multiplier_errors"] / units if is_pooled else None,
        values=values,
        prior_eta=columns[:count] if is_pooled else columns[:0],
        history=_history(stored, settings),
        pareto_k=float(stored["pareto_k"]) if "pareto_k" in stored else None,
        extrapolation=float(stored["extrapolation"]) if "extrapolation" in stored else None,
        notes=tuple(notes),
    )


def _history(stored: Arrays, settings: dict[str, Any]) -> tuple[Progress, ...]:
    steps = len(stored["step"])
    phases = ["iterate"] * steps
    if settings["method"] == "importance":
        phases = ["adapt"] * (steps - 1) + ["check"]
    sizes = stored.get("pooled_ess", np.full(steps, effective_size(stored["weight"])))
    return tuple(
        Progress(
            round=index + 1,
            max_rounds=settings["steps"],
            phase=phases[index],
            evaluations=int(stored["evaluations"][index]),
            finished=True,
            ess=sizes[index],
            error=stored["err"][index],
        )
        for index in range(steps)
    )
