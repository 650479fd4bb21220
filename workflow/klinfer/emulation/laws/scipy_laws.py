"""What klinfer asks of SciPy's laws, of the older kind with `ppf` and the newer with `icdf`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from klinfer.arrays import Array
from klinfer.errors import InputError

EXAMPLE = "as in scipy.stats.norm(2.8, 0.5)"


def frozen(law: Any) -> Any:
    """Return `law` with all its parameters, or say why it is no law."""
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if law.numargs or law is getattr(stats, str(law.name), None):
            raise InputError(
                "The law is unusable: it is a family of laws.",
                f"Call it with its parameters, {EXAMPLE}.",
            )
        return law()
    if isinstance(law, type):
        raise InputError(
            "The law is unusable: it is a class.", f"Call it, as in {law.__name__}(…)."
        )
    if not (hasattr(law, "support") and (hasattr(law, "ppf") or hasattr(law, "icdf"))):
        raise InputError(
            f"The law is unusable: it is of type {type(law).__name__}, and no law of one variable.",
            "Give a law, or one number or text for a constant. In Python a law is klinfer.Seed() "
            f"or one of SciPy's, {EXAMPLE}.",
        )
    return law


def check_parameters(median: Array, ends: Array) -> None:
    """Refuse a law whose `median` and `ends` show that its parameters are no plain numbers."""
    if np.ndim(median):
        raise InputError(
            "The law is unusable: its parameters are arrays.",
            f"Give each variable one law, {EXAMPLE}.",
        )
    if np.isnan(ends).any() or not np.isfinite(median):
        raise InputError(
            "The law is unusable: its parameters are out of range, as a scale that is not "
            "positive would be.",
            f"Check them, {EXAMPLE}.",
        )


def recipe(law: Any) -> dict[str, Any] | None:
    """Return the name and the parameters of a law of SciPy's own catalogue."""
    family: Any = getattr(law, "dist", law)
    name = str(getattr(family, "name", ""))
    if type(getattr(stats, name, None)) is not type(family):
        return None
    if not all(np.isfinite(value).all() for value in (*law.args, *law.kwds.values())):
        return None  # JSON has no infinity
    keywords = {key: np.asarray(value).tolist() for key, value in law.kwds.items()}
    args = [np.asarray(value).tolist() for value in law.args]
    return {"name": name, "args": args, "keywords": keywords}


def is_discrete(law: Any, median: float) -> bool:
    """Tell whether a frozen law takes only values that are whole steps apart."""
    if hasattr(law, "ppf"):
        return hasattr(getattr(law, "dist", law), "pmf") and law.pmf(median) > 0
    # Every newer law has a `pmf`, but that of a transformed one never returns.
    quartiles = law.icdf(np.array([0.25, 0.5, 0.75]))
    return bool(np.isinf(law.pdf(quartiles)).all())


@dataclass(frozen=True)
class Truncated:
    """A continuous `law` of the older kind, given that it lies between `low` and `high`."""

    law: Any
    low: float
    high: float

    @property
    def share(self) -> float:
        """The probability that is left of the law."""
        return 1 - self.law.cdf(self.low) - self.law.sf(self.high)

    def ppf(self, shares: ArrayLike) -> Array:
        """Return the values that have these `shares` below them."""
        below = self.law.cdf(self.low) + np.asarray(shares) * self.share
        return np.clip(self.law.ppf(below), self.low, self.high)

    def isf(self, shares: ArrayLike) -> Array:
        """Return the values that have these `shares` above them."""
        above = self.law.sf(self.high) + np.asarray(shares) * self.share
        return np.clip(self.law.isf(above), self.low, self.high)

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""
        least, greatest = self.law.support()
        return max(least, self.low), min(greatest, self.high)
