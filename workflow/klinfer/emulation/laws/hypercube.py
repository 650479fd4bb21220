"""Points that cover standard normal coordinates evenly."""

from collections.abc import Sequence

import numpy as np
from scipy import stats
from scipy.special import ndtri

from klinfer.arrays import Array
from klinfer.emulation.laws.law import FARTHEST


def latin_hypercube(count: int, dimension: int, seed: int | Sequence[int]) -> Array:
    """Draw standard normal points, with each coordinate once in each of `count` equal shares.

    Args:
        count: The number of points.
        dimension: The number of coordinates.
        seed: Of the random generator.

    Returns:
        The points, (count, dimension).
    """
    if count == 0 or dimension == 0:
        return np.empty((count, dimension))
    design = stats.qmc.LatinHypercube(dimension, rng=np.random.default_rng(seed))
    return np.clip(ndtri(design.random(count)), -FARTHEST, FARTHEST)
