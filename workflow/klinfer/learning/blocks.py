"""Fixed blocks of samples, which make results independent of how the work is divided.

A block has its own random stream and always goes through BLAS with the same shape, so its numbers
are the same whichever job or thread computes it.
"""

from enum import IntEnum
from math import ceil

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
    """Make the random generator of one item of a stream.

    Args:
        seed: The seed of the run.
        stream: What the numbers are for.
        *key: Names the item, as by its round and its block.

    Returns:
        A generator that is independent of every other item's.
    """
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), *key)))


def chunk_blocks(n_samples: int, chunk: int = 0, chunks: int = 1) -> list[tuple[int, int]]:
    """List the blocks in one of several near-equal shares of a sample.

    Args:
        n_samples: The size of the whole sample.
        chunk: Which share, from 0.
        chunks: The number of shares.

    Returns:
        The index and the size of each block.
    """
    count = ceil(n_samples / BLOCK)
    share = range(count * chunk // chunks, count * (chunk + 1) // chunks)
    return [(index, min(BLOCK, n_samples - index * BLOCK)) for index in share]
