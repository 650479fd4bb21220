"""Rank correlations between inputs, by a Gaussian copula: their scores are jointly normal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from math import comb
from typing import Any, Generic, Self, TypeVar

import numpy as np
from scipy import stats
from scipy.special import ndtr

from klinfer.arrays import Array

Key = TypeVar("Key", bound=int | str)  # an input's column, or its name

_LEAST_EIGENVALUE = 1e-12
_MOST_TRIED = 20_000  # sets of one size, in the search for the smallest that is at fault
_INSIDE = 1e-9  # of a range's probability, by which a score keeps off its ends


@dataclass(frozen=True)
class Copula(Generic[Key]):
    """Spearman's correlation of some `pairs` of inputs. All other pairs have none."""

    pairs: Mapping[tuple[Key, Key], float] = field(default_factory=dict)

    @property
    def inputs(self) -> list[Key]:
        """The k inputs that are in a pair, sorted."""
        return sorted({key for pair in self.pairs for key in pair})

    def matrix(self, inputs: Sequence[Key]) -> Array:
        """Return the correlations (m, m) of the normal scores of any m `inputs`."""
        positions = {key: position for position, key in enumerate(inputs)}
        above = np.zeros((len(inputs), len(inputs)))
        for (first, second), value in self.pairs.items():
            if first in positions and second in positions:
                above[positions[first], positions[second]] = 2 * np.sin(np.pi * value / 6)
        return np.eye(len(inputs)) + above + above.T

    def factor(self, inputs: Sequence[Key]) -> Array:
        """Return the lower triangle (m, m) that makes their scores from independent ones."""
        return np.linalg.cholesky(self.matrix(inputs))

    def conflict(self) -> list[Key]:
        """Return the fewest inputs whose correlations cannot hold together, or none.

        Where there are too many sets to try, it is a set from which no input can be left out.
        """
        inputs = self.inputs
        matrix = self.matrix(inputs)

        def fails(positions: Sequence[int]) -> bool:
            eigenvalues = np.linalg.eigvalsh(matrix[np.ix_(positions, positions)])
            return bool((eigenvalues < _LEAST_EIGENVALUE).any())

        everything = range(len(inputs))
        if not inputs or not fails(everything):
            return []
        at_fault = list(everything)
        for position in everything:
            others = [other for other in at_fault if other != position]
            if fails(others):
                at_fault = others
        for size in range(2, len(at_fault)):
            if comb(len(inputs), size) > _MOST_TRIED:
                break
            smaller = next(filter(fails, combinations(everything, size)), None)
            if smaller:
                return [inputs[position] for position in smaller]
        return [inputs[position] for position in at_fault]

    def paired(self, normals: Array, inputs: Sequence[Key]) -> Array:
        """Reorder the columns of a Latin hypercube, so that it has the correlations and stays one.

        This is the method of Iman and Conover.

        Args:
            normals: Independent normal scores (n, m).
            inputs: The m inputs that have them, among which are all that are in a pair.

        Returns:
            The scores (n, m), with the same values in each column.
        """
        if not self.pairs:
            return normals
        columns = [inputs.index(key) for key in self.inputs]
        independent = normals[:, columns]
        if len(normals) > len(columns) + 1:  # enough to take out what chance has correlated
            by_chance = np.linalg.cholesky(np.cov(independent.T))
            independent = np.linalg.solve(by_chance, independent.T).T
        ranks = (independent @ self.factor(self.inputs).T).argsort(axis=0).argsort(axis=0)
        paired = normals.copy()
        paired[:, columns] = np.take_along_axis(np.sort(normals[:, columns], axis=0), ranks, axis=0)
        return paired

    def given(
        self, scores: Array, ranges: Mapping[Key, tuple[float, float]]
    ) -> tuple[Array, Array]:
        """Turn a sample of the scores into one given that some of them lie within `ranges`.

        The scores are made one after another from independent ones, those with a range first.
        Only their independent parts are replaced, and the later scores follow (the GHK sampler).

        Args:
            scores: Those (n, k) of `inputs`.
            ranges: The least and the greatest score of some inputs. The two are equal for a value
                of a continuous law.

        Returns:
            The new scores (n, k), and the logarithm (n,) of the factor on each point's weight.
        """
        exact = sorted(key for key, (low, high) in ranges.items() if low == high)
        held = [*exact, *sorted(ranges.keys() - exact)]
        order = [*held, *(key for key in self.inputs if key not in ranges)]
        columns = [self.inputs.index(key) for key in order]
        factor = self.factor(order)
        independent = np.linalg.solve(factor, scores[:, columns].T).T
        log_gains = np.zeros(len(scores))
        for index, key in enumerate(held):
            mean = independent[:, :index] @ factor[index, :index]
            low, high = ((end - mean) / factor[index, index] for end in ranges[key])
            if key in exact:  # these come first, so all points gain alike
                independent[:, index] = low
                continue
            shares = np.clip(ndtr(independent[:, index]), _INSIDE, 1 - _INSIDE)
            independent[:, index] = stats.truncnorm.ppf(shares, low, high)
            probability = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
            with np.errstate(divide="ignore"):
                log_gains += np.log(probability)
        moved = np.empty_like(scores)
        moved[:, columns] = independent @ factor.T
        return moved, log_gains

    def to_json(self) -> list[list[Any]]:
        """Return each pair's two inputs and its value, in an order that is always the same."""
        return sorted([min(pair), max(pair), value] for pair, value in self.pairs.items())

    @classmethod
    def from_json(cls, form: Sequence[Sequence[Any]]) -> Self:
        """Rebuild it from `to_json`."""
        return cls({(first, second): value for first, second, value in form})
