"""The result of `infer`: weighted points, the multipliers, and the verdict."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.blocks import Stream, generator
from klinfer.learning.weights import column_norms, effective_size
from klinfer.library.arguments import Names, column_index, whole
from klinfer.library.solvers import Progress
from klinfer.library.space import Space

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_SAVED_ENTRIES = 2**23  # 64 MB: larger samples are rebuilt from η, and not written


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior:
    """A weighted sample of p ∝ ζ exp(−λ·h). Always use `samples` with `weights`.

    For each of the n points: `eta` (n, ν), `weights` (n,), which sum to 1, and h in `values`
    (n, n_c). For each constraint, (n_c,): `names`, `targets`, `uncertainty`, `multipliers` λ in the
    user's units with their standard `multiplier_errors`, E{h} in `prior_moments` and `moments`, the
    standard `moment_errors` with which to compare these with the targets, and the verdict `met`.

    `messages` says what is amiss. `variables` holds the columns' names, if they have any. `history`
    has the `Progress` of each round. `multiplier_errors` and `pareto_k` are None for "isde".
    """

    eta: Array
    weights: Array
    values: Array
    names: Names
    targets: Array
    uncertainty: Array
    multipliers: Array
    multiplier_errors: Array | None = None
    prior_moments: Array
    moments: Array
    moment_errors: Array
    met: Array
    pareto_k: float | None = None
    messages: tuple[str, ...]
    prior_eta: Array
    space: Space
    variables: Names | None
    history: tuple[Progress, ...]
    settings: dict[str, Any]

    @property
    def method(self) -> str:
        """The solver: "importance" or "isde"."""
        return self.settings["method"]

    @property
    def converged(self) -> bool:
        """Whether every target is met."""
        return bool(self.met.all())

    @property
    def ess(self) -> float:
        """The effective sample size, (Σ w)² / Σ w²."""
        return effective_size(self.weights)

    @property
    def evaluations(self) -> int:
        """The number of points at which the constraint function was evaluated."""
        return self.history[-1].evaluations

    @cached_property
    def samples(self) -> Array:
        """The points (n, n_x) that go with `weights`. They are built on first use."""
        return self.space.points(self.eta)

    @cached_property
    def prior_samples(self) -> Array:
        """The first round (n_samples, n_x), an equally weighted sample of the prior."""
        return self.space.points(self.prior_eta)

    @property
    def mean(self) -> Array:
        """The weighted mean of each column (n_x,), found without building `samples`."""
        return self.space.points((self.weights @ self.eta)[None])[0]

    @property
    def std(self) -> Array:
        """The weighted standard deviation of each column (n_x,), found likewise."""
        rooted = (self.eta - self.weights @ self.eta) * np.sqrt(self.weights)[:, None]
        return column_norms(np.linalg.qr(rooted, mode="r") @ self.space.loadings)

    def column(self, variable: str | int, *, prior: bool = False) -> Array:
        """Return one column of `samples`, or of `prior_samples`, and build no other."""
        index = column_index(variable, self.variables) if isinstance(variable, str) else variable
        if not -len(self.space.mean) <= index < len(self.space.mean):
            raise InputError(f"There is no column {index} among {len(self.space.mean)}.")
        return self.space.points(self.prior_eta if prior else self.eta, np.array([index]))[:, 0]

    def resample(self, n: int, *, seed: int | None = None) -> Array:
        """Return `n` equally weighted points (n, n_x), in random order.

        Systematic resampling repeats a point as little as its weight allows. The result is worth
        at most `ess` independent points. Without `seed`, every call gives the same rows.
        """
        n = whole(n, "n", 1)
        seed = whole(self.settings["seed"] if seed is None else seed, "seed", 0)
        random = generator(seed, Stream.RESAMPLE)
        cumulative = self.weights.cumsum()
        chosen = cumulative.searchsorted((np.arange(n) + 1 - random.random()) / n * cumulative[-1])
        return self.space.points(self.eta[random.permutation(chosen)])

    def summary(self) -> "pd.DataFrame":
        """Return a table of E{h} under the prior and the posterior, beside the targets."""
        import pandas as pd

        columns = {
            "prior": self.prior_moments,
            "posterior": self.moments,
            "std_error": self.moment_errors,
            "target": self.targets,
            "uncertainty": self.uncertainty,
            "multiplier": self.multipliers,
            "met": self.met,
        }
        return pd.DataFrame(columns, index=pd.Index(self.names, name="constraint"))

    def to_xarray(self, *, samples: bool = True) -> "xr.Dataset":
        """Return everything with named dimensions. `samples=False` leaves out the wide array."""
        from klinfer.library.datasets import to_dataset

        return to_dataset(self, samples)

    def save(self, path: str | Path) -> None:
        """Write `to_xarray` as NetCDF, atomically. `samples` is left out where it exceeds 64 MB."""
        from klinfer.library.datasets import KIND
        from klinfer.storage import write_dataset

        small = len(self.eta) * len(self.space.mean) <= _SAVED_ENTRIES
        write_dataset(self.to_xarray(samples=small), path, KIND, self.settings)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a file of `save`. The constraint function is not needed."""
        from klinfer.library.datasets import read_fields

        return cls(**read_fields(path))

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT CONVERGED"
        head = (
            f"<Posterior by {self.method}, {verdict}: {len(self.eta):,} points of "
            f"{len(self.space.mean):,} columns, ESS {self.ess:,.0f}, "
            f"{self.evaluations:,} evaluations>"
        )
        return "\n".join([head, *self.messages])
