"""The verdict on a `Distribution`: one for the whole, however many parts the solver met."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.solving.verdict import Verdict
from klinfer.learning.weights import effective_size
from klinfer.messages import Message, Option, Sentence
from klinfer.targets.distribution import Distribution
from klinfer.targets.parts import parts_of
from klinfer.targets.statistics import Statistic

_SPLINE_DISTANCE = 0.01  # that the parts may leave
_NOISE_DISTANCE = 2.2  # that noise may leave, times √n
_MISSED = Message(
    "is not met.",
    Sentence(
        "Check that it agrees with the other targets and with ",
        Option("bounds"),
        ", and that the variable is named in ",
        Option("discrete"),
        " if and only if the law is discrete.",
    ),
    "Else add training points where the law has its mass, or allow more samples.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class _WithDistributions(Verdict):
    """`missed` (n_c,) flags the parts of the distributions that are not met, and `why` says why."""

    missed: Array
    why: Sequence[str]

    @property
    def met(self) -> Array:
        return super().met & ~self.missed

    @property
    def messages(self) -> tuple[str, ...]:
        return (*self.why, *super().messages)


def judged(
    verdict: Verdict,
    statistics: Mapping[int, Statistic],
    columns: Mapping[Distribution, Array],
    weights: Array,
    ruled_out: Mapping[Distribution, str],
) -> Verdict:
    """Judge each distribution by its parts, and by its distance from the posterior.

    Args:
        verdict: That on the parts, and on any other statistics.
        statistics: All of those, by position.
        columns: The variable (n,) of each distribution, at the posterior's points.
        weights: Their weights (n,).
        ruled_out: The cause, for each distribution that the training data rule out.
    """
    is_part = np.zeros(len(statistics), bool)
    missed = np.zeros(len(statistics), bool)
    why = []
    for target, column in columns.items():
        parts = parts_of(target, statistics)
        is_part[parts] = True
        # The first part is the share beyond the ends. A lone sample there harms nothing.
        is_harmless = verdict.moments[parts[0]] < _SPLINE_DISTANCE / 10
        parts_are_met = verdict.met[parts[1:] if is_harmless else parts].all()
        distance = target.distance(column, weights)
        if target in ruled_out or distance > _allowed(target, weights) or not parts_are_met:
            missed[parts] = True
            attempt = (
                f"{verdict.covered[parts[0]]}, and the best attempt is off by {distance:.2g} in "
                "cumulative probability."
            )
            cause = ruled_out.get(target, _MISSED)
            why.append(Message(f"{target.label}: the target", cause, attempt))
    of_the_others = replace(
        verdict,
        causes={index: cause for index, cause in verdict.causes.items() if not is_part[index]},
        unconfirmed={index: n for index, n in verdict.unconfirmed.items() if not is_part[index]},
        bystanders=verdict.bystanders & ~is_part,
    )
    return _WithDistributions(**vars(of_the_others), missed=missed, why=why)


def _allowed(target: Distribution, weights: Array) -> float:
    """Return the greatest distance at which a distribution counts as met."""
    noise = np.hypot(effective_size(weights) ** -0.5, target.noise)
    allowed = _SPLINE_DISTANCE + _NOISE_DISTANCE * noise
    if target.measured:  # Rounded values make steps, which a continuous variable cannot follow.
        allowed += np.unique_counts(target.law).counts.max() / len(target.law) / 2
    return allowed
