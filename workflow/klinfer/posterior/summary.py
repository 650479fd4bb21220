"""The targets as the user stated them, a row each: what was asked for, and what came of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from klinfer.learning.dual.dual import Problem
from klinfer.posterior.record import RunRecord
from klinfer.posterior.samples.weighted import WeightedSample
from klinfer.targets.distribution import TYPICAL_DISTANCE, Distribution
from klinfer.targets.parts import parts_of
from klinfer.targets.statistics import Statistic

if TYPE_CHECKING:
    import pandas as pd

DISTANCES = (
    "The numbers of a distribution are distances from the wanted law: the largest gap in "
    "cumulative probability."
)


@dataclass(frozen=True, kw_only=True)
class TargetRow:
    """One target.

    Attributes:
        target: As it was stated. An output of the function of `infer` may have none.
        name: Its label.
        value: What was asked for. For an inequality, the limit that is nearer to the posterior.
        limits: The least and the greatest value allowed.
        uncertainty: The standard deviation of `value`.
        prior: The statistic under the prior.
        posterior: The same under the posterior, with its `std_error`.
        multiplier: Its Lagrange multiplier λ.
    """

    target: Statistic | Distribution | None
    name: str
    value: float
    limits: tuple[float, float]
    uncertainty: float
    prior: float
    posterior: float
    std_error: float
    multiplier: float
    met: bool

    @property
    def is_inequality(self) -> bool:
        """Whether it allows a range of values."""
        return self.limits[0] < self.limits[1]

    @property
    def binds(self) -> bool:
        """Whether it had to act."""
        return not self.is_inequality or self.multiplier != 0

    def wanted(self, digits: int = 6) -> str:
        """Return what was asked for as text, such as "≤ 0.01" or "3 ± 0.2"."""
        values = np.array([self.value])
        problem = Problem(values, np.array([self.uncertainty]), limits=np.array([self.limits]))
        return problem.wanted(0, digits)


def target_rows(
    record: RunRecord, posterior: WeightedSample, prior: WeightedSample
) -> list[TargetRow]:
    """Return a row for each target. One row stands for all the parts of a `Distribution`."""
    ranges = record.problem.ranges.tolist()
    rows = {
        index: TargetRow(
            target=record.statistics.get(index),
            name=name,
            value=float(record.targets[index]),
            limits=(ranges[index][0], ranges[index][1]),
            uncertainty=float(record.uncertainty[index]),
            prior=float(record.prior_moments[index]),
            posterior=float(record.moments[index]),
            std_error=float(record.moment_errors[index]),
            multiplier=float(record.multipliers[index]),
            met=bool(record.met[index]),
        )
        for index, name in enumerate(record.names)
    }
    for target in record.distributions:
        first, *others = parts_of(target, record.statistics)
        rows[first] = replace(
            rows[first],
            target=target,
            name=target.label,
            value=0.0,
            uncertainty=TYPICAL_DISTANCE * target.noise,
            prior=target.distance(prior.column(target.variable), prior.weights),
            posterior=target.distance(posterior.column(target.variable), posterior.weights),
            std_error=float(TYPICAL_DISTANCE / np.sqrt(posterior.ess)),
            multiplier=float(np.linalg.norm(record.multipliers[others])),
        )
        for index in others:
            del rows[index]
    return list(rows.values())


def as_frame(rows: Sequence[TargetRow], caveat: str) -> "pd.DataFrame":
    """Return the table of `Posterior.summary`, which is shown with a `caveat` on its errors."""
    from klinfer.posterior.samples.frames import RemarkedFrame

    columns = {
        "prior": np.array([row.prior for row in rows]),
        "posterior": np.array([row.posterior for row in rows]),
        "std_error": np.array([row.std_error for row in rows]),
        "target": np.array([row.value for row in rows]),
        "uncertainty": np.array([row.uncertainty for row in rows]),
        "multiplier": np.array([row.multiplier for row in rows]),
        "met": np.array([row.met for row in rows], bool),
    }
    if any(row.is_inequality for row in rows):
        columns["at_least"] = np.array([row.limits[0] for row in rows])
        columns["at_most"] = np.array([row.limits[1] for row in rows])
        columns["binds"] = np.array([row.binds for row in rows])
    table = RemarkedFrame(columns, index=[row.name for row in rows]).rename_axis("constraint")
    table.attrs["errors"] = caveat
    return table


def as_text(rows: Sequence[TargetRow]) -> list[list[str]]:
    """Return the cells of a table to print, with its header first."""
    lines = [["", "prior", "posterior", "target", "multiplier", ""]]
    for row in rows:
        verdict = "met" if row.met else "NOT MET"
        if row.is_inequality:
            verdict += ", binds" if row.binds else ", does not bind"
        reached = f"{row.posterior:.5g} ± {row.std_error:.2g}"
        multiplier = f"{row.multiplier:.4g}"
        lines.append([row.name, f"{row.prior:.5g}", reached, row.wanted(), multiplier, verdict])
    return lines
