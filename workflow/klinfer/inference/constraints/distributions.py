"""A `Distribution` in the user's terms: one verdict and one row, however many parts it has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.solving.verdict import Verdict
from klinfer.learning.weights import effective_size
from klinfer.targets.distribution import TYPICAL_DISTANCE, Distribution
from klinfer.targets.parts import LawPart
from klinfer.targets.statistics import Statistic

DISTANCES = (
    "The numbers of a distribution are distances from the wanted law: the largest gap in "
    "cumulative probability."
)
_CLOSE = 0.01, 2.2  # the distance that a spline may leave, and that noise may, times √n
_MISSED = (
    "is not met. Check that it agrees with the other targets and with `bounds`, and that the "
    "variable is named in `discrete` if and only if the law is discrete. Else add training points "
    "where the law has its mass, or allow more samples."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class _WithLaws(Verdict):
    """`missed` (n_c,) flags the parts of the laws that are not met, and `on_laws` says why."""

    missed: Array
    on_laws: Sequence[str]

    @property
    def met(self) -> Array:
        return super().met & ~self.missed

    @property
    def messages(self) -> tuple[str, ...]:
        return (*self.on_laws, *super().messages)


def parts_of(law: Distribution, statistics: Mapping[int, Statistic]) -> list[int]:
    """Return the positions of a law's parts. The first rules out the values that it never takes."""
    return [
        index
        for index, each in statistics.items()
        if isinstance(each, LawPart) and each.variable == law.variable
    ]


def refuse_overruled(targets: Sequence[Statistic | Distribution]) -> None:
    """Refuse a statistic that a stated law fixes. Measured values are soft, and can give way."""
    stated = {t.variable for t in targets if isinstance(t, Distribution) and not t.measured}
    for target in targets:
        alone = isinstance(target, Statistic) and len(target.variables) == 1
        if alone and target.variable in stated:
            raise InputError(
                f"{target.place or 'targets'}: {target.label} is fixed already by the law stated "
                f"for {target.variable}. Keep one of the two targets."
            )


def judged(
    verdict: Verdict,
    statistics: Mapping[int, Statistic],
    columns: Mapping[Distribution, Array],
    weights: Array,
    ruled_out: Mapping[Distribution, str],
) -> Verdict:
    """Judge each law by its parts, and by the distance of its variable's values in `columns`."""
    missed, of_laws = np.zeros((2, len(statistics)), bool)
    messages = []
    for law, column in columns.items():
        own = parts_of(law, statistics)
        of_laws[own], distance = True, law.distance(column, weights)
        allowed = _CLOSE[0] + _CLOSE[1] * np.hypot(effective_size(weights) ** -0.5, law.noise)
        if law.measured:  # Rounded values make steps, which a continuous variable cannot follow.
            allowed += np.unique_counts(law.law).counts.max() / len(law.law) / 2
        # A lone sample beyond a far cut confirms nothing, and harms nothing.
        harmless = verdict.moments[own[0]] < _CLOSE[0] / 10
        if law in ruled_out or distance > allowed or not verdict.met[own[int(harmless) :]].all():
            missed[own] = True
            messages.append(
                f"{law.label}: the target {ruled_out.get(law, _MISSED)} "
                f"{verdict.covered[own[0]]}, and the best attempt is off by {distance:.2g} in "
                "cumulative probability."
            )
    others: dict[str, Any] = {
        name: {index: text for index, text in getattr(verdict, name).items() if not of_laws[index]}
        for name in ("causes", "unconfirmed")
    }
    others["bystanders"] = verdict.bystanders & ~of_laws
    return _WithLaws(**vars(verdict) | others, missed=missed, on_laws=messages)


def as_stated(posterior: Any) -> Any:
    """Return a `Posterior` for tables and figures, in which each law stands for its parts."""
    if not posterior.distributions:
        return posterior
    names = [
        "names",
        "targets",
        "uncertainty",
        "multipliers",
        "prior_moments",
        "moments",
        "moment_errors",
    ]
    fields = {name: list(getattr(posterior, name)) for name in names}
    targets, kept = dict(posterior.statistics), np.ones(len(posterior.names), bool)
    for law in posterior.distributions:
        first, *rest = parts_of(law, posterior.statistics)
        prior = posterior.column(law.variable, prior=True)
        row = (
            law.label,
            0.0,
            TYPICAL_DISTANCE * law.noise,
            np.linalg.norm(posterior.multipliers[rest]),
            law.distance(prior, np.full(len(prior), 1 / len(prior))),
            law.distance(posterior.column(law.variable), posterior.weights),
            TYPICAL_DISTANCE / np.sqrt(posterior.ess),
        )
        for name, value in zip(names, row, strict=True):
            fields[name][first] = value
        targets[first], kept[rest] = law, False
    rows = np.flatnonzero(kept).tolist()
    return replace(
        posterior,
        names=tuple(map(fields.pop("names").__getitem__, rows)),
        **{name: np.array(values)[rows] for name, values in fields.items()},
        met=posterior.met[rows],
        limits=None if posterior.limits is None else posterior.limits[rows],
        statistics=dict(enumerate(targets[row] for row in rows)),
        distributions=(),
    )
