"""A target on the whole distribution of one variable."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.names import shown
from klinfer.targets.base import Variable, check_variable

if TYPE_CHECKING:
    from klinfer.emulation.laws import Law

TYPICAL_DISTANCE = 0.87  # of n independent values from their distribution, times √n (Kolmogorov)
_LEAST_VALUES = 5
_SCORES = np.linspace(-3.9, 3.9, 4001)  # so a continuous law is cut at 5 in 100,000 on each side
_GIVE = "Give a SciPy law, as in scipy.stats.norm(2.8, 0.5), or a list of measured numbers."


@dataclass(frozen=True, eq=False)
class Distribution:
    """A target on the whole distribution of a variable.

    Args:
        variable: The name of a column or of a derived quantity, or a column's position.
        law: A frozen SciPy law, continuous or discrete, which is met exactly. Or at least five
            measured values, which are met within the uncertainty that their number leaves. NaN
            marks a value that was not measured.

    Examples:
        >>> from scipy import stats
        >>> posterior = klinfer.fit(beams, klinfer.Distribution("mass", stats.uniform(24, 2)))
        >>> round(posterior.quantile("mass", 0.25), 1)
        24.5
    """

    variable: Variable
    law: Any = field(repr=False)
    _: KW_ONLY
    place: str = field(default="", repr=False)

    kind = "distribution"
    limits = 0.0, 0.0  # of its distance from the posterior

    def __post_init__(self) -> None:
        from klinfer.emulation.laws import Law  # It imports scipy.stats, which is slow.

        check_variable(self.variable, "Distribution")
        if isinstance(self.law, Law) or hasattr(self.law, "support"):
            object.__setattr__(self, "law", self._checked_law())
        else:
            object.__setattr__(self, "law", self._checked_values())

    def _checked_law(self) -> "Law":
        from klinfer.emulation.laws import Law

        try:
            law = Law.of(self.law, str(self.variable))
        except InputError as error:
            raise InputError(error.cause, error.remedy, place=self.where) from None
        if law.is_seed or law.labels:
            raise InputError("is no law of numbers.", _GIVE, place=self.where)
        return law

    def _checked_values(self) -> Array:
        try:
            values = np.ma.filled(np.ma.array(self.law, dtype=float), np.nan).squeeze()
        except (TypeError, ValueError):
            values = np.zeros(())
        if values.ndim != 1:
            raise InputError(f"{shown(self.law)} is no law.", _GIVE, place=self.where)
        values = np.sort(values[~np.isnan(values)])
        if np.isinf(values).any():
            raise InputError(
                "has an infinite value.", "Correct it, or leave it out.", place=self.where
            )
        if len(values) < _LEAST_VALUES or not np.ptp(values):
            raise InputError(
                f"has {len(values)} values, and a law needs {_LEAST_VALUES} that are "
                "not all equal.",
                "Give a target on the mean instead.",
                place=self.where,
            )
        return values

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The variables that it is about."""
        return (self.variable,)

    @property
    def label(self) -> str:
        """Its name in tables and messages."""
        return f"{self.kind}({self.variable})"

    @property
    def where(self) -> str:
        """The place of an error about it."""
        return self.place or self.label

    @property
    def measured(self) -> bool:
        """Whether `law` holds measured values, in rising order."""
        return isinstance(self.law, np.ndarray)

    @property
    def noise(self) -> float:
        """One over the root of the number of measured values, or 0 for a stated law."""
        return len(self.law) ** -0.5 if self.measured else 0.0

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """Rising values (m,) and their probabilities (m,). A continuous law gets a fine grid."""
        if self.measured:
            return self.law, np.full(len(self.law), 1 / len(self.law))
        if self.law.kind == "discrete":
            from scipy.special import ndtr

            return self.law.values, np.diff(np.r_[0, ndtr(self.law.scores), 1])
        masses = np.exp(-(_SCORES**2) / 2)
        return self.law.from_normal(_SCORES), masses / masses.sum()

    def distance(self, column: Array, weights: Array) -> float:
        """Compute Kolmogorov's distance from a weighted sample.

        Args:
            column: The variable's values, (n,).
            weights: (n,), summing to 1.

        Returns:
            The largest gap between the two cumulative probabilities.
        """
        values, masses = self.atoms
        both = np.r_[values, column]
        order = np.argsort(both)
        gaps = np.r_[masses, -weights][order].cumsum()[:-1]
        apart = np.diff(both[order]) > 1e-7 * np.ptp(values)  # levels that differ by rounding
        return float(np.abs(gaps[apart]).max(initial=0))

    def to_json(self) -> dict[str, Any]:
        """Return what `from_json` needs, in plain lists, texts and numbers."""
        law = self.law.tolist() if self.measured else self.law.to_json()
        return {"variable": self.variable, "law": law}

    @classmethod
    def from_json(cls, form: Mapping[str, Any]) -> Self:
        """Rebuild it from `to_json`."""
        from klinfer.emulation.laws import Law

        name = form["variable"]
        if isinstance(form["law"], list):
            return cls(name, form["law"])
        try:
            law = Law.from_json(form["law"], name)
        except InputError as error:
            raise InputError(error.cause, error.remedy, place=f"{cls.kind}({name})") from None
        return cls(name, law)
