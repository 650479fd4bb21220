"""A posterior as an xarray Dataset, and as a file. `loading` goes the other way."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from klinfer.posterior.record import RunRecord
from klinfer.posterior.samples.weighted import WeightedSample
from klinfer.priors.space import VARIABLE_UNITS
from klinfer.storage import Variables, write_dataset
from klinfer.targets.statistics import Statistic

KIND = "inferred posterior"
TILT_PARAMETERS = "tilt_frame_"  # the prefix of their variables
HISTORY = ("phase", "evaluations", "ess", "error")  # the fields of `Progress` that are stored
MEASURES = ("pareto_k", "extrapolation")  # fields of the record that are attributes of the file

_MOST_SAVED_ENTRIES = 2**23  # 64 MB: larger samples are rebuilt from η, and not written
_IN_H = "those of the constraint"
_PER_H = "1 / the constraint's"


class Stored(NamedTuple):
    """How a field of the record is stored. An `optional` one may be None, and is then left out."""

    name: str
    dimensions: tuple[str, ...]
    units: str
    optional: bool = False


RECORD_ARRAYS = {
    "values": Stored("constraint_value", ("sample", "constraint"), _IN_H),
    "targets": Stored("target", ("constraint",), _IN_H),
    "uncertainty": Stored("uncertainty", ("constraint",), _IN_H),
    "multipliers": Stored("multipliers", ("constraint",), _PER_H),
    "prior_moments": Stored("prior_moment", ("constraint",), _IN_H),
    "moments": Stored("moment", ("constraint",), _IN_H),
    "moment_errors": Stored("moment_error", ("constraint",), _IN_H),
    "met": Stored("met", ("constraint",), "1"),
    "prior_eta": Stored("prior_eta", ("prior_sample", "mode"), "1"),
    "multiplier_errors": Stored("multiplier_error", ("constraint",), _PER_H, optional=True),
    "limits": Stored("limits", ("constraint", "end"), _IN_H, optional=True),
}


def save(sample: WeightedSample, record: RunRecord, path: str | Path) -> None:
    """Write a posterior, in the oldest format that can hold its prior."""
    is_small = len(sample.eta) * sample.prior.width <= _MOST_SAVED_ENTRIES
    dataset = to_dataset(sample, record, with_samples=is_small)
    write_dataset(dataset, path, KIND, sample.settings, version=sample.prior.file_format)


def to_dataset(sample: WeightedSample, record: RunRecord, *, with_samples: bool) -> xr.Dataset:
    """Return all of a posterior. The wide array of its samples can be rebuilt from the rest."""
    of_prior, prior_attributes = sample.prior.to_arrays()
    variables = _sample_variables(sample) | _record_variables(record) | of_prior
    if with_samples:
        variables["samples"] = (("sample", "variable"), sample.samples, VARIABLE_UNITS)
    variables |= _refit_variables(sample)

    coordinates = {
        "constraint": np.array(record.names, dtype=object),
        "round": [report.round for report in record.history],
    }
    if sample.variables is not None:
        coordinates["variable"] = np.array(sample.variables, dtype=object)
    if sample.derived:
        coordinates["quantity"] = np.array(list(sample.derived), dtype=object)
    return xr.Dataset(variables, coordinates, _attributes(sample, record) | prior_attributes)


def _sample_variables(sample: WeightedSample) -> Variables:
    variables: Variables = {
        "eta": (("sample", "mode"), sample.eta, {"units": "1"}),
        "weight": (("sample",), sample.weights, {"units": "1"}),
    }
    if sample.rows:
        variables["row"] = ("sample", sample.rows.points, {"worth": sample.rows.worth})
    if sample.derived:
        variables["derived"] = _quantities("sample", list(sample.derived.values()))
    return variables


def _record_variables(record: RunRecord) -> Variables:
    variables: Variables = {}
    for field, stored in RECORD_ARRAYS.items():
        values = getattr(record, field)
        if values is not None:
            variables[stored.name] = (stored.dimensions, values, {"units": stored.units})
    for name in HISTORY:
        variables[f"round_{name}"] = ("round", [getattr(report, name) for report in record.history])
    if record.prior_derived:
        columns = list(record.prior_derived.values())
        variables["prior_derived"] = _quantities("prior_sample", columns)
    return variables


def _quantities(dimension: str, columns: list[Any]) -> tuple[Any, ...]:
    return (dimension, "quantity"), np.column_stack(columns), {"units": "those of the quantity"}


def _refit_variables(sample: WeightedSample) -> Variables:
    """Refits that share the posterior's points differ from it in their weights and their tilts."""
    refits = sample.refits
    each_point = ("refit", "refit_sample")
    variables: Variables = {}
    if sample.prior.refits_share_points:
        variables |= _tilt_variables([sample, *refits])
        if refits:
            variables["refit_weight"] = (each_point, [refit.weights for refit in refits])
    elif refits:
        variables["refit_eta"] = ((*each_point, "mode"), [refit.eta for refit in refits])
        rows = [refit.rows.points for refit in refits if refit.rows]
        if rows:
            variables["refit_row"] = (each_point, rows)
    if refits and sample.derived:
        values = np.array([list(refit.derived.values()) for refit in refits])
        variables["refit_derived"] = (("refit", "quantity", "refit_sample"), values)
    return variables


def _tilt_variables(samples: list[WeightedSample]) -> Variables:
    tilts = [sample.tilt for sample in samples if sample.tilt]
    variables: Variables = {
        "tilt_multipliers": (("tilt", "term"), [tilt.multipliers for tilt in tilts])
    }
    for name, values in tilts[0].parameters.items():
        dimensions = ("tilt", *(f"{name}_{axis}" for axis in range(values.ndim)))
        variables[TILT_PARAMETERS + name] = (dimensions, [tilt.parameters[name] for tilt in tilts])
    return variables


def _attributes(sample: WeightedSample, record: RunRecord) -> dict[str, Any]:
    statistics = {index: _form_of(statistic) for index, statistic in record.statistics.items()}
    attributes = {
        "method": sample.settings["method"],
        "converged": int(record.converged),
        "ess": sample.ess,
        "caveat": str(sample.caveat),
        "evaluations": record.evaluations,
        "messages": json.dumps(sample.messages),
        "notes": json.dumps(record.notes),
        "settings": json.dumps(sample.settings, sort_keys=True),
        "statistics": json.dumps(statistics),
    }
    for name in MEASURES:
        if getattr(record, name) is not None:
            attributes[name] = getattr(record, name)
    if sample.rows:
        attributes["effective_rows"] = sample.effective_rows
    if record.solves is not None:
        attributes["solve_table"] = json.dumps(record.solves.to_dict("list"))
    if sample.labels:
        attributes["labels"] = json.dumps(dict(sample.labels))
    if record.distributions:
        attributes["distributions"] = json.dumps([one.to_json() for one in record.distributions])
    return attributes


def _form_of(statistic: Statistic) -> dict[str, Any]:
    """Return a statistic's fields, less what the arrays hold: its value and its uncertainty."""
    names = {field.name for field in fields(statistic)} - {"value", "uncertainty", "place"}
    form = {name: np.asarray(getattr(statistic, name)).tolist() for name in sorted(names)}
    return {"kind": type(statistic).__name__, **form}
