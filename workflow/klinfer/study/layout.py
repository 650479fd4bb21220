"""Dimensions and conversions that the study's files share."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from klinfer.homogenization.field import GermField
from klinfer.homogenization.grid import Grid
from klinfer.homogenization.training_set import TrainingSet
from klinfer.learning.reduction import Reduction
from klinfer.storage import stored_settings

AMPLITUDE = ("wave_x", "wave_y", "wave_z", "germ_component")
FLUCTUATION = ("interior_x", "interior_y", "interior_z", "component", "load")
MATRICES = ("sample", "i", "j")
PASCAL, METRE, NEWTON = {"units": "Pa"}, {"units": "m"}, {"units": "N"}


def germ_field(settings: Mapping[str, Any]) -> GermField:
    """Return the field, on its grid, that a job's settings describe."""
    grid = Grid(tuple(settings["box"]), tuple(settings["mesh"]))
    return GermField(grid, tuple(settings["correlation_lengths"]))


def reduction_of(dataset: xr.Dataset) -> Reduction:
    """Return the normalization that a reduction file holds."""
    return Reduction(dataset["eta"].to_numpy(), dataset["eigenvalues"].to_numpy())


def training_set_of(dataset: xr.Dataset) -> TrainingSet:
    """Return the training points that a reduction file holds."""
    arrays = (dataset[name].to_numpy() for name in ("amplitudes", "fluctuation", "controls"))
    return TrainingSet(germ_field(stored_settings(dataset)), *arrays)
