"""The paper's prior in the user's units, and what it gives in closed form."""

import numpy as np
from scipy.special import softmax
from scipy.stats import norm


class Prior:
    """The modified kernel estimate of `training` (N_d, n_x), from Definition 1 alone."""

    def __init__(self, training):
        training = np.asarray(training, dtype=float)
        count, dimension = training.shape
        silverman = (4 / (count * (2 + dimension))) ** (1 / (dimension + 4))
        shrink = 1 / np.sqrt(silverman**2 + (count - 1) / count)
        self.centres = training.mean(axis=0) + shrink * (training - training.mean(axis=0))
        self.covariance = (shrink * silverman) ** 2 * np.cov(training.T)

    def tilted(self, multipliers):
        """Return the shares and the centres of the kernels under exp(−λ·x)."""
        return softmax(-self.centres @ multipliers), self.centres - self.covariance @ multipliers

    def mean(self, multipliers):
        shares, centres = self.tilted(np.asarray(multipliers, dtype=float))
        return shares @ centres

    def cdf(self, column, value):
        return norm.cdf(value, self.centres[:, column], self.width(column)).mean()

    def partial_means(self, column, value):
        """Return E{x 1[x_column ≤ value]}, (n_x,)."""
        scores = (value - self.centres[:, column]) / self.width(column)
        pull = self.covariance[column] / self.width(column)
        terms = self.centres * norm.cdf(scores)[:, None] - np.outer(norm.pdf(scores), pull)
        return terms.mean(axis=0)

    def width(self, column):
        return np.sqrt(self.covariance[column, column])
