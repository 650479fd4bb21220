"""A `Posterior` as an xarray Dataset, and back."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from klinfer.errors import InputError
from klinfer.library.solvers import Progress
from klinfer.library.space import Space
from klinfer.storage import open_dataset, stored_settings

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
    "multiplier_errors": ("multiplier_error", ("constraint",), _PER_H),
    "prior_moments": ("prior_moment", ("constraint",), _IN_H),
    "moments": ("moment", ("constraint",), _IN_H),
    "moment_errors": ("moment_error", ("constraint",), _IN_H),
    "met": ("met", ("constraint",), "1"),
    "prior_eta": ("prior_eta", ("prior_sample", "mode"), "1"),
}
_HISTORY = ("phase", "evaluations", "ess", "error")


def to_dataset(posterior: Any, samples: bool) -> xr.Dataset:
    """Return the dataset. samples = training_mean + eta · loadings."""
    arrays: dict[str, Any] = {
        name: (dims, getattr(posterior, field), {"units": units})
        for field, (name, dims, units) in _FIELDS.items()
        if getattr(posterior, field) is not None
    }
    arrays["training_mean"] = ("variable", posterior.space.mean, {"units": _IN_X})
    arrays["loadings"] = (("mode", "variable"), posterior.space.loadings, {"units": _IN_X})
    if samples:
        arrays["samples"] = (("sample", "variable"), posterior.samples, {"units": _IN_X})
    for name in _HISTORY:
        arrays[f"round_{name}"] = ("round", [getattr(row, name) for row in posterior.history])
    coordinates = {
        "constraint": np.array(posterior.names, dtype=object),
        "round": [row.round for row in posterior.history],
    }
    if posterior.variables is not None:
        coordinates["variable"] = np.array(posterior.variables, dtype=object)
    attributes = {
        "method": posterior.method,
        "converged": int(posterior.converged),
        "ess": posterior.ess,
        "evaluations": posterior.evaluations,
        "messages": json.dumps(posterior.messages),
        "settings": json.dumps(posterior.settings, sort_keys=True),
    }
    if posterior.pareto_k is not None:
        attributes["pareto_k"] = posterior.pareto_k
    return xr.Dataset(arrays, coordinates, attributes)


def read_fields(path: str | Path) -> dict[str, Any]:
    """Return the fields of the posterior in a file."""
    with open_dataset(path, KIND) as dataset:
        try:
            return _fields(dataset)
        except KeyError as error:
            raise InputError(
                f"{path}: part of the posterior is missing ({str(error).split('. ')[0]}). "
                "Load a file as Posterior.save wrote it."
            ) from None


def _fields(dataset: xr.Dataset) -> dict[str, Any]:
    settings = stored_settings(dataset)
    fields: dict[str, Any] = {
        field: dataset[name].to_numpy()
        for field, (name, _, _) in _FIELDS.items()
        if name in dataset or field != "multiplier_errors"
    }
    columns = (dataset[f"round_{name}"].to_numpy().tolist() for name in _HISTORY)
    history = (
        Progress(number, settings["max_rounds"], phase, evaluations, True, ess, error)
        for number, (phase, evaluations, ess, error) in enumerate(zip(*columns, strict=True), 1)
    )
    named = "variable" in dataset.coords
    return fields | {
        "names": tuple(dataset["constraint"].to_numpy().tolist()),
        "variables": tuple(dataset["variable"].to_numpy().tolist()) if named else None,
        "space": Space(dataset["training_mean"].to_numpy(), dataset["loadings"].to_numpy()),
        "pareto_k": float(dataset.attrs["pareto_k"]) if "pareto_k" in dataset.attrs else None,
        "messages": tuple(json.loads(dataset.attrs["messages"])),
        "history": tuple(history),
        "settings": settings,
    }
