"""The 23 constraints and the error function (Soize, sections 5.8 and 5.9)."""

from dataclasses import dataclass

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.material import UPPER

ENTRY_NAMES = tuple(f"c{i + 1}{j + 1}" for i, j in zip(*UPPER, strict=True))


@dataclass(frozen=True)
class Constraints:
    """h = (ρ², the upper triangle of C_eff / μ_exp, ‖C_eff − centre‖²_F / μ_exp²) and its target b.

    `mean` (6, 6) and `dispersion` are the measured moments, and μ_exp = ‖mean‖_F. The centre is the
    current mean in the paper's algorithm, and the target mean where h must stay fixed. Without
    `residual`, the first component is left out.
    """

    mean: Array
    dispersion: float
    residual: bool = True

    @property
    def norm(self) -> float:
        """μ_exp."""
        return float(np.linalg.norm(self.mean))

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the components of h."""
        return ("residual_moment", *ENTRY_NAMES, "variance")[self._kept]

    @property
    def units(self) -> Array:
        """The factors (n_c,) that turn h into SI units: μ_exp for an entry of C_eff, else 1."""
        return np.where(np.isin(self.names, ENTRY_NAMES), self.norm, 1)

    @property
    def _kept(self) -> slice:
        return slice(0 if self.residual else 1, None)

    @np.errstate(all="ignore")
    def values(self, c_eff: Array, residual: Array, centre: Array) -> Array:
        """Return h (n, n_c) from C_eff (n, 6, 6) and the normalized residual ρ (n,)."""
        squares = (((c_eff - centre) / self.norm) ** 2).sum(axis=(1, 2))
        return np.column_stack([residual**2, c_eff[:, *UPPER] / self.norm, squares])[:, self._kept]

    def targets(self, centre: Array) -> Array:
        """Return b (n_c,), whose last component is (‖centre‖_F δ_exp / μ_exp)²."""
        variance = (np.linalg.norm(centre) * self.dispersion / self.norm) ** 2
        return np.array([1.0, *(self.mean[UPPER] / self.norm), variance])[self._kept]

    def uncertainty(self, of_entries: float, of_dispersion: float) -> Array:
        """Return the standard deviations of b, from those of each entry (Pa) and of δ_exp."""
        entries = np.full(len(ENTRY_NAMES), of_entries / self.norm)
        return np.array([0.0, *entries, 2 * self.dispersion * of_dispersion])[self._kept]

    @np.errstate(all="ignore")
    def errors(self, c_eff: Array, weights: Array | None = None) -> Array:
        """Return (err_C, err_δ) of a set of matrices (n, 6, 6). After an overflow they are inf."""
        mean, dispersion = mean_and_dispersion(c_eff, weights)
        errors = [
            np.linalg.norm((mean - self.mean)[UPPER]) / np.linalg.norm(self.mean[UPPER]),
            abs(1 - (dispersion / self.dispersion) ** 2),
        ]
        return np.where(np.isfinite(errors), errors, np.inf)

    def error_parts(self, c_eff: Array, first: Array, weights: Array | None) -> dict[str, float]:
        """Return err and its parts. `first` holds the `errors` of the prior, whose err is √2."""
        own = self.errors(c_eff, weights)
        names = "err", "err_mean", "err_dispersion", "err_mean_term", "err_dispersion_term"
        return dict(zip(names, [np.hypot(*own / first), *own, *own / first], strict=True))


def mean_and_dispersion(c_eff: Array, weights: Array | None = None) -> tuple[Array, float]:
    """Return E{C} (6, 6) and √E{Δ₂} of a set of matrices (n, 6, 6) (Soize, section 5.5)."""
    mean = np.average(c_eff, axis=0, weights=weights)
    variance = np.average(((c_eff - mean) ** 2).sum(axis=(1, 2)), weights=weights)
    return mean, np.sqrt(variance) / np.linalg.norm(mean)
