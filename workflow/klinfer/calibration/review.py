"""What the solves say of a finished posterior: their table, the failures and the check."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from klinfer.arrays import Array
from klinfer.calibration.budget import described
from klinfer.emulation.laws import Law
from klinfer.names import listed
from klinfer.posterior.posterior import Posterior
from klinfer.simulator.store import Record

_SURPRISE = 3  # times the error that the emulator states
_HARMLESS = 0.05  # of an output's standard deviation in the posterior


def reviewed(
    posterior: Posterior,
    laws: Mapping[str, Law],
    records: Sequence[Record],
    inputs: Array,
    batches: Sequence[int],
    checks: Array,
) -> Posterior:
    """Return the posterior with `solves`, and with the messages on them.

    Each of the `records` has its coded `inputs` (n, d), its batch, and a flag among `checks`.
    """
    good = np.array([record.status == "ok" for record in records])
    own: dict[str, Any] = {
        "status": [record.status for record in records],
        "cause": [record.cause for record in records],
        "batch": batches,
        "check": checks,
        "folder": [str(record.folder or "") for record in records],
    }
    rows = [{**{n: record.point[n] for n in laws}, **record.outputs} for record in records]
    table = pd.DataFrame(rows)
    messages = [] if good.all() else [_on_failures(posterior, laws, records, inputs, good)]
    if len(tested := np.flatnonzero(checks & good)):
        found, doubts = _predictions(posterior, inputs[tested], table.iloc[tested])
        own |= found
        messages += doubts
    else:
        messages.append("No check solve is left, so the emulator is unchecked. Raise `solves`.")
    for name in own.keys() & set(table):  # a solver may well have a `status` of its own
        table = table.rename(columns={name: f"{name} (model)"})
    table = pd.concat([table, pd.DataFrame(own, index=table.index)], axis=1)
    return replace(posterior, solves=table, messages=(*posterior.messages, *messages))


def _on_failures(
    posterior: Posterior,
    laws: Mapping[str, Law],
    records: Sequence[Record],
    inputs: Array,
    good: Array,
) -> str:
    samples = posterior.space.points(posterior.eta, np.arange(len(laws)))
    used = [(column, law) for column, law in enumerate(laws.values()) if not law.is_seed]
    share = 1 - good.mean()
    if used:
        solved, drawn = (
            np.column_stack([law.to_normal(points[:, column]) for column, law in used])
            for points in (inputs, samples)
        )
        share = posterior.weights @ ~good[KDTree(solved).query(drawn)[1]]
    return (
        f"{np.count_nonzero(~good)} of {len(good)} solves failed, and {share:.1%} of the posterior "
        "lies nearer to a failed solve than to a good one. The emulator bridges them, as if the "
        f"model were smooth there. The first failed {described(records[int(good.argmin())])}"
    )


def _predictions(
    posterior: Posterior, inputs: Array, actual: pd.DataFrame
) -> tuple[dict[str, Any], list[str]]:
    """Return the columns of the predictions at the check solves, and a message if they are off."""
    space: Any = posterior.space
    rough = posterior.cheap(inputs) if posterior.cheap else inputs[:, :0]
    values, errors = space.emulator.predict(space.regressors(inputs), space.cheap(rough))
    values = space.as_columns(values, np.arange(len(space.sources)), space.outputs)
    names = (posterior.variables or ())[inputs.shape[1] :]
    columns = {}
    for name, value, error in zip(names, values.T, errors.T, strict=True):
        columns[f"{name}_predicted"] = pd.Series(value, actual.index)
        columns[f"{name}_predicted_error"] = pd.Series(error, actual.index)
    misses = actual[list(names)].to_numpy() - values
    missed, stated = (np.sqrt(np.mean(part**2, axis=0)) for part in (misses, errors))
    spread = np.maximum(posterior.std[inputs.shape[1] :], 1e-9 * np.abs(values).max(axis=0))
    off = np.flatnonzero((missed > _SURPRISE * stated) & (missed > _HARMLESS * spread))
    return columns, [
        f"The check solves contradict the emulator for {listed([names[i] for i in off])}: "
        f"{names[first]} misses its predictions by {missed[first]:.3g} in rms, where "
        f"{stated[first]:.3g} was expected. Raise `solves`, and look for a jump in the model or "
        "for randomness that no input seeds."
        for first in off[:1]
    ]
