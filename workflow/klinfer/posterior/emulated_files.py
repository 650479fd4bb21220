"""The part of a posterior's file that holds an emulator: plain arrays and JSON, with no pickle."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from klinfer.emulation.emulator import Emulator
from klinfer.emulation.laws import Law
from klinfer.learning.priors.mixture import Mixture
from klinfer.posterior.sample import Sample
from klinfer.posterior.samples.exact import shared_points
from klinfer.priors.emulated import EmulatedSpace
from klinfer.priors.inputs import Inputs
from klinfer.priors.space import Space
from klinfer.targets.statistics import Statistic
from klinfer.targets.tilt import Tilt

_EMULATOR, _PARAMETERS = "emulator_", "tilt_frame_"
_SPACE = {
    "solves": ("training_point", "variable"),
    "sources": ("emulator_output",),
    "helped": ("cheap_output",),
    "rough": ("training_point", "cheap_output"),
}
_KERNELS = {
    "shares": ("kernel",),
    "centres": ("kernel", "learned_mode"),
    "factors": ("kernel_shape", "learned_mode", "learned_axis"),
}


def emulated_arrays(posterior: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the variables and the attributes. The refits' points follow from the posterior's."""
    space, laws = posterior["space"], [posterior, *map(vars, posterior["refits"])]
    arrays: dict[str, Any] = {name: (dims, getattr(space, name)) for name, dims in _SPACE.items()}
    for name, dims in _KERNELS.items():
        arrays[f"kernel_{name}"] = dims, getattr(space.inputs.kernels, name)
    for name, (dims, values) in space.emulator.to_arrays().items():
        arrays[_EMULATOR + name] = [_EMULATOR + dim for dim in dims], values
    tilts = [law["tilt"] for law in laws]
    arrays["tilt_multipliers"] = ("tilt", "term"), [tilt.multipliers for tilt in tilts]
    for name, values in tilts[0].parameters.items():
        dims = ("tilt", *(f"{name}_{axis}" for axis in range(values.ndim)))
        arrays[_PARAMETERS + name] = dims, [tilt.parameters[name] for tilt in tilts]
    if laws[1:]:
        arrays["refit_weight"] = ("refit", "refit_sample"), [law["weights"] for law in laws[1:]]
    return arrays, {
        "laws": json.dumps({c: law and law.to_json() for c, law in space.inputs.laws.items()}),
        "discrete": json.dumps(list(space.levels)),
    }


def emulated_space(dataset: xr.Dataset, learned: Space | None) -> EmulatedSpace:
    """Return the space of a file, whose learned inputs have the space `learned`."""
    stored = json.loads(dataset.attrs["laws"])
    laws = {int(column): form and Law.from_json(form, column) for column, form in stored.items()}
    kernels = Mixture(*(dataset[f"kernel_{name}"].to_numpy() for name in _KERNELS))
    parts = {name: dataset[name].to_numpy() for name in _SPACE}
    levels = {c: np.unique(parts["solves"][:, c]) for c in json.loads(dataset.attrs["discrete"])}
    emulator = Emulator.from_arrays(_named(dataset, _EMULATOR))
    return EmulatedSpace(Inputs(laws, learned, kernels), emulator, levels=levels, **parts)


def tilt_of(dataset: xr.Dataset, statistics: Sequence[Statistic], number: int) -> Tilt:
    """Return the tilt of the posterior, which has the `number` 0, or of a refit."""
    own = dataset.isel(tilt=number)
    return Tilt(statistics, _named(own, _PARAMETERS), own["tilt_multipliers"].to_numpy())


def emulated_refits(dataset: xr.Dataset, law: Sample) -> tuple[Sample, ...]:
    """Return the refits of a `law` that has none yet."""
    assert isinstance(law.space, EmulatedSpace) and law.tilt and law.rows
    refits, shared = [], shared_points(len(law.eta))
    for number in range(1, dataset.sizes.get("refit", 0) + 1):
        own, space = dataset.isel(refit=number - 1), law.space.redrawn(law.settings["seed"], number)
        derived = dict(zip(law.derived, np.asarray(own.get("refit_derived", ())), strict=True))
        refits.append(
            law.with_points(
                space.completed(law.eta[shared]),
                own["refit_weight"].to_numpy(),
                derived,
                law.rows.at(shared),
                space=space,
                tilt=tilt_of(dataset, law.tilt.statistics, number),
            )
        )
    return tuple(refits)


def _named(dataset: xr.Dataset, prefix: str) -> dict[str, Any]:
    names = [str(name) for name in dataset.data_vars if str(name).startswith(prefix)]
    return {name.removeprefix(prefix): dataset[name].to_numpy() for name in names}
