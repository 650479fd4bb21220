"""From outputs to the processes that emulate them: one for each, or few for many by a thin SVD."""

from dataclasses import dataclass, replace

import numpy as np

from klinfer.arrays import Array
from klinfer.emulation.process import VISIBLE, Process
from klinfer.emulation.scales import (
    NO_ANCHORS,
    anchors_of,
    centres_and_scales,
    unwarped,
    warped,
)
from klinfer.emulation.tuning import tune

MOST_PROCESSES = 32  # more outputs than this share their principal components
_TRUNCATION = 1e-3  # of its standard deviation, that the components may leave of any output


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


def single(
    inputs: Array, output: Array, cheap: Array | None, limits: Array, noisy: bool | None
) -> Components:
    """Emulate one `output` (n, 1), as it is or by a logarithm, whichever is likelier."""
    table = np.column_stack([inputs, np.zeros(len(inputs)) if cheap is None else cheap])
    choices = [NO_ANCHORS[None], anchors_of(output, NO_ANCHORS[None]), anchors_of(output, limits)]
    trials = []
    for anchors in np.unique(choices, axis=0):
        values, log_slopes = warped(output, anchors)
        centre, scale = centres_and_scales(values)
        values = ((values - centre) / scale)[:, 0]
        tuning = tune(table, values, noisy, start_with_logs=bool(np.isfinite(anchors).any()))
        cost = tuning.cost - (log_slopes - np.log(scale))[tuning.rows].sum()
        trials.append((cost, tuning, values, anchors, centre, scale))
    _, tuning, values, anchors, centre, scale = min(trials, key=lambda trial: trial[0])
    process = Process.fit(table, values, tuning, deterministic=noisy is False)
    mixing = np.full((1, 1), float(cheap is not None))
    return Components([process], np.ones((1, 1)), mixing, anchors, centre, scale, 0 * output)


def shared(
    inputs: Array, outputs: Array, cheap: Array | None, limits: Array, noisy: bool | None
) -> Components:
    """Emulate many `outputs` (n, m), as they are or by logarithms, whichever predicts better."""
    choices = [np.tile(NO_ANCHORS, (outputs.shape[1], 1))]
    # Cheap values are projected as they are, so their outputs must be too.
    if cheap is None and np.isfinite(anchors := anchors_of(outputs, limits)).any():
        choices.append(anchors)
    spreads = centres_and_scales(outputs)[1]
    trials = [_principal(inputs, outputs, cheap, anchors, noisy) for anchors in choices]
    return min(trials, key=lambda trial: np.abs(trial.errors(outputs) / spreads).mean())


def _principal(
    inputs: Array, outputs: Array, cheap: Array | None, anchors: Array, noisy: bool | None
) -> Components:
    values = warped(outputs, anchors)[0]
    centres, scales = centres_and_scales(values)
    rest = (values - centres) / scales
    root, logs = np.sqrt(len(inputs)), bool(np.isfinite(anchors).any())
    scores, sizes, axes = np.linalg.svd(rest, full_matrices=False)
    processes, loadings, mixing = [], [], []
    for score, size, axis in zip(scores.T[:MOST_PROCESSES], sizes, axes, strict=False):
        sign = np.sign(axis @ np.sqrt(np.arange(1, len(axis) + 1)))  # the same on every machine
        score, axis = (sign or 1) * score * root, (sign or 1) * axis
        mixing.append(axis / scales * (cheap is not None))
        rough = np.zeros(len(inputs)) if cheap is None else cheap @ mixing[-1]
        table = np.column_stack([inputs, rough])
        tuning = tune(table, score, noisy, start_with_logs=logs)
        loadings.append(axis * size / root)
        # The last components of a smooth field are rough, and must not bring noise into it.
        quiet = noisy is False or (noisy is None and np.abs(loadings[-1]).max() < VISIBLE)
        tuning = replace(tuning, certain=tuning.certain and not quiet)
        processes.append(Process.fit(table, score, tuning, deterministic=quiet))
        rest -= np.outer(score, loadings[-1])
        if rest.std(axis=0).max() < _TRUNCATION:
            break
    return Components(
        processes, np.array(loadings), np.array(mixing), anchors, centres, scales, rest
    )
