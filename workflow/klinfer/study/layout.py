"""Dimensions and conversions that the study's files share."""

from collections.abc import Mapping
from typing import Any

from klinfer.homogenization.field import GermField
from klinfer.homogenization.grid import Grid
from klinfer.homogenization.training_set import TrainingSet
from klinfer.learning.priors.reduction import Reduction
from klinfer.storage import Arrays, Variables, stored_settings

AMPLITUDE = ("wave_x", "wave_y", "wave_z", "germ_component")
FLUCTUATION = ("interior_x", "interior_y", "interior_z", "component", "load")
MATRICES = ("sample", "i", "j")
PASCAL, METRE, NEWTON = {"units": "Pa"}, {"units": "m"}, {"units": "N"}
# The variables of a chunk, an iteration or a round that have a dimension or a unit.
_LEARNED: dict[str, tuple[Any, dict[str, str]]] = {
    "eta": (("sample", "mode"), {}),
    "c_eff": (MATRICES, PASCAL),
    "raw_residual": ("sample", NEWTON),
    "residual_scale": ((), NEWTON),
    "prior_errors": ("error_term", {}),
    **dict.fromkeys(("changed_kernel", "unresolved", "potential", "weight"), ("sample", {})),
    **dict.fromkeys(("constraint", "multipliers", "next_multipliers"), ("constraint", {})),
}


def learned_variables(learned: Mapping[str, Any]) -> Variables:
    """Give the values of a learned set their dimensions and units. The others are plain numbers."""
    layouts = {name: _LEARNED.get(name, ((), {})) for name in learned}
    return {name: (dims, learned[name], units) for name, (dims, units) in layouts.items()}


def germ_field(settings: Mapping[str, Any]) -> GermField:
    """Return the field, on its grid, that a job's settings describe."""
    grid = Grid(tuple(settings["box"]), tuple(settings["mesh"]))
    return GermField(grid, tuple(settings["correlation_lengths"]))


def reduction_of(stored: Arrays) -> Reduction:
    """Return the normalization that a reduction file holds."""
    return Reduction(stored["eta"], stored["eigenvalues"])


def training_set_of(stored: Arrays) -> TrainingSet:
    """Return the training points that a reduction file holds."""
    settings = stored_settings(stored)
    points = stored["amplitudes"], stored["fluctuation"], stored["controls"]
    return TrainingSet(germ_field(settings), *points, delta_range(settings))


def delta_range(settings: Mapping[str, Any]) -> tuple[float, float] | None:
    """Return the range within which a job's settings keep δ_C, if they do."""
    return tuple(settings["material"]["delta_range"]) if settings.get("bound_delta") else None
