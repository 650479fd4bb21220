"""From outputs to the processes that emulate them: one for each, or few for many by a thin SVD."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.emulation.process import VISIBLE, Process
from klinfer.emulation.scales import (
    NO_ANCHORS,
    anchors_of,
    centres_and_scales,
    unwarped,
    varies,
    warped,
)
from klinfer.emulation.tuning import Tuning, mere_scatter, tune
from klinfer.learning.weights import column_norms

MOST_PROCESSES = 32  # more outputs than this share their principal components
_TRUNCATION = 1e-3  # of its standard deviation, that the components may leave of any output
_UNPREDICTABLE = 0.9  # of its standard deviation: the error from which a component is mere scatter
_PATIENCE = 3  # such components in a row, after which the smaller ones are not tuned


@dataclass(frozen=True)
class Components:
    """Some m outputs as unwarped(centres + scales × (k processes @ loadings), anchors).

    `mixing` (k, m) makes each process's last regressor from the outputs' cheap values.
    `rest` (n, m) is what the components leave of the solves, in units of `scales`.
    """

    processes: list[Process]
    loadings: Array
    mixing: Array
    anchors: Array
    centres: Array
    scales: Array
    rest: Array

    def errors(self, outputs: Array) -> Array:
        """Return `outputs` (n, m) less their predictions from the other rows."""
        standard = (warped(outputs, self.anchors)[0] - self.centres) / self.scales
        missed = np.column_stack([process.errors for process in self.processes]) @ self.loadings
        predicted = self.centres + self.scales * (standard - missed - self.rest)
        return outputs - unwarped(predicted, self.anchors)


class AllOutputs(NamedTuple):
    """The `Components` of every group of outputs, side by side. `Emulator` explains the fields."""

    processes: tuple[Process, ...]
    loadings: Array
    mixing: Array
    anchors: Array
    centres: Array
    scales: Array
    truncation: Array
    left_out: Array


class _Trial(NamedTuple):
    """One output on one scale, with the `cost` of its likeliest process."""

    cost: float
    tuning: Tuning
    values: Array
    anchors: Array
    centres: Array
    scales: Array


def emulate_outputs(
    inputs: Array,
    outputs: Array,
    cheap: Mapping[int, Array],
    limits: Array,
    noisy: bool | None,
    shared: Sequence[Array],
) -> AllOutputs:
    """Emulate `outputs` (n, m) from the regressors `inputs` (n, p), as `Emulator.fit` says."""
    count, width = outputs.shape
    varying = varies(outputs)
    has_cheap = np.isin(np.arange(width), list(cheap))
    processes: list[Process] = []
    loadings = []
    mixing = []
    anchors = np.tile(NO_ANCHORS, (width, 1))
    centres = outputs[0].copy()
    scales = np.zeros(width)
    truncation = np.zeros(width)
    left_out = np.zeros(width)
    for columns in _groups(varying, has_cheap, shared):
        rough = np.column_stack([cheap[j] for j in columns]) if has_cheap[columns[0]] else None
        emulate = _single if len(columns) == 1 else _shared
        group = emulate(inputs, outputs[:, columns], rough, limits[columns], noisy)
        processes += group.processes
        loadings.append(_widened(group.loadings, columns, width))
        mixing.append(_widened(group.mixing, columns, width))
        anchors[columns] = group.anchors
        centres[columns] = group.centres
        scales[columns] = group.scales
        truncation[columns] = group.rest.std(axis=0)
        left_out[columns] = column_norms(group.errors(outputs[:, columns])) / np.sqrt(count)

    # Where all outputs are constant, one has had a process all the same.
    centres[~varying] = outputs[0, ~varying]
    anchors[~varying] = NO_ANCHORS
    return AllOutputs(
        processes=tuple(processes),
        loadings=np.vstack(loadings),
        mixing=np.vstack(mixing),
        anchors=anchors,
        centres=centres,
        scales=scales * varying,
        truncation=truncation,
        left_out=left_out * varying,
    )


def _groups(varying: Array, has_cheap: Array, shared: Sequence[Array]) -> list[Array]:
    """Return the sets of outputs that are emulated together. There is always one."""
    groups: list[Array] = []
    for alike in (np.flatnonzero(varying & has_cheap), np.flatnonzero(varying & ~has_cheap)):
        together = [np.intersect1d(alike, outputs) for outputs in shared]
        others = np.setdiff1d(alike, np.concatenate([[], *together]))
        if len(others) > MOST_PROCESSES:
            groups.append(others)
        else:
            groups += [np.array([column]) for column in others]
        groups += [outputs for outputs in together if len(outputs)]
    return groups or [np.array([0])]


def _widened(matrix: Array, columns: Array, width: int) -> Array:
    """Put `matrix` at `columns` among `width` columns of zeros."""
    wide = np.zeros((len(matrix), width))
    wide[:, columns] = matrix
    return wide


def _single(
    inputs: Array, output: Array, cheap: Array | None, limits: Array, noisy: bool | None
) -> Components:
    """Emulate one `output` (n, 1), as it is or by a logarithm, whichever is likelier."""
    table = np.column_stack([inputs, np.zeros(len(inputs)) if cheap is None else cheap])
    choices = [NO_ANCHORS[None], anchors_of(output, NO_ANCHORS[None]), anchors_of(output, limits)]
    trials = []
    for anchors in np.unique(choices, axis=0):
        values, log_slopes = warped(output, anchors)
        centres, scales = centres_and_scales(values)
        values = ((values - centres) / scales)[:, 0]
        tuning = tune(table, values, noisy, start_with_logs=bool(np.isfinite(anchors).any()))
        cost = tuning.cost - (log_slopes - np.log(scales))[tuning.rows].sum()
        trials.append(_Trial(cost, tuning, values, anchors, centres, scales))
    best = min(trials, key=lambda trial: trial.cost)
    return Components(
        processes=[Process.fit(table, best.values, best.tuning, deterministic=noisy is False)],
        loadings=np.ones((1, 1)),
        mixing=np.zeros((1, 1)) if cheap is None else np.ones((1, 1)),
        anchors=best.anchors,
        centres=best.centres,
        scales=best.scales,
        rest=np.zeros_like(output),
    )


def _shared(
    inputs: Array, outputs: Array, cheap: Array | None, limits: Array, noisy: bool | None
) -> Components:
    """Emulate many `outputs` (n, m), as they are or by logarithms, whichever predicts better."""
    choices = [np.tile(NO_ANCHORS, (outputs.shape[1], 1))]
    # Cheap values are projected as they are, so their outputs must be too.
    if cheap is None:
        logarithmic = anchors_of(outputs, limits)
        if np.isfinite(logarithmic).any():
            choices.append(logarithmic)
    _, spreads = centres_and_scales(outputs)
    trials = [_principal(inputs, outputs, cheap, anchors, noisy) for anchors in choices]
    return min(trials, key=lambda trial: np.abs(trial.errors(outputs) / spreads).mean())


def _principal(
    inputs: Array, outputs: Array, cheap: Array | None, anchors: Array, noisy: bool | None
) -> Components:
    """Emulate one principal component after another, until little is left of any output."""
    values, _ = warped(outputs, anchors)
    centres, scales = centres_and_scales(values)
    rest = (values - centres) / scales
    root = np.sqrt(len(inputs))
    logarithmic = bool(np.isfinite(anchors).any())
    scores, sizes, axes = np.linalg.svd(rest, full_matrices=False)
    processes = []
    loadings = []
    mixing = []
    n_unpredictable = 0
    for score, size, axis in zip(scores.T[:MOST_PROCESSES], sizes, axes, strict=False):
        # The SVD's own sign differs between machines.
        sign = -1 if axis @ np.sqrt(np.arange(1, len(axis) + 1)) < 0 else 1
        score = sign * score * root
        axis = sign * axis
        loadings.append(axis * size / root)
        if cheap is None:
            mixing.append(np.zeros(len(axis)))
            rough = np.zeros(len(inputs))
        else:
            mixing.append(axis / scales)
            rough = cheap @ mixing[-1]
        table = np.column_stack([inputs, rough])
        if n_unpredictable < _PATIENCE:
            found = tune(table, score, noisy, start_with_logs=logarithmic)
        else:
            found = mere_scatter(table.shape[1], certain=found.certain)
        # The last components of a smooth field are rough, and must not bring noise into it.
        quiet = noisy is False or (noisy is None and np.abs(loadings[-1]).max() < VISIBLE)
        tuning = replace(found, certain=found.certain and not quiet)
        processes.append(Process.fit(table, score, tuning, deterministic=quiet))
        if n_unpredictable < _PATIENCE:
            is_unpredictable = np.mean(processes[-1].errors ** 2) > _UNPREDICTABLE**2
            n_unpredictable = n_unpredictable + 1 if is_unpredictable else 0
        rest -= np.outer(score, loadings[-1])
        if rest.std(axis=0).max() < _TRUNCATION:
            break
    return Components(
        processes, np.array(loadings), np.array(mixing), anchors, centres, scales, rest
    )
