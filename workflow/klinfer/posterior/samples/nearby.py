"""What the training rows near a condition say, as a check on the conditional sample.

The prior's kernels smooth over curves. A local regression on the rows does not, so where the two
differ by more than its noise, the conditional sample is wrong.
"""

from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.weights import column_norms, effective_size, mean_and_std

_ROWS_PER_TERM = 5
_NEIGHBOURS = 1.3  # times N^(4/5), the rate at which a local fit's bias and noise balance
_FALSE_ALARMS = 0.01  # that noise alone contradicts a sound sample, all columns together
_NEGLIGIBLE = 0.15  # standard deviations of the conditional sample
_EXACT = 0.01  # of a column's spread near the condition: a smaller difference matters to nobody


class Nearby(NamedTuple):
    """The conditional `means` and `stds` (n_x,) of the columns by the rows, with standard errors.

    `spreads` are the columns' standard deviations among those rows, trend included.
    """

    means: Array
    stds: Array
    mean_errors: Array
    std_errors: Array
    spreads: Array

    @classmethod
    def fit(cls, offsets: Array, values: Array, weights: Array) -> Self | None:
        """Regress `values` (N_d, n_x) on the rows' `offsets` (N_d, d) from the condition.

        Return None if too few rows have `weights`.
        """
        live = weights > 0
        offsets = offsets[live]
        values = values[live]
        count, dimension = offsets.shape
        if count < _ROWS_PER_TERM * (dimension + 1):
            return None
        offsets = offsets / np.maximum(offsets.std(axis=0), 1e-300)
        first, second = np.triu_indices(dimension)
        terms = np.column_stack([np.ones(count), offsets, offsets[:, first] * offsets[:, second]])

        weights = weights[live] * _window(offsets, terms.shape[1])
        weights /= weights.sum()
        size = effective_size(weights)
        if size < _ROWS_PER_TERM * terms.shape[1]:
            terms = terms[:, : dimension + 1]  # the linear ones alone
        if size < terms.shape[1] + 3:
            return None

        root = np.sqrt(weights)
        operator = np.linalg.pinv(root[:, None] * terms) * root
        coefficients = operator @ values
        leverages = np.einsum("nk,kn->n", terms, operator)
        residuals = (values - terms @ coefficients) / np.maximum(1 - leverages, 0.1)[:, None] ** 0.5
        stds = column_norms(root[:, None] * residuals)
        squares = (residuals / np.where(stds > 0, stds, 1)) ** 2
        relative = np.maximum(column_norms(weights[:, None] * (squares - 1)), (2 / size) ** 0.5) / 2
        return cls(
            means=coefficients[0],
            stds=stds,
            mean_errors=stds * np.linalg.norm(operator[0]),
            std_errors=stds * relative,
            spreads=mean_and_std(values, weights)[1],
        )

    def contradict(self, means: Array, stds: Array) -> Array:
        """Flag the columns (n_x,) whose conditional `means` or `stds` the rows rule out."""
        critical = -NormalDist().inv_cdf(_FALSE_ALARMS / (4 * len(means)))
        least = np.maximum(_NEGLIGIBLE * stds, _EXACT * self.spreads) + 1e-9 * np.abs(means)
        off_centre = np.abs(means - self.means) > np.maximum(critical * self.mean_errors, least)
        # A standard deviation's noise is symmetric in its logarithm.
        factor = np.exp(critical * self.std_errors / np.where(self.stds > 0, self.stds, 1))
        apart = (stds > factor * self.stds) | (self.stds > factor * stds)
        return off_centre | (apart & (np.abs(stds - self.stds) > least))

    def least_errors(self, values: Array) -> Array:
        """Return errors for the means, stds and quantiles in `values` (n_x, 2 + levels).

        Each covers the rows' own noise, which grows towards the edge of the data, and the distance
        of the answer from theirs.
        """
        means = values[:, :1]
        stds = values[:, 1:2]
        # Each statistic is so many times the mean, plus so many times the standard deviation.
        of_mean = np.ones(values.shape[1])
        of_std = (values - means) / np.where(stds > 0, stds, 1)
        of_mean[1] = 0
        of_std[:, 1] = 1
        theirs = of_mean * self.means[:, None] + of_std * self.stds[:, None]
        noise = np.hypot(of_mean * self.mean_errors[:, None], of_std * self.std_errors[:, None])
        return np.maximum(noise, np.abs(values - theirs))


def _window(offsets: Array, n_terms: int) -> Array:
    """Return a parabolic window (N_d,) over the nearest rows, enough of them for a regression."""
    count = len(offsets)
    distances = np.linalg.norm(offsets, axis=1)
    wanted = max(_NEIGHBOURS * count**0.8, 2 * _ROWS_PER_TERM * n_terms)
    radius = 1.001 * np.sort(distances)[min(int(wanted), count - 1)]
    return np.maximum(1 - (distances / radius) ** 2, 0)
