"""The array type of signatures, whose shapes the docstrings give, and a digest of arrays."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def digest(*arrays: Array | None) -> str:
    """Return a short text that stands for some arrays."""
    summary = hashlib.sha256()
    for array in arrays:
        summary.update(str(getattr(array, "shape", None)).encode())
        if array is None:
            continue
        for row in np.atleast_2d(array):
            summary.update(np.ascontiguousarray(row, dtype=float))
    return summary.hexdigest()[:16]
