"""The fields of a `Posterior` as an xarray Dataset, and back."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.kde import Kde, locate
from klinfer.learning.weights import effective_size
from klinfer.posterior.progress import Progress
from klinfer.posterior.sample import Sample
from klinfer.posterior.samples.answers import USE_REFITS
from klinfer.priors.rows import Rows
from klinfer.priors.space import Space
from klinfer.priors.transform import Bounded, Transform
from klinfer.storage import open_dataset, stored_settings, write_dataset
from klinfer.study.posterior_file import study_fields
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

KIND = "inferred posterior"
_IN_H, _IN_X, _PER_H = "those of the constraint", "those of the variable", "1 / the constraint's"
# Field of the posterior: its name in the dataset, its dimensions and its units.
_FIELDS = {
    "eta": ("eta", ("sample", "mode"), "1"),
    "weights": ("weight", ("sample",), "1"),
    "values": ("constraint_value", ("sample", "constraint"), _IN_H),
    "targets": ("target", ("constraint",), _IN_H),
    "uncertainty": ("uncertainty", ("constraint",), _IN_H),
    "multipliers": ("multipliers", ("constraint",), _PER_H),
    "prior_moments": ("prior_moment", ("constraint",), _IN_H),
    "moments": ("moment", ("constraint",), _IN_H),
    "moment_errors": ("moment_error", ("constraint",), _IN_H),
    "met": ("met", ("constraint",), "1"),
    "prior_eta": ("prior_eta", ("prior_sample", "mode"), "1"),
}
_OPTIONAL = {
    "multiplier_errors": ("multiplier_error", ("constraint",), _PER_H),
    "limits": ("limits", ("constraint", "end"), _IN_H),
}
_DERIVED = {"derived": "sample", "prior_derived": "prior_sample"}
_HISTORY = ("phase", "evaluations", "ess", "error")
_MEASURES = ("pareto_k", "extrapolation")
_FIXED_TARGETS = (
    "These errors leave out the uncertainty of the targets, which the refits of klinfer 0.1.0 kept "
    "fixed. Fit again to cover it."
)
_KINDS = {
    kind.__name__: kind
    for kind in (Mean, Std, Variance, Quantile, Probability, Correlation, LawPart)
}


def to_dataset(posterior: Mapping[str, Any], samples: Array | None) -> xr.Dataset:
    """Return the dataset. Without a `transform`, samples = training_mean + eta · loadings."""
    arrays: dict[str, Any] = {
        name: (dims, posterior[field], {"units": units})
        for field, (name, dims, units) in (_FIELDS | _OPTIONAL).items()
        if posterior[field] is not None
    }
    space, history = posterior["space"], posterior["history"]
    further: dict[str, str] = {}
    if isinstance(space, Space):
        arrays |= _space_arrays(linear := space, "mode", "variable")
    else:
        from klinfer.posterior.emulated_files import emulated_arrays

        emulated, further = emulated_arrays(posterior)
        arrays |= emulated
        if linear := space.inputs.space:
            arrays |= _space_arrays(linear, "learned_mode", "learned_input")
    if rows := posterior["rows"]:
        arrays["training_eta"] = (
            ("training_point", "learned_mode" if further else "mode"),
            rows.eta,
        )
        arrays["row"] = ("sample", rows.points, {"worth": rows.worth})
    if samples is not None:
        arrays["samples"] = (("sample", "variable"), samples, {"units": _IN_X})
    for name in _HISTORY:
        arrays[f"round_{name}"] = ("round", [getattr(row, name) for row in history])
    coordinates = {
        "constraint": np.array(posterior["names"], dtype=object),
        "round": [row.round for row in history],
    }
    if posterior["variables"] is not None:
        coordinates["variable"] = np.array(posterior["variables"], dtype=object)
    if posterior["derived"]:
        coordinates["quantity"] = np.array(list(posterior["derived"]), dtype=object)
        for name, along in _DERIVED.items():
            values = np.column_stack(list(posterior[name].values()))
            arrays[name] = ((along, "quantity"), values, {"units": "those of the quantity"})
    if refits := posterior["refits"]:
        if not further:
            arrays["refit_eta"] = (("refit", "refit_sample", "mode"), [r.eta for r in refits])
        if not further and all(each.rows for each in refits):
            arrays["refit_row"] = (("refit", "refit_sample"), [each.rows.points for each in refits])
        if posterior["derived"]:
            values = np.array([list(each.derived.values()) for each in refits])
            arrays["refit_derived"] = (("refit", "quantity", "refit_sample"), values)
    attributes = {
        "method": posterior["settings"]["method"],
        "converged": int(posterior["met"].all()),
        "ess": effective_size(posterior["weights"]),
        "caveat": posterior["caveat"],
        "evaluations": history[-1].evaluations,
        "messages": json.dumps(posterior["messages"]),
        "notes": json.dumps(posterior["notes"]),
        "settings": json.dumps(posterior["settings"], sort_keys=True),
        "statistics": json.dumps({i: _described(s) for i, s in posterior["statistics"].items()}),
    } | {name: posterior[name] for name in _MEASURES if posterior[name] is not None}
    if rows:
        attributes["effective_rows"] = rows.effective(posterior["weights"])
    if posterior["solves"] is not None:
        attributes["solve_table"] = json.dumps(posterior["solves"].to_dict("list"))
    if posterior["labels"]:
        attributes["labels"] = json.dumps(dict(posterior["labels"]))
    if laws := posterior["distributions"]:
        attributes["distributions"] = json.dumps([law.to_json() for law in laws])
    if linear and linear.transform:
        attributes["transform"] = json.dumps(asdict(linear.transform), default=np.ndarray.tolist)
    return xr.Dataset(arrays, coordinates, attributes | further)


def _space_arrays(space: Space, mode: str, column: str) -> dict[str, Any]:
    own, hidden = slice(space.width), slice(space.width, None)
    arrays: dict[str, Any] = {
        "training_mean": (column, space.mean[own], {"units": _IN_X}),
        "loadings": ((mode, column), space.loadings[:, own], {"units": _IN_X}),
    }
    if len(space.mean[hidden]):
        arrays["mark_mean"] = ("mark", space.mean[hidden])
        arrays["mark_loadings"] = ((mode, "mark"), space.loadings[:, hidden])
    return arrays


def _described(statistic: Statistic) -> dict[str, Any]:
    """Leave out what the arrays hold: the value and the uncertainty."""
    names = {field.name for field in fields(statistic)} - {"value", "uncertainty", "place"}
    own = {name: np.asarray(getattr(statistic, name)).tolist() for name in sorted(names)}
    return {"kind": type(statistic).__name__, **own}


def write(dataset: xr.Dataset, path: str | Path, settings: Mapping[str, Any]) -> None:
    """Write a file in the oldest format whose readers would not misread its η."""
    version = 3 if "laws" in dataset.attrs else 2 if "transform" in dataset.attrs else 1
    write_dataset(dataset, path, KIND, settings, version=version)


def read_fields(path: str | Path) -> dict[str, Any]:
    """Return the fields of the posterior in a file."""
    try:
        with open_dataset(path, KIND) as dataset:
            return _fields(dataset)
    except KeyError as error:
        raise InputError(
            f"{path}: part of the posterior is missing ({str(error).split('. ')[0]}). "
            "Load a file as Posterior.save wrote it."
        ) from None
    except InputError:
        if not _is_of_the_study(path):
            raise
    return study_fields(path)


def _is_of_the_study(path: str | Path) -> bool:
    with suppress(InputError), open_dataset(path, "posterior"):
        return True
    return False


def _fields(dataset: xr.Dataset) -> dict[str, Any]:
    settings, attributes = stored_settings(dataset), dataset.attrs
    found: dict[str, Any] = {
        field: dataset[name].to_numpy()
        for field, (name, _, _) in (_FIELDS | _OPTIONAL).items()
        if field in _FIELDS or name in dataset
    }
    columns = (dataset[f"round_{name}"].to_numpy().tolist() for name in _HISTORY)
    history = (
        Progress(number, settings["max_rounds"], phase, evaluations, True, ess, error)
        for number, (phase, evaluations, ess, error) in enumerate(zip(*columns, strict=True), 1)
    )
    for name in _DERIVED if "quantity" in dataset.coords else ():
        found[name] = dict(
            zip(_labels(dataset, "quantity"), dataset[name].to_numpy().T, strict=True)
        )
    limits = found.get("limits", np.column_stack([found["targets"]] * 2))
    found["statistics"] = {
        int(index): _KINDS[own.pop("kind")](
            **own,
            value=within(*limits[int(index)].tolist()),
            uncertainty=float(found["uncertainty"][int(index)]),
        )
        for index, own in json.loads(attributes.get("statistics", "{}")).items()
    }
    found |= {
        "names": _labels(dataset, "constraint"),
        "variables": _labels(dataset, "variable") if "variable" in dataset.coords else None,
        "labels": {int(i): tuple(t) for i, t in json.loads(attributes.get("labels", "{}")).items()},
        "distributions": tuple(
            map(Distribution.from_json, json.loads(attributes.get("distributions", "[]")))
        ),
        "space": _space(dataset),
        "messages": tuple(json.loads(attributes["messages"])),
        "notes": tuple(json.loads(attributes.get("notes", "[]"))),
        "history": tuple(history),
        "rows": _rows(dataset, found["eta"], dataset.get("row")),
        "caveat": attributes.get("caveat", _released_caveat(dataset)),
        "settings": settings,
        **{name: float(attributes[name]) for name in _MEASURES if name in attributes},
    }
    if "solve_table" in attributes:
        found["solves"] = pd.DataFrame(json.loads(attributes["solve_table"]))
    if "laws" in attributes:
        from klinfer.posterior.emulated_files import emulated_refits, tilt_of

        found["tilt"] = tilt_of(dataset, list(found["statistics"].values()), 0)
        law = Sample(**{f.name: found[f.name] for f in fields(Sample) if f.name in found})
        return found | {"refits": emulated_refits(dataset, law)}
    shared = {name: found[name] for name in ("space", "variables", "labels", "settings", "caveat")}
    refits = []
    for index in range(dataset.sizes.get("refit", 0)):
        own = dataset.isel(refit=index)
        eta, values = own["refit_eta"].to_numpy(), np.asarray(own.get("refit_derived", ()))
        derived = dict(zip(found.get("derived", ()), values, strict=True))
        rows, equal = _rows(dataset, eta, own.get("refit_row")), np.full(len(eta), 1 / len(eta))
        refits.append(Sample(eta=eta, weights=equal, derived=derived, rows=rows, **shared))
    return found | {"refits": tuple(refits)}


def _rows(dataset: xr.Dataset, eta: Array, stored: xr.DataArray | None) -> Rows | None:
    """0.1.0 did not store the points' rows, so the paper's kernels share them out."""
    if "training_eta" not in dataset:
        return None
    training = dataset["training_eta"].to_numpy()
    if stored is None:
        return Rows(training, locate(Kde.fit(training), eta)[1])
    return Rows(training, stored.to_numpy(), float(dataset["row"].attrs["worth"]))


def _released_caveat(dataset: xr.Dataset) -> str:
    if "refit" not in dataset.dims:
        return USE_REFITS
    return _FIXED_TARGETS if dataset["uncertainty"].any() else ""


def _labels(dataset: xr.Dataset, name: str) -> tuple[str, ...]:
    return tuple(dataset[name].to_numpy().tolist())


def _space(dataset: xr.Dataset) -> Any:
    if "laws" not in dataset.attrs:
        return _linear_space(dataset)
    from klinfer.posterior.emulated_files import emulated_space

    return emulated_space(dataset, _linear_space(dataset) if "loadings" in dataset else None)


def _linear_space(dataset: xr.Dataset) -> Space:
    mean, loadings = dataset["training_mean"].to_numpy(), dataset["loadings"].to_numpy()
    if "transform" not in dataset.attrs:
        return Space(mean, loadings)
    stored = json.loads(dataset.attrs["transform"])
    transform = Transform(
        {
            int(column): Bounded(**shape | {"marks": tuple(map(tuple, shape["marks"]))})
            for column, shape in stored["bounded"].items()
        },
        {int(column): np.array(levels) for column, levels in stored["levels"].items()},
    )
    if transform.hidden:
        mean = np.concatenate([mean, dataset["mark_mean"].to_numpy()])
        loadings = np.hstack([loadings, dataset["mark_loadings"].to_numpy()])
    return Space(mean, loadings, transform)
