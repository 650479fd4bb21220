"""A posterior file of the homogenization study, as the fields of a `Posterior`."""

from pathlib import Path
from typing import Any

import numpy as np

from klinfer.homogenization.constraints import ENTRY_NAMES, UPPER
from klinfer.learning.weights import effective_size, weighted_mean
from klinfer.posterior.progress import Progress
from klinfer.posterior.samples.answers import SAMPLING_ONLY
from klinfer.priors.space import Space
from klinfer.storage import read_arrays, stored_settings
from klinfer.study.moments import Moments
from klinfer.targets.statistics import Mean

_SCALARS = ("bulk", "shear", "delta", "residual")
_ONE_VERDICT = "The study stores one verdict for all its targets. The messages name those at fault."
_NO_PRIOR = "A file of isde does not hold the prior's points, so the prior's moments are NaN."


def study_fields(path: str | Path) -> dict[str, Any]:
    """Return the fields. The variables are the controls, ρ and the entries of C_eff, in Pa."""
    stored = read_arrays(path, "posterior")
    settings, converged = stored_settings(stored), bool(stored["converged"])
    goals, count = Moments(settings, settings["method"]), settings["n_samples"]
    c_eff, pooled = stored["c_eff"], settings["method"] == "importance"
    columns = np.column_stack([*(stored[name] for name in _SCALARS), c_eff[:, *UPPER]])

    centre, names = goals.paper.mean if pooled else c_eff.mean(axis=0), goals.paper.names
    units = np.where(np.isin(names, ENTRY_NAMES), goals.paper.norm, 1)
    values = units * goals.paper.values(c_eff, stored["residual"], centre)
    targets, deviations = units * goals.paper.targets(centre), units * goals.problem.deviations
    moments, errors = weighted_mean(stored["check_weight"][-count:], values[-count:])
    means = {
        index: Mean(name, float(targets[index]), float(deviations[index]))
        for index, name in enumerate(names)
        if name in ENTRY_NAMES
    }

    steps = len(stored["step"])
    phases = ["adapt"] * (steps - 1) + ["check"] if pooled else ["iterate"] * steps
    sizes = stored.get("pooled_ess", np.full(steps, effective_size(stored["weight"])))
    rows = zip(phases, stored["evaluations"].tolist(), sizes, stored["err"], strict=True)
    return {
        "eta": columns,
        "prior_eta": columns[: count * pooled],
        "space": Space(np.zeros(columns.shape[1]), np.eye(columns.shape[1])),
        "variables": (*_SCALARS, *ENTRY_NAMES),
        "weights": stored["weight"],
        "settings": settings | {"max_rounds": settings["steps"]},
        "caveat": f"{SAMPLING_ONLY} To see the first, run the study with `replicates`.",
        "values": values,
        "names": tuple(means[i].label if i in means else name for i, name in enumerate(names)),
        "statistics": means,
        "targets": targets,
        "uncertainty": deviations,
        "multipliers": stored["multipliers"] / units,
        "multiplier_errors": stored["multiplier_errors"] / units if pooled else None,
        "prior_moments": values[:count].mean(axis=0) if pooled else np.full(len(names), np.nan),
        "moments": moments,
        "moment_errors": errors,
        "met": np.full(len(names), converged),
        "messages": tuple(stored.attrs["messages"].splitlines()),
        "notes": (_ONE_VERDICT,) * (not converged) + (_NO_PRIOR,) * (not pooled),
        "history": tuple(
            Progress(number, settings["steps"], phase, evaluations, True, ess, err)
            for number, (phase, evaluations, ess, err) in enumerate(rows, 1)
        ),
        **{name: float(stored[name]) for name in ("pareto_k", "extrapolation") if name in stored},
    }
