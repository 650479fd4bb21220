"""The processor that kernels are compiled for, and the width of its vectors.

NUMBA_CPU_NAME, NUMBA_CPU_FEATURES and NUMBA_ENABLE_AVX have the meaning that they have for Numba.
"""

import os

import llvmlite.binding as llvm
import numpy as np

from klinfer.arrays import Array


def _host_features() -> str:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform.
        return ""
    if os.environ.get("NUMBA_ENABLE_AVX", "").strip() == "0" and "+avx" in features:
        return features.replace("+avx", "-avx") + ",-avx"  # last, since other features imply it
    return features


CPU = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
FEATURES = os.environ.get("NUMBA_CPU_FEATURES", "" if CPU == "generic" else _host_features())
HAS_AVX2, HAS_AVX512 = (name in FEATURES.split(",") for name in ("+avx2", "+avx512bw"))
LANES = 16 if HAS_AVX512 else 8  # float32 values in a vector


def aligned(*shape: int) -> Array:
    """Return float32 zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    padded = np.zeros(size + 16, np.float32)
    start = -padded.ctypes.data % 64 // 4
    return padded[start : start + size].reshape(shape)
