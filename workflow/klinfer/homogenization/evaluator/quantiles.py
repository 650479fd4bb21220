"""The diagonal entries L_jj of `material` as short polynomials in the germ, for the evaluator.

SciPy's Gamma quantiles would cost more than the evaluation of a small mesh. So they are taken once,
for a Chebyshev series in the germ and in the shape, which is kept beside the compiled code.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.polynomial import chebyshev

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.native.cache import build_once

_TERMS = 16  # the most terms of a polynomial
_TRUNCATION = 4e-6  # the sum of the Chebyshev terms dropped from it; L_jj is near 1

# The series covers |G_jj| ≤ _GERMS and α_j^(−½) ≤ _SKEW, which holds up to the cap on δ_C.
_GERMS, _SKEW = 12.0, 3**-0.5
_SERIES = (20, 36)  # its terms in α_j^(−½) and in the germ

_NODES = chebyshev.chebpts1(_TERMS)
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, _TERMS - 1 - k)) for k in range(_TERMS)]
)


def polynomials(reach: Array, delta: Array) -> Array:
    """Return L_jj as a polynomial in G_jj / reach, (n, terms, 6), with negligible terms zero."""
    # Unlike BLAS, einsum rounds a point in the same way whatever points come with it.
    series = np.einsum("kt,njt->nkj", _fit(_TERMS), diagonal(reach[:, None] * _NODES, delta))
    tail = np.cumsum(np.abs(series[:, ::-1]), axis=1)[:, ::-1]
    return np.einsum("kp,nkj->npj", _TO_POWERS, np.where(tail < _TRUNCATION, 0, series))


def diagonal(germs: Array, delta: Array) -> Array:
    """Return L_jj (n, 6, t) at `germs` (n, t), for the δ_C (n,) of each row."""
    shape = 7 / (2 * delta[:, None] ** 2) - np.arange(6) / 2
    by_shape = _terms(2 * shape**-0.5 / _SKEW - 1, _SERIES[0])
    by_germ = np.einsum("njs,sg->njg", by_shape, _series())
    values = np.einsum("njg,ntg->njt", by_germ, _terms(germs / _GERMS, _SERIES[1]))
    values *= np.sqrt(1 - delta[:, None, None] ** 2 * np.arange(6)[:, None] / 7)
    if (far := np.abs(germs).max(axis=1) > _GERMS).any():
        rows = np.arange(6)[:, None]
        values[far] = material.diagonal_entry(germs[far, None], delta[far, None, None], rows)
    return values


def _terms(x: Array, count: int) -> Array:
    return np.ascontiguousarray(chebyshev.chebvander(x, count - 1))


@cache
def _fit(count: int) -> Array:
    """Return the matrix from values at Chebyshev's nodes to the terms of their interpolant."""
    matrix = 2 / count * _terms(chebyshev.chebpts1(count), count).T
    matrix[0] /= 2
    return matrix


@cache
def _series() -> Array:
    """Return the terms of √(quantile / α), which is L_11 at the δ_C for which α_1 = α."""

    def build(folder: Path) -> Array:
        file = folder / "series.npz"  # an archive, for its checksum
        if not file.exists():
            skew, germ = map(chebyshev.chebpts1, _SERIES)
            delta = np.sqrt(7 / 2) * _SKEW * (skew[:, None] + 1) / 2
            values = material.diagonal_entry(_GERMS * germ, delta, 0)
            np.savez(
                file, terms=np.einsum("sa,ab,gb->sg", _fit(len(skew)), values, _fit(len(germ)))
            )
        with np.load(file) as stored:
            return stored["terms"]

    sources = [Path(name).read_bytes() for name in (__file__, material.__file__)]
    return build_once("quantiles", sources, build)
