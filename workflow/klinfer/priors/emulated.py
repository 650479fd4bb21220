"""The prior of a table with `inputs`: their law, and an emulator for the other columns.

A point's η holds the inputs' coordinates, the emulator's standard normal noise, the cheap model's
values and, last, the values of the emulator's processes. The solver draws the first two parts, and
the rest follows from them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.cluster.vq import vq

from klinfer.arrays import Array
from klinfer.checks import require_memory
from klinfer.emulation.emulator import Cheap, Emulator
from klinfer.emulation.laws import Law
from klinfer.inference.options import Options
from klinfer.learning.weights import mean_and_std
from klinfer.priors.inputs import Inputs
from klinfer.priors.prior import Prior
from klinfer.tables.table import Table

_BLOCK = 2**22  # entries of the samples that are built at a time


@dataclass(frozen=True, eq=False)
class EmulatedSpace:
    """The map from η to the columns of the table of `solves` (N_d, n_x).

    `sources` (m,) gives the column behind each of the emulator's outputs. A text column has one
    for each of its `levels`, which flags that level. `helped` lists the columns that the cheap
    model gives too, and `rough` (N_d, k) holds its values at the solves.
    """

    inputs: Inputs
    emulator: Emulator
    solves: Array
    sources: Array
    levels: Mapping[int, Array]
    helped: Array
    rough: Array

    @property
    def width(self) -> int:
        """n_x, the number of the user's columns."""
        return self.solves.shape[1]

    @property
    def drawn(self) -> int:
        """The number of coordinates that the solver draws."""
        return self.inputs.dimension + self.emulator.noise_dimension

    @property
    def outputs(self) -> Array:
        """The positions of the columns that are no inputs."""
        return np.unique(self.sources)

    def regressors(self, inputs: Array) -> Array:
        """Return `inputs` (n, d) without the seeds, whose size means nothing."""
        return inputs[:, _informative(self.inputs.laws)]

    def cheap(self, rough: Array) -> Cheap:
        """Return the cheap model's values (n, k) as the emulator takes them."""
        return dict(zip(self.sources.searchsorted(self.helped).tolist(), rough.T, strict=True))

    def rough_at(self, eta: Array) -> Array:
        """Return the cheap model's values (n, k) that `eta` holds."""
        return eta[:, self.drawn : self.drawn + len(self.helped)]

    def completed(self, eta: Array, rough: Array | None = None) -> Array:
        """Return all of η from the drawn coordinates at the start of `eta`.

        The cheap model's values are `rough` (n, k), or else those that `eta` holds.
        """
        rough = self.rough_at(eta) if rough is None else rough
        inputs, noise = self.inputs.points(eta), eta[:, self.inputs.dimension : self.drawn]
        processes = self.emulator.latent(self.regressors(inputs), noise, self.cheap(rough))
        return np.hstack([eta[:, : self.drawn], rough, processes])

    def moved(self, eta: Array, steps: Array) -> Array:
        """Return the points after small `steps`, which leave the discrete inputs as they are."""
        held = [place for place, law in self.inputs.stated.values() if law.kind != "continuous"]
        return eta + steps * ~np.isin(np.arange(eta.shape[1]), held)

    def points(self, eta: Array, columns: Array | slice = slice(None)) -> Array:
        """Return a new array (n, columns) of the points at `eta`."""
        columns = np.arange(self.width)[columns]
        require_memory(
            3 * len(eta) * len(columns),
            f"{len(eta):,} points of {len(columns):,} columns",
            "Ask for fewer rows with resample(n), or for fewer columns with column(name).",
        )
        points, is_input = np.empty((len(eta), len(columns))), ~np.isin(columns, self.sources)
        points[:, is_input] = self.inputs.points(eta, columns[is_input])
        own = np.flatnonzero(np.isin(self.sources, columns))
        processes = eta[:, self.drawn + len(self.helped) :]
        values = self.emulator.from_latent(processes, own)
        points[:, ~is_input] = self.as_columns(values, own, columns[~is_input])
        return points

    def as_columns(self, values: Array, own: Array, columns: Array) -> Array:
        """Return the outputs `columns`, from the `values` of the emulator's outputs `own`."""
        points = values[:, self.sources[own].searchsorted(columns)]
        for place in np.flatnonzero(np.isin(columns, list(self.levels))):
            levels, parts = (
                self.levels[columns[place]],
                values[:, self.sources[own] == columns[place]],
            )
            middles = levels[:-1] / 2 + levels[1:] / 2
            chosen = (
                parts.argmax(axis=1) if parts.shape[1] > 1 else middles.searchsorted(parts[:, 0])
            )
            points[:, place] = levels[chosen]
        return points

    def moments(self, eta: Array, weights: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of each column."""
        step = max(1, _BLOCK // len(eta))
        blocks = (self.points(eta, slice(at, at + step)) for at in range(0, self.width, step))
        means, stds = np.hstack([mean_and_std(block, weights) for block in blocks])
        return means, stds

    def nearest_solves(self, eta: Array) -> Array:
        """Return for each point the row (n,) whose inputs are nearest, in their own spreads."""
        solves = self.regressors(self.solves[:, list(self.inputs.laws)])
        if not solves.size:  # seeds alone
            return np.arange(len(eta)) % len(solves)
        unit = np.maximum(solves.std(axis=0), 1e-9 * np.abs(solves[0]) + 1e-300)
        points = self.regressors(self.inputs.points(eta))
        return vq((points - solves[0]) / unit, (solves - solves[0]) / unit)[0].astype(np.int64)

    def is_discrete(self, column: int) -> bool:
        """Tell whether a column takes only certain values."""
        law = self.inputs.laws.get(column)
        return law.kind != "continuous" if law else column in self.levels

    def redrawn(self, seed: int, number: int) -> Self:
        """Return the space of a refit, whose emulator is one plausible truth."""
        return replace(self, emulator=self.emulator.drawn([seed, number]))


def emulated_prior(
    table: Table,
    laws: Mapping[int, Law | None],
    options: Options,
    rough: Mapping[int, Array],
) -> Prior:
    """Return the prior. `rough` holds the cheap model's values (N_d,) at the solves, by column."""
    inputs, learned = Inputs.fit(table, laws, options)
    solves, outputs = (
        table.values.astype(float),
        [c for c in range(table.values.shape[1]) if c not in laws],
    )
    levels = {column: np.unique(solves[:, column]) for column in table.discrete}
    flagged = [column for column in outputs if len(table.labels.get(column, ())) > 2]
    sources = np.repeat(outputs, [len(levels[c]) if c in flagged else 1 for c in outputs]).astype(
        int
    )
    values = solves[:, sources]
    for column in flagged:
        values[:, sources == column] = solves[:, [column]] == levels[column]
    informative = np.array(list(laws))[_informative(laws)]
    emulator = Emulator.fit(
        solves[:, informative],
        values,
        unordered=np.isin(informative, list(table.labels)),
        cheap={int(sources.searchsorted(column)): own for column, own in rough.items()},
        limits=np.array([table.bounds.get(c, (-np.inf, np.inf)) for c in sources]).reshape(-1, 2),
        noisy=True if len(informative) < len(laws) else options.noisy,
    )
    at_solves = np.array(list(rough.values())).reshape(-1, len(solves)).T
    helped = np.array(list(rough), int)
    space = EmulatedSpace(inputs, emulator, solves, sources, levels, helped, at_solves)
    eta, notes = (learned.eta, learned.notes) if learned else (np.zeros((len(solves), 0)), ())
    kernels = inputs.mixture(emulator.noise_dimension)
    return Prior(kernels, space, eta, table.shares, np.zeros((len(solves), 0)), notes=notes)


def _informative(laws: Mapping[int, Law | None]) -> Array:
    return np.array([not (law and law.is_seed) for law in laws.values()])
