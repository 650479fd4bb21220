"""Fixed blocks of samples, which make results independent of how the work is divided.

A block has its own random stream and always goes through BLAS with the same shape, so its numbers
are the same whichever job or thread computes it.
"""

from enum import IntEnum

import numpy as np

BLOCK = 128


class Stream(IntEnum):
    """The independent uses of the one seed."""

    CONTROLS = 0
    FIELD = 1
    ISDE = 2
    IMPORTANCE = 3
    AUDIT = 4
    RESAMPLE = 5


def generator(seed: int, stream: Stream, *key: int) -> np.random.Generator:
    """Return the random generator of one item, named by `key`, of a stream."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), *key)))


def chunk_blocks(n_samples: int, chunk: int = 0, chunks: int = 1) -> list[tuple[int, int]]:
    """Return the (index, size) of each block in one of `chunks` near-equal shares of a set."""
    count = -(-n_samples // BLOCK)
    share = range(count * chunk // chunks, count * (chunk + 1) // chunks)
    return [(index, min(BLOCK, n_samples - index * BLOCK)) for index in share]
