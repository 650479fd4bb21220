"""The outputs as a function of the inputs and of standard normal noise, learned from solves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.emulation.components import AllOutputs, emulate_outputs
from klinfer.emulation.limits import MOST_SOLVES, least_solves
from klinfer.emulation.noise import coupling_of, shaped
from klinfer.emulation.process import Process, dimensions_of
from klinfer.emulation.scales import (
    NO_ANCHORS,
    centres_and_scales,
    expanded,
    off_centre,
    regressors_of,
    unwarped,
    varies,
)
from klinfer.errors import InputError

REMOTE = 1.5  # the `remoteness` from which a point lies outside the table
_FARTHEST = 1e6

Cheap = Mapping[int, Array] | None  # the rough values (n,) of some outputs, by their position
Columns = slice | Sequence[int] | Array


@dataclass(frozen=True, eq=False)
class Emulator:
    """Gaussian processes, and how they make up the m outputs.

    Attributes:
        left_out: The rms error (m,) on solves that were left out, noise included.
        error: The part of `left_out` that is not known to be noise: the emulator's own.
        spread: The outputs' standard deviation in the table.
        sources, levels: As `regressors_of` gives them. The cheap value is one more regressor.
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
        shared: Sequence[Array] = (),
    ) -> Self:
        """Learn an emulator from solves.

        Args:
            inputs: (n, d), where d may be 0.
            outputs: (n, m).
            unordered: Flags (d,) the inputs whose values are codes of levels.
            cheap: Rough values (n,) of some outputs. Every later call then needs them too.
            limits: The bounds (m, 2) of the outputs, infinite where there is none.
            noisy: True if the model has randomness that the inputs do not show, False if it is
                known to have none, and None if the solves must tell.
            shared: Sets of outputs, such as curves, of which each has principal components of its
                own. The other outputs share theirs only if they are many.

        Returns:
            The emulator.
        """
        inputs = np.asarray(inputs, float)
        outputs = np.asarray(outputs, float)
        cheap = cheap or {}
        count, width = outputs.shape
        flags = np.zeros(inputs.shape[1], bool) if unordered is None else np.asarray(unordered)
        limits = np.tile(NO_ANCHORS, (width, 1)) if limits is None else np.asarray(limits, float)
        _check_values(inputs, outputs, cheap)
        sources, levels = regressors_of(inputs, flags)
        # One level of each unordered input follows from the others.
        _check_count(count, len(levels) - int(flags.sum()) + (1 if cheap else 0))

        regressors = expanded(inputs, sources, levels)
        fitted = emulate_outputs(regressors, outputs, cheap, limits, noisy, shared)
        _, spread = centres_and_scales(outputs)
        return cls(
            **fitted._asdict(),
            error=fitted.left_out * np.sqrt(1 - _noise_shares(fitted)),
            spread=spread * varies(outputs),
            sources=sources,
            levels=levels,
            limits=limits,
            coupling=_coupling(fitted.processes, np.ones(count)),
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
        """Emulate solves.

        Args:
            inputs: (c, d).
            noise: Standard normal numbers, (c, noise_dimension).
            cheap: The cheap values (c,), if it was fitted with any.
            columns: The outputs wanted.

        Returns:
            The outputs (c, columns).
        """
        return self.from_latent(self.latent(inputs, noise, cheap, columns), columns)

    def latent(
        self, inputs: Array, noise: Array, cheap: Cheap = None, columns: Columns = slice(None)
    ) -> Array:
        """Do the first half of `outputs`, with the same arguments.

        Returns:
            The values (c, k) of the processes, with noise. Those that `columns` do not need are 0.
        """
        values = np.zeros((len(inputs), len(self.processes)))
        for index, process, features in self.features(inputs, cheap, columns):
            values[:, index] = process.mean(features)
            if process.noisy:
                standard = shaped(noise @ self.coupling[index], process.shape)
                values[:, index] += process.noise_size(features) * standard
        return values

    def from_latent(self, values: Array, columns: Columns = slice(None)) -> Array:
        """Return the outputs (c, columns) that the `values` (c, k) of `latent` make up."""
        return self._in_units(values @ self.loadings[:, columns], columns)

    def predict(self, inputs: Array, cheap: Cheap = None) -> tuple[Array, Array]:
        """Predict new solves.

        Args:
            inputs: (c, d).
            cheap: The cheap values (c,), if it was fitted with any.

        Returns:
            The medians (c, m), and their standard errors (c, m), noise included.
        """
        means = np.zeros((len(inputs), len(self.processes)))
        variances = np.zeros_like(means)
        noises = np.zeros_like(means)
        for index, process, features in self.features(inputs, cheap):
            means[:, index] = process.mean(features)
            factor = process.variance * process.stretch(means[:, index]) ** 2
            variances[:, index] = factor * process.uncertainty(features)
            noises[:, index] = process.noise_size(features)
        middle = means @ self.loadings
        error = np.sqrt((variances + noises**2) @ self.loadings**2 + self.truncation**2)
        low = self._in_units(middle - error)
        high = self._in_units(middle + error)
        return self._in_units(middle), high / 2 - low / 2

    def remoteness(self, inputs: Array, cheap: Cheap = None) -> Array:
        """Measure how far points lie from the solves, whose own edge is at about 1.

        That is the greater of two ratios. One is the point's uncertainty over that of the most
        isolated solves when left out, for the worst output. The other is its distance from the
        middle of an input's range over half that range, or likewise for its logarithm.

        Args:
            inputs: (c, d).
            cheap: The cheap values (c,), if it was fitted with any.

        Returns:
            The ratio of each point, (c,).
        """
        points = self.regressors(inputs)
        beyond = off_centre(points, self.processes[0].table[:, :-1])
        ratios = np.zeros((len(inputs), len(self.processes)))
        for index, process, features in self.features(inputs, cheap):
            ratios[:, index] = process.uncertainty(features) / process.reach
            solves = process.features(process.table)[:, process.logs]
            beyond = np.maximum(beyond, off_centre(features[:, process.logs], solves))
        # Of a field's many components, those count that make up its error.
        parts = self.loadings**2 * [[p.variance * p.reach] for p in self.processes]
        parts = parts / np.maximum(parts.sum(axis=0), 1e-300)
        parts = np.unique(parts.round(2), axis=1)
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
        """Return `inputs` (c, d) as regressors (c, p), with a flag for each unordered level."""
        return expanded(np.asarray(inputs, float), self.sources, self.levels)

    def features(
        self, inputs: Array, cheap: Cheap, columns: Columns = slice(None)
    ) -> Iterator[tuple[int, Process, Array]]:
        """Go through the processes that some outputs need.

        Args:
            inputs: (c, d).
            cheap: The cheap values (c,), if it was fitted with any.
            columns: The outputs wanted.

        Yields:
            A process's position, the process, and its features (c, p + 1) at the inputs.
        """
        table = self.regressors(inputs)
        for index in np.flatnonzero(self.loadings[:, columns].any(axis=1)):
            rough = np.zeros(len(table))
            for column in np.flatnonzero(self.mixing[index]).tolist():
                if cheap is None or column not in cheap:
                    raise InputError(
                        f"Output {column} was learned with a cheap model.", "Give its cheap values."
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
        low, high = self.limits[columns].T
        return np.clip(outputs, low, high, out=outputs)


def _noise_shares(fitted: AllOutputs) -> Array:
    """Return the share (m,) of each output's squared left-out error that is known to be noise."""
    squares = np.array([np.mean(process.errors**2) for process in fitted.processes])
    shares = [process.noise_share for process in fitted.processes]
    noise = (squares * shares) @ fitted.loadings**2
    total = squares @ fitted.loadings**2 + fitted.truncation**2
    return noise / np.maximum(total, np.finfo(float).tiny)


def _coupling(processes: Sequence[Process], weights: Array) -> Array:
    residuals = np.array([process.residuals for process in processes]) * np.sqrt(weights)
    return coupling_of(residuals, np.array([process.noisy for process in processes], bool))


def _check_values(inputs: Array, outputs: Array, cheap: Mapping[int, Array]) -> None:
    if outputs.shape[1] == 0:
        raise InputError("Every column is an input.", "Leave at least one as an output.")
    _check_finite(inputs, "input")
    _check_finite(outputs, "output")
    for rough in cheap.values():
        _check_finite(np.reshape(rough, (-1, 1)), "cheap value")


def _check_finite(values: Array, kind: str) -> None:
    rows = np.flatnonzero(~np.isfinite(values).all(axis=1))
    if len(rows):
        raise InputError(f"Row {rows[0]} has no finite {kind}.", "Drop or mend that row.")


def _check_count(count: int, regressors: int) -> None:
    if count < least_solves(regressors):
        raise InputError(
            f"{count} solves are too few to emulate these inputs, which need at least "
            f"{least_solves(regressors)}.",
            "Add solves, or name fewer inputs or levels.",
        )
    if count > MOST_SOLVES:
        raise InputError(
            f"The table has {count} rows, and an emulator takes at most {MOST_SOLVES}.",
            f"Give it {MOST_SOLVES} rows chosen at random, or fit the whole table without inputs.",
        )
