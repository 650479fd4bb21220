"""What the solves say of a finished posterior: their table, the failures and the check."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from klinfer.arrays import Array
from klinfer.calibration.design import DesignSpace
from klinfer.messages import Message, Option, Sentence
from klinfer.names import listed
from klinfer.posterior.emulation import cheap_values_at, emulated_outputs
from klinfer.posterior.posterior import Posterior
from klinfer.simulator.records import Record, where_and_how

_SURPRISE = 3  # times the error that the emulator states
_HARMLESS = 0.05  # of an output's standard deviation in the posterior
_UNCHECKED = Message(
    "No check solve is left, so the emulator is unchecked.",
    Sentence("Raise ", Option("solves"), "."),
)


def reviewed(
    posterior: Posterior,
    space: DesignSpace,
    records: Sequence[Record],
    batches: Sequence[int],
    is_check: Array,
) -> Posterior:
    """Return the posterior with its table `solves`, and with the messages on them.

    Args:
        posterior: Its columns are the inputs, and then the outputs.
        space: The inputs.
        records: All n solves.
        batches: The number of each one's batch.
        is_check: Flags (n,) those that no fit has seen.
    """
    inputs = space.coded([record.point for record in records])
    is_good = np.array([record.status == "ok" for record in records])
    rows = [
        {**{name: record.point[name] for name in space.laws}, **record.outputs}
        for record in records
    ]
    table = pd.DataFrame(rows)
    added: dict[str, Any] = {
        "status": [record.status for record in records],
        "cause": [record.cause for record in records],
        "batch": batches,
        "check": is_check,
        "folder": [str(record.folder or "") for record in records],
    }

    messages = list(posterior.messages)
    interrupted = [record for record in records if record.status == "interrupted"]
    if interrupted:
        messages.append(
            f"The machine interrupted {len(interrupted)} of {len(records)} solves, so the result "
            f"does without them. The next run tries them again. The first was "
            f"{where_and_how(interrupted[0])}"
        )
    has_failed = np.array([record.has_failed for record in records])
    if has_failed.any():
        judged = is_good | has_failed
        share = _share_near_failures(posterior, space, inputs[judged], is_good[judged])
        messages.append(
            f"{has_failed.sum()} of {len(records)} solves failed, and {share:.1%} of the "
            "posterior lies nearer to a failed solve than to a good one. The emulator bridges "
            "them, as if the model were smooth there. The first failed "
            f"{where_and_how(records[int(has_failed.argmax())])}"
        )
    checks = np.flatnonzero(is_check & is_good)
    if len(checks):
        outputs = list(map(str, posterior.column_names[len(space.laws) :]))
        cheap = cheap_values_at(posterior, inputs[checks])
        values, errors = emulated_outputs(posterior, "calibrate").predict(inputs[checks], cheap)
        for index, name in enumerate(outputs):
            added[f"{name}_predicted"] = pd.Series(values[:, index], checks)
            added[f"{name}_predicted_error"] = pd.Series(errors[:, index], checks)
        stds = posterior.std[len(space.laws) :]
        messages += _contradictions(table.loc[checks, outputs], values, errors, stds)
    else:
        messages.append(_UNCHECKED)

    # A solver may well have a `status` of its own.
    table = table.rename(columns={name: f"{name} (model)" for name in added})
    table = pd.concat([table, pd.DataFrame(added, index=table.index)], axis=1)
    return replace(posterior, solves=table, messages=tuple(messages))


def _share_near_failures(
    posterior: Posterior, space: DesignSpace, inputs: Array, is_good: Array
) -> float:
    """Return the posterior's share whose nearest solve has failed, in the inputs' normal scores."""
    laws = {
        index: law
        for index, law in enumerate(space.laws.values())
        if not law.is_seed and not law.is_constant
    }
    if not laws:
        return 1 - is_good.mean()

    def scores(points: Array) -> Array:
        return np.column_stack([law.to_normal(points[:, index]) for index, law in laws.items()])

    samples = posterior.prior.points(posterior.eta, np.arange(len(space.laws)))
    _, nearest = KDTree(scores(inputs)).query(scores(samples))
    return posterior.weights @ ~is_good[nearest]


def _contradictions(solved: pd.DataFrame, values: Array, errors: Array, stds: Array) -> list[str]:
    """Return a message if the check solves miss the predicted `values` (c, m) by too much."""
    missed = np.sqrt(np.mean((solved.to_numpy() - values) ** 2, axis=0))
    stated = np.sqrt(np.mean(errors**2, axis=0))
    spread = np.maximum(stds, 1e-9 * np.abs(values).max(axis=0))
    wrong = np.flatnonzero((missed > _SURPRISE * stated) & (missed > _HARMLESS * spread))
    if not len(wrong):
        return []
    names = [str(name) for name in solved.columns[wrong]]
    message = Message(
        f"The check solves contradict the emulator for {listed(names)}: {names[0]} misses its "
        f"predictions by {missed[wrong[0]]:.3g} in rms, where {stated[wrong[0]]:.3g} was expected.",
        Sentence(
            "Raise ",
            Option("solves"),
            ", and look for a jump in the model or for randomness that no input seeds.",
        ),
    )
    return [message]
