"""The inputs in which an emulator finds no more effect than its own errors would make up."""

from collections.abc import Collection, Mapping

import numpy as np

from klinfer.arrays import Array
from klinfer.emulation.laws import Law
from klinfer.posterior.emulation import cheap_values_at, emulated_outputs
from klinfer.posterior.posterior import Posterior

_ROWS = 12  # solves at which each input is changed; a cheap model is called for each
_ROUNDING = 1e-5  # of an output's standard deviation
_OF_ERROR = 0.5  # of the emulator's error on solves that were left out
_MOST = 0.03  # of an output's standard deviation: with more, an input is no suspect
_OF_NOISE = 0.4  # of an output's noise, which hides more than that
_MOST_IN_NOISE = 0.08


def suspects(laws: Mapping[str, Law], draft: Posterior, ignored: Collection[str]) -> list[str]:
    """Return the inputs to which no output but the `ignored` may respond, the likeliest first."""
    shares = _effects(laws, draft, ignored)
    return sorted((name for name in shares if shares[name] < 1), key=shares.__getitem__)


def _effects(
    laws: Mapping[str, Law], draft: Posterior, ignored: Collection[str]
) -> dict[str, float]:
    """Return each input's greatest effect on an output, over the greatest that may be none."""
    emulated = emulated_outputs(draft, "calibrate")
    emulator = emulated.emulator
    names = [str(draft.column_names[column]) for column in emulated.sources]
    counts = (emulator.spread > 0) & np.array([name not in ignored for name in names])
    if not counts.any():
        return {}
    spread = emulator.spread[counts]
    slight = np.clip(_OF_ERROR * emulator.left_out[counts], _ROUNDING * spread, _MOST * spread)
    noise = emulator.noise[counts]
    slight = np.maximum(slight, np.minimum(_OF_NOISE * noise, _MOST_IN_NOISE * spread))

    rows = slice(None, None, max(len(emulated.solves) // _ROWS, 1))
    inputs = emulated.solves[rows][:, emulated.input_columns]
    before, _ = emulated.predict(inputs, emulated.cheap_at_solves[rows])
    shares = {}
    for column, (name, law) in enumerate(laws.items()):
        if law.is_seed:  # A poor emulator may have taken the noise for a rough function.
            effect = np.maximum(noise / slight, emulator.left_out[counts] / (_MOST * spread))
            shares[name] = float(effect.max())
        elif np.ptp(inputs[:, column]) > 0:
            changed = inputs.copy()
            changed[:, column] = _opposite(inputs[:, column], law)
            after, _ = emulated.predict(changed, cheap_values_at(draft, changed))
            effect = np.sqrt(np.mean((after - before)[:, counts] ** 2, axis=0)) / 2
            shares[name] = float((effect / slight).max())
    return shares


def _opposite(values: Array, law: Law) -> Array:
    """Move each value half way round in rank. A mirror would miss the effect of a square."""
    ranks = values.argsort(kind="stable").argsort()
    shares = ((ranks + 0.5) / len(values) + 0.5) % 1
    return np.quantile(values, shares, method="linear" if law.kind == "continuous" else "nearest")
