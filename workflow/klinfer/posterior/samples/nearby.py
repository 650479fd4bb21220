"""What the training rows near a condition say, as a check on the conditional law.

The prior's kernels smooth over curves. A local regression on the rows does not, so where the two
differ by more than its noise, the conditional law is wrong.
"""

from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.weights import column_norms, effective_size, mean_and_std

_ROWS_PER_TERM = 5
_NEIGHBOURS = 1.3  # times N^(4/5), the rate at which a local fit's bias and noise balance
_FALSE_ALARMS = 0.01  # that noise alone contradicts a sound law, all columns together
_NEGLIGIBLE = 0.15  # standard deviations of the conditional law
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
        offsets, values, weights = (part[weights > 0] for part in (offsets, values, weights))
        count, dimension = offsets.shape
        if count < _ROWS_PER_TERM * (dimension + 1):
            return None
        offsets = offsets / np.maximum(offsets.std(axis=0), 1e-300)
        first, second = np.triu_indices(dimension)
        terms = np.column_stack([np.ones(count), offsets, offsets[:, first] * offsets[:, second]])
        distances = np.linalg.norm(offsets, axis=1)
        wanted = max(_NEIGHBOURS * count**0.8, 2 * _ROWS_PER_TERM * terms.shape[1])
        reach = 1.001 * np.sort(distances)[min(int(wanted), count - 1)]
        weights = weights * np.maximum(1 - (distances / reach) ** 2, 0)
        weights /= weights.sum()
        if (size := effective_size(weights)) < _ROWS_PER_TERM * terms.shape[1]:
            terms = terms[:, : dimension + 1]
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
        errors = stds * np.linalg.norm(operator[0])
        return cls(coefficients[0], stds, errors, stds * relative, mean_and_std(values, weights)[1])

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
        means, stds = values[:, :1], values[:, 1:2]
        scores = (values - means) / np.where(stds > 0, stds, 1)
        on_mean = np.ones(values.shape[1])
        scores[:, 1], on_mean[1] = 1, 0
        theirs = on_mean * self.means[:, None] + scores * self.stds[:, None]
        noise = np.hypot(on_mean * self.mean_errors[:, None], scores * self.std_errors[:, None])
        return np.maximum(noise, np.abs(values - theirs))
