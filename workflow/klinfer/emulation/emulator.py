"""The outputs as a function of the inputs and of standard normal noise, learned from solves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.emulation.components import MOST_PROCESSES, shared, single
from klinfer.emulation.noise import coupling_of, shaped
from klinfer.emulation.process import Process, dimensions_of
from klinfer.emulation.scales import NO_ANCHORS, centres_and_scales, unwarped, varies
from klinfer.errors import InputError
from klinfer.learning.weights import column_norms

MOST_SOLVES = 2000  # memory grows as their square, and time as their cube
REMOTE = 1.5  # the `remoteness` from which a point lies outside the table
_FARTHEST = 1e6

Cheap = Mapping[int, Array] | None  # the rough values (n,) of some outputs, by their position
Columns = slice | Sequence[int] | Array


def least_solves(regressors: int) -> int:
    """Return how many solves a trend in so many inputs needs, with some to spare for its errors."""
    return max(regressors + 3, 5)


@dataclass(frozen=True, eq=False)
class Emulator:
    """Gaussian processes, and how they make up the m outputs.

    Attributes:
        left_out: The rms error (m,) on solves that were left out, noise included.
        error: The part of `left_out` that is not known to be noise: the emulator's own.
        spread: The outputs' standard deviation in the table.
        sources, levels: For each regressor but the cheap one, its input and the level that it
            flags, or NaN.
        loadings, mixing, anchors, centres, scales: As in `Components`.
        truncation: The rms of the `rest` of `Components`.
        limits: The least and the greatest value of each output.
        coupling: Makes each process's noise from independent ones, with their correlations.
    """

    processes: tuple[Process, ...]
    left_out: Annotated[Array, "output"]
    error: Annotated[Array, "output"]
    spread: Annotated[Array, "output"]
    sources: Annotated[Array, "source"]
    levels: Annotated[Array, "source"]
    loadings: Annotated[Array, "process", "output"]
    mixing: Annotated[Array, "process", "output"]
    anchors: Annotated[Array, "output", "side"]
    centres: Annotated[Array, "output"]
    scales: Annotated[Array, "output"]
    truncation: Annotated[Array, "output"]
    limits: Annotated[Array, "output", "side"]
    coupling: Annotated[Array, "process", "noise"]

    @classmethod
    def fit(
        cls,
        inputs: Array,
        outputs: Array,
        *,
        unordered: Sequence[bool] | Array | None = None,
        cheap: Cheap = None,
        limits: Array | None = None,
        noisy: bool | None = None,
    ) -> Self:
        """Learn `outputs` (n, m) from `inputs` (n, d), where d may be 0.

        Args:
            unordered: Flags (d,) the inputs whose values are codes of levels.
            cheap: Rough values of some outputs. Every later call then needs them too.
            limits: The bounds (m, 2) of the outputs, infinite where there is none.
            noisy: True if the model has randomness that the inputs do not show, False if it is
                known to have none, and None if the solves must tell.
        """
        inputs, outputs, cheap = np.asarray(inputs, float), np.asarray(outputs, float), cheap or {}
        count, width = outputs.shape
        _check(inputs, outputs, cheap)
        flags = np.zeros(inputs.shape[1], bool) if unordered is None else np.asarray(unordered)
        found = [
            np.unique(x) if flag else [np.nan] for x, flag in zip(inputs.T, flags, strict=True)
        ]
        sources = np.repeat(np.arange(len(found)), [len(values) for values in found])
        levels = np.concatenate([[], *found])
        _check_count(count, len(levels) - int(flags.sum()) + bool(cheap))
        table = _expanded(inputs, sources, levels)
        limits = np.tile(NO_ANCHORS, (width, 1)) if limits is None else np.asarray(limits, float)

        live, helped = varies(outputs), np.isin(np.arange(width), list(cheap))
        anchors, centres = np.tile(NO_ANCHORS, (width, 1)), outputs[0].copy()
        scales, truncation, left_out = np.zeros((3, width))
        processes: list[Process] = []
        loadings, mixing = np.zeros((2, 0, width))
        for columns in _groups(live, helped):
            rough = np.column_stack([cheap[j] for j in columns]) if helped[columns[0]] else None
            emulate = single if len(columns) == 1 else shared
            part = emulate(table, outputs[:, columns], rough, limits[columns], noisy)
            rows = np.zeros((2, len(part.processes), width))
            rows[:, :, columns] = part.loadings, part.mixing
            loadings, mixing = np.vstack([loadings, rows[0]]), np.vstack([mixing, rows[1]])
            processes += part.processes
            anchors[columns], centres[columns] = part.anchors, part.centres
            scales[columns], truncation[columns] = part.scales, part.rest.std(axis=0)
            left_out[columns] = column_norms(part.errors(outputs[:, columns])) / np.sqrt(count)
        centres[~live], anchors[~live] = outputs[0, ~live], NO_ANCHORS
        scales, left_out = scales * live, left_out * live

        squares = np.array([np.mean(process.errors**2) for process in processes])
        noise = (squares * [process.noise_share for process in processes]) @ loadings**2
        total = np.maximum(squares @ loadings**2 + truncation**2, np.finfo(float).tiny)
        return cls(
            processes=tuple(processes),
            left_out=left_out,
            error=left_out * np.sqrt(1 - noise / total),
            spread=centres_and_scales(outputs)[1] * live,
            sources=sources,
            levels=levels,
            loadings=loadings,
            mixing=mixing,
            anchors=anchors,
            centres=centres,
            scales=scales,
            truncation=truncation,
            limits=limits,
            coupling=_coupling(processes, np.ones(count)),
        )

    @property
    def noise_dimension(self) -> int:
        """How many standard normal numbers `outputs` takes for each point."""
        return self.coupling.shape[1]

    @property
    def relative_error(self) -> Array:
        """`error` over `spread`, (m,): near 1 for an emulator that has learned nothing."""
        return self.error / np.where(self.spread > 0, self.spread, 1)

    @property
    def noise(self) -> Array:
        """The part of `left_out` (m,) that is known to be noise. Their squares add up."""
        return np.sqrt(self.left_out - self.error) * np.sqrt(self.left_out + self.error)

    def outputs(
        self, inputs: Array, noise: Array, cheap: Cheap = None, columns: Columns = slice(None)
    ) -> Array:
        """Return the outputs (c, columns) at `inputs` (c, d) and `noise` (c, noise_dimension)."""
        values = np.zeros((len(inputs), len(self.processes)))
        for index, process, features in self.features(inputs, cheap, columns):
            values[:, index] = process.mean(features)
            if process.noisy:
                standard = shaped(noise @ self.coupling[index], process.shape)
                values[:, index] += process.noise_size(features) * standard
        return self._in_units(values @ self.loadings[:, columns], columns)

    def predict(self, inputs: Array, cheap: Cheap = None) -> tuple[Array, Array]:
        """Return the median (c, m) of a new solve, and its standard error, noise included."""
        means, doubts, noises = np.zeros((3, len(inputs), len(self.processes)))
        for index, process, features in self.features(inputs, cheap):
            means[:, index] = process.mean(features)
            factor = process.variance * process.stretch(means[:, index]) ** 2
            doubts[:, index] = factor * process.uncertainty(features)
            noises[:, index] = process.noise_size(features)
        middle = means @ self.loadings
        error = np.sqrt((doubts + noises**2) @ self.loadings**2 + self.truncation**2)
        low, central, high = (self._in_units(middle + side * error) for side in (-1, 0, 1))
        return central, high / 2 - low / 2

    def remoteness(self, inputs: Array, cheap: Cheap = None) -> Array:
        """Return how far each point (c,) lies from the solves. Their own edge is at about 1.

        That is the greater of two ratios. One is the point's uncertainty over that of the most
        isolated solves when left out, for the worst output. The other is its distance from the
        middle of an input's range over half that range, or likewise for its logarithm.
        """
        points = self.regressors(inputs)
        beyond = _beyond(points, self.processes[0].table[:, :-1])
        ratios = np.zeros((len(inputs), len(self.processes)))
        for index, process, features in self.features(inputs, cheap):
            ratios[:, index] = process.uncertainty(features) / process.reach
            solves = process.features(process.table)[:, process.logs]
            beyond = np.maximum(beyond, _beyond(features[:, process.logs], solves))
        # Of a field's many components, those count that make up its error.
        parts = self.loadings**2 * [[p.variance * p.reach] for p in self.processes]
        parts = np.unique((parts / np.maximum(parts.sum(axis=0), 1e-300)).round(2), axis=1)
        doubt = np.sqrt((ratios @ parts).max(axis=1))
        coded = ~np.isnan(self.levels)
        unseen = points[:, coded].sum(axis=1) < len(np.unique(self.sources[coded]))
        return np.where(unseen, _FARTHEST, np.minimum(np.maximum(doubt, beyond), _FARTHEST))

    def drawn(self, seed: int | Sequence[int]) -> Self:
        """Return an emulator whose `outputs` are one plausible truth, given the solves."""
        random = np.random.default_rng(seed)
        processes = tuple(process.drawn(random) for process in self.processes)
        weights = random.standard_exponential(len(processes[0].table))  # a bootstrap of the rows
        centres = self.centres + self.scales * self.truncation * random.standard_normal()
        return replace(
            self, processes=processes, coupling=_coupling(processes, weights), centres=centres
        )

    def regressors(self, inputs: Array) -> Array:
        """Return `inputs` (c, d) with a column of flags for each unordered level."""
        return _expanded(np.asarray(inputs, float), self.sources, self.levels)

    def features(
        self, inputs: Array, cheap: Cheap, columns: Columns = slice(None)
    ) -> Iterator[tuple[int, Process, Array]]:
        """Yield each process that `columns` need, after its position and before its features."""
        table, cheap = self.regressors(inputs), cheap or {}
        for index in np.flatnonzero(self.loadings[:, columns].any(axis=1)):
            rough = np.zeros(len(table))
            for column in np.flatnonzero(self.mixing[index]).tolist():
                if column not in cheap:
                    raise InputError(
                        f"Output {column} was learned with a cheap model. Give its cheap values."
                    )
                rough += self.mixing[index, column] * cheap[column]
            process = self.processes[index]
            yield int(index), process, process.features(np.column_stack([table, rough]))

    def to_arrays(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        """Return numerical arrays with the names of their dimensions."""
        arrays = {name: (dims, getattr(self, name)) for name, dims in dimensions_of(self).items()}
        for name, dims in dimensions_of(Process).items():
            stacked = np.array([getattr(process, name) for process in self.processes])
            arrays[f"process_{name}"] = (("process", *dims), stacked)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[Any, Any]) -> Self:
        """Rebuild an emulator from the arrays of `to_arrays`, by name. A Dataset will do."""
        stacks = [np.asarray(arrays[f"process_{name}"]) for name in dimensions_of(Process)]
        processes = tuple(Process(*parts) for parts in zip(*stacks, strict=True))
        return cls(processes, *(np.asarray(arrays[name]) for name in dimensions_of(cls)))

    def _in_units(self, values: Array, columns: Columns = slice(None)) -> Array:
        outputs = unwarped(
            self.centres[columns] + self.scales[columns] * values, self.anchors[columns]
        )
        return np.clip(outputs, *self.limits[columns].T, out=outputs)


def _expanded(inputs: Array, sources: Array, levels: Array) -> Array:
    return np.where(np.isnan(levels), inputs[:, sources], inputs[:, sources] == levels)


def _beyond(points: Array, table: Array) -> Array:
    low, high = table.min(axis=0) / 2, table.max(axis=0) / 2
    radius = np.maximum(high - low, 1e-9 * np.abs(high) + 1e-300)
    with np.errstate(over="ignore"):
        return (np.abs(points - low - high) / radius).max(axis=1, initial=0)


def _groups(live: Array, helped: Array) -> list[Array]:
    """Return the sets of outputs that are emulated together. There is always one."""
    groups: list[Array] = []
    for chosen in (np.flatnonzero(live & helped), np.flatnonzero(live & ~helped)):
        groups += [chosen] if len(chosen) > MOST_PROCESSES else list(chosen[:, None])
    return groups or [np.array([0])]


def _coupling(processes: Sequence[Process], weights: Array) -> Array:
    residuals = np.array([process.residuals for process in processes]) * np.sqrt(weights)
    return coupling_of(residuals, np.array([process.noisy for process in processes], bool))


def _check(inputs: Array, outputs: Array, cheap: Mapping[int, Array]) -> None:
    if not outputs.shape[1]:
        raise InputError("Every column is an input. Leave at least one as an output.")
    for kind, values in [("input", inputs), ("output", outputs)] + [
        ("cheap value", np.reshape(rough, (-1, 1))) for rough in cheap.values()
    ]:
        if len(rows := np.flatnonzero(~np.isfinite(values).all(axis=1))):
            raise InputError(f"Row {rows[0]} has no finite {kind}. Drop or mend that row.")


def _check_count(count: int, regressors: int) -> None:
    if count < least_solves(regressors):
        raise InputError(
            f"{count} solves are too few to emulate these inputs, which need at least "
            f"{least_solves(regressors)}. Add solves, or name fewer inputs or levels."
        )
    if count > MOST_SOLVES:
        raise InputError(
            f"The table has {count} rows, and an emulator takes at most {MOST_SOLVES}. "
            f"Give it {MOST_SOLVES} rows chosen at random, or fit the whole table without inputs."
        )
