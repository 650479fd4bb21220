"""Targets that no density of the form ζ exp(−λ·h) can meet, because that has no integral.

This is so if −λ·h has a tail under the prior that is heavier than exponential, as when the mean of
1 / x³ is raised. The solver then settles on whatever its farthest points happen to be.
"""

from dataclasses import replace

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.solving.result import Result
from klinfer.learning.weights import pareto_shape
from klinfer.messages import Message, Option, Sentence

_HEAVY = 0.15  # a Pareto shape that the noise of an exponential tail does not reach
_REACHED = 1e-6  # the prior's probability out to which a run's points can go
_CAUSE = Message(
    "hangs on the far tail. The closest law that has it puts ever more weight on ever rarer "
    "points, so its spread goes by the seed, and more samples do not help.",
    Sentence(
        "A Std target on the same quantity cures that, and so can ",
        Option("bounds"),
        " that keep it from growing without limit.",
    ),
)


def with_tail_verdict(result: Result, prior_values: Array) -> Result:
    """Put the true cause in the verdict, if h (n, n_c) in the prior's round shows such a tail."""
    # An indicator is bounded, and its jump would pass for a tail.
    varied = np.array([len(np.unique(column)) > 3 for column in prior_values.T], bool)
    terms = -prior_values * np.where(varied, result.multipliers, 0)
    exponent = terms.sum(axis=1)
    # It must show within kernels too, since a training row that lies apart is no tail.
    kernels = result.kernels[: len(terms)]
    kernel_means = np.bincount(kernels, exponent) / np.bincount(kernels).clip(1)
    if not (_runs_away(exponent) and _runs_away(exponent - kernel_means[kernels])):
        return result

    culprit = int((terms[exponent.argmax()] - np.median(terms, axis=0)).argmax())
    verdict = result.verdict
    if verdict.met[culprit]:
        verdict = replace(verdict, remarks=(Message(verdict.problem.labels[culprit], _CAUSE),))
    else:
        verdict = replace(verdict, causes={**verdict.causes, culprit: _CAUSE}, remarks=())
    unconfirmed = {index: n for index, n in verdict.unconfirmed.items() if index != culprit}
    return replace(result, verdict=replace(verdict, unconfirmed=unconfirmed))


def _runs_away(exponent: Array) -> bool:
    """Fit a Pareto law to the largest values, and follow it out to where a run can reach."""
    if not np.ptp(exponent):
        return False
    shape = pareto_shape(exponent - exponent.min())
    if shape < _HEAVY:
        return False
    count = len(exponent)
    length = int(min(count / 5, 3 * np.sqrt(count)))
    top = np.sort(exponent)[-length - 1 :]
    scale = (np.median(top) - top[0]) * shape / (2**shape - 1)
    # Where the exponent grows as fast as the prior's log-probability falls, the mass runs away.
    # From half that rate on, the weights have no variance, and no run repeats another.
    return bool(scale * (length / count / _REACHED) ** shape > 0.5)
