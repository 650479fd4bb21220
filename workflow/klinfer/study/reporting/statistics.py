"""Statistics of a weighted set of effective matrices, with bootstrap standard errors."""

from collections.abc import Callable, Mapping

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.constraints import ENTRY_NAMES, UPPER
from klinfer.learning.blocks import Stream, generator
from klinfer.learning.weights import weighted_quantiles
from klinfer.study.reporting.density import bandwidth, density

Estimates = dict[str, tuple[float, float]]  # value and standard error; NaN where there is none


def squared_deviations(c_eff: Array, weights: Array) -> Array:
    """Return Δ₂ = ‖C − E{C}‖²_F / ‖E{C}‖²_F, (n,) (Soize, section 5.5)."""
    mean = np.average(c_eff, axis=0, weights=weights)
    return ((c_eff - mean) ** 2).sum(axis=(1, 2)) / (mean**2).sum()


def matrix_quantities(mean: Array) -> dict[str, float]:
    """Return the norm and the entries of a 6×6 matrix, by their names in summary.csv."""
    entries = dict(zip(ENTRY_NAMES, mean[UPPER], strict=True))
    return {"mean_norm": float(np.linalg.norm(mean)), **entries}


def estimate(
    c_eff: Array,
    weights: Array,
    scalars: Mapping[str, Array],
    rng: np.random.Generator,
    extra: Callable[[Array], dict[str, float]] = lambda _: {},
    bootstraps: int = 200,
) -> Estimates:
    """Return the moments of `c_eff` (n, 6, 6), the mean of each of `scalars` (n,), and `extra`.

    `extra` computes further statistics from weights. The points are independent draws, so they are
    resampled with their weights.
    """
    deviations = squared_deviations(c_eff, weights)
    width = bandwidth(deviations, weights)
    top = weighted_quantiles(deviations, weights, np.array([0.9]))[0] + width

    def statistics(weights: Array) -> dict[str, float]:
        weights = weights / weights.sum()
        deviations = squared_deviations(c_eff, weights)
        x, y = density(deviations, weights, width, max(top, deviations.min() + width))
        return {
            **matrix_quantities(np.tensordot(weights, c_eff, 1)),
            "dispersion": np.sqrt(weights @ deviations),
            "dispersion_ml": np.sqrt(x[y.argmax()]),
            **{name: weights @ values for name, values in scalars.items()},
            **extra(weights),
        }

    count = len(weights)
    replicates: list[list[float]] = []
    while len(replicates) < bootstraps:
        resampled = weights * np.bincount(rng.integers(count, size=count), minlength=count)
        if resampled.any():
            replicates.append(list(statistics(resampled).values()))
    found, errors = statistics(weights), np.std(replicates, axis=0, ddof=1)
    return {name: (found[name], error) for name, error in zip(found, errors, strict=True)}


def drawn_rows(weights: Array, count: int, seed: int) -> list[int]:
    """Draw distinct rows by weight. A larger `count` extends the list of a smaller one."""
    with np.errstate(divide="ignore"):
        keys = generator(seed, Stream.RESAMPLE).exponential(size=len(weights)) / weights
    return np.argsort(keys)[:count].tolist()
