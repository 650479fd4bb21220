"""Which realizations of a posterior are shown and exported."""

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.blocks import Stream, generator


def drawn_rows(weights: Array, count: int, seed: int) -> list[int]:
    """Draw distinct rows by weight. A larger `count` extends the list of a smaller one."""
    with np.errstate(divide="ignore"):
        keys = generator(seed, Stream.RESAMPLE).exponential(size=len(weights)) / weights
    return np.argsort(keys)[:count].tolist()
