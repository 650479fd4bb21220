"""A posterior from a file of any release: one that `writing` made, or one of the study."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.kde import Kde, locate
from klinfer.posterior.progress import Progress
from klinfer.posterior.record import RunRecord
from klinfer.posterior.samples.answers import USE_REFITS
from klinfer.posterior.samples.weighted import WeightedSample, shared_points
from klinfer.posterior.writing import HISTORY, KIND, MEASURES, RECORD_ARRAYS, TILT_PARAMETERS
from klinfer.priors.prior import Prior
from klinfer.priors.rows import Rows
from klinfer.priors.stored import read_prior
from klinfer.storage import Arrays, open_dataset, stored_settings
from klinfer.targets.distribution import Distribution
from klinfer.targets.intervals import within
from klinfer.targets.parts import LawPart
from klinfer.targets.statistics import (
    Correlation,
    Mean,
    Probability,
    Quantile,
    Statistic,
    Std,
    Variance,
)
from klinfer.targets.tilt import Tilt

_FIXED_TARGETS = (
    "These errors leave out the uncertainty of the targets, which the refits of klinfer 0.1.0 kept "
    "fixed. Fit again to cover it."
)
_STATISTICS = {
    kind.__name__: kind
    for kind in (Mean, Std, Variance, Quantile, Probability, Correlation, LawPart)
}


def load(path: str | Path) -> tuple[WeightedSample, RunRecord]:
    """Return the two halves of the posterior in a file."""
    try:
        stored, worth = _read(path)
    except InputError:
        if not _is_of_the_study(path):
            raise
        # By its name, since the library does not depend on the study in any other way.
        return import_module("klinfer.study.posterior_file").load(path)
    try:
        record = _record(stored)
        return _sample(stored, worth, list(record.statistics.values())), record
    except KeyError as error:
        raise InputError(
            f"part of the posterior is missing (No variable named {error.args[0]!r}).",
            "Load a file as Posterior.save wrote it.",
            place=path,
        ) from None


def _read(path: str | Path) -> tuple[Arrays, float]:
    """Return all but the wide array `samples`, and what a training row is worth."""
    with open_dataset(path, KIND) as dataset:
        names = [str(name) for name in dataset.variables if name != "samples"]
        stored = Arrays({name: dataset[name].to_numpy() for name in names}, dict(dataset.attrs))
        worth = dataset["row"].attrs.get("worth", 1) if "row" in dataset else 1
    return stored, float(worth)


def _is_of_the_study(path: str | Path) -> bool:
    with suppress(InputError), open_dataset(path, "posterior"):
        return True
    return False


def _record(stored: Arrays) -> RunRecord:
    attributes = stored.attrs
    arrays = {
        field: stored[variable.name]
        for field, variable in RECORD_ARRAYS.items()
        if variable.name in stored or not variable.optional
    }
    distributions = json.loads(attributes.get("distributions", "[]"))
    solves = attributes.get("solve_table")
    return RunRecord(
        **arrays,  # type: ignore[arg-type]
        **{name: float(attributes[name]) for name in MEASURES if name in attributes},  # type: ignore[arg-type]
        names=tuple(stored["constraint"].tolist()),
        statistics=_statistics(stored),
        distributions=tuple(Distribution.from_json(form) for form in distributions),
        prior_derived=_by_quantity(
            stored, stored["prior_derived"].T if "derived" in stored else ()
        ),
        history=_history(stored),
        notes=tuple(json.loads(attributes.get("notes", "[]"))),
        solves=None if solves is None else pd.DataFrame(json.loads(solves)),
    )


def _statistics(stored: Arrays) -> dict[int, Statistic]:
    limits = stored.get("limits", np.column_stack([stored["target"], stored["target"]]))
    statistics: dict[int, Statistic] = {}
    for key, form in json.loads(stored.attrs.get("statistics", "{}")).items():
        index = int(key)
        kind = _STATISTICS[form.pop("kind")]
        value = within(*limits[index].tolist())
        statistics[index] = kind(
            **form, value=value, uncertainty=float(stored["uncertainty"][index])
        )
    return statistics


def _history(stored: Arrays) -> tuple[Progress, ...]:
    max_rounds = stored_settings(stored)["max_rounds"]
    columns = {name: stored[f"round_{name}"].tolist() for name in HISTORY}
    history = []
    for index in range(len(columns["phase"])):
        row = {name: column[index] for name, column in columns.items()}
        history.append(Progress(round=index + 1, max_rounds=max_rounds, finished=True, **row))
    return tuple(history)


def _sample(stored: Arrays, worth: float, statistics: Sequence[Statistic]) -> WeightedSample:
    prior = read_prior(stored)
    labels = json.loads(stored.attrs.get("labels", "{}"))
    sample = WeightedSample(
        eta=stored["eta"],
        weights=stored["weight"],
        prior=prior,
        variables=tuple(stored["variable"].tolist()) if "variable" in stored else None,
        labels={int(position): tuple(texts) for position, texts in labels.items()},
        derived=_by_quantity(stored, stored["derived"].T if "quantity" in stored else ()),
        settings=stored_settings(stored),
        rows=_rows(prior, stored["eta"], stored.get("row"), worth),
        messages=tuple(json.loads(stored.attrs["messages"])),
        caveat=stored.attrs.get("caveat", _caveat_of_first_release(stored)),
    )
    if prior.refits_share_points:
        sample = replace(sample, tilt=_tilt(stored, statistics, 0))
        return replace(sample, refits=_reweighted_refits(stored, sample, statistics))
    return replace(sample, refits=_drawn_refits(stored, sample, worth))


def _by_quantity(stored: Arrays, rows: Array | tuple[()]) -> dict[str, Array]:
    """Name the `rows` (quantities, n) of some derived values."""
    names = stored["quantity"].tolist() if "quantity" in stored else []
    return dict(zip(names, rows, strict=True))


def _refit_derived(stored: Arrays, index: int) -> dict[str, Array]:
    return _by_quantity(stored, stored["refit_derived"][index] if "quantity" in stored else ())


def _rows(prior: Prior, eta: Array, points: Array | None, worth: float) -> Rows | None:
    training = prior.training_eta
    if training is None:
        return None
    if points is None:  # 0.1.0 did not store them, so the paper's kernels share the points out
        _, points = locate(Kde.fit(training), eta)
    return Rows(training, points, worth)


def _drawn_refits(
    stored: Arrays, sample: WeightedSample, worth: float
) -> tuple[WeightedSample, ...]:
    if not any(name.startswith("refit_") for name in stored):
        return ()
    refits = []
    for index, eta in enumerate(stored["refit_eta"]):
        points = stored["refit_row"][index] if "refit_row" in stored else None
        rows = _rows(sample.prior, eta, points, worth)
        equal = np.full(len(eta), 1 / len(eta))
        refits.append(sample.with_points(eta, equal, _refit_derived(stored, index), rows))
    return tuple(refits)


def _reweighted_refits(
    stored: Arrays, sample: WeightedSample, statistics: Sequence[Statistic]
) -> tuple[WeightedSample, ...]:
    """Their priors are made again from their seeds, and their points are the posterior's."""
    assert sample.rows is not None
    shared = shared_points(len(sample.eta))
    every_row = np.arange(len(sample.rows.eta))
    refits = []
    for number in range(1, len(stored["tilt_multipliers"])):
        index = number - 1
        weights = stored["refit_weight"][index]
        prior = sample.prior.refit(every_row, [sample.settings["seed"], number])
        eta = prior.adopted(sample.eta[shared])
        derived = _refit_derived(stored, index)
        refit = sample.with_points(eta, weights, derived, sample.rows.at(shared))
        refits.append(replace(refit, prior=prior, tilt=_tilt(stored, statistics, number)))
    return tuple(refits)


def _tilt(stored: Arrays, statistics: Sequence[Statistic], number: int) -> Tilt:
    """Return the tilt of the posterior, which has the `number` 0, or of a refit."""
    parameters = {
        name.removeprefix(TILT_PARAMETERS): values[number]
        for name, values in stored.items()
        if name.startswith(TILT_PARAMETERS)
    }
    return Tilt(statistics, parameters, stored["tilt_multipliers"][number])


def _caveat_of_first_release(stored: Arrays) -> str:
    if "refit_eta" not in stored:
        return str(USE_REFITS)
    return _FIXED_TARGETS if stored["uncertainty"].any() else ""
