"""From a training table and the options on its columns to a prior."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.checks import require_memory
from klinfer.errors import InputError
from klinfer.inference.options import Options
from klinfer.learning.kde import Kde
from klinfer.learning.priors.kernels import build_kernels
from klinfer.learning.priors.mixture import Mixture
from klinfer.priors.space import Space
from klinfer.priors.transform import Transform
from klinfer.tables.table import Table

_LOCAL_COPIES = 6  # of the kernels' covariances, while they are built


@dataclass(frozen=True, eq=False)
class Prior:
    """The `kernels` in the coordinates η of `space`.

    The training points are `eta` (N_d, ν), with their `shares` and their discrete `levels`.
    """

    kernels: Kde | Mixture
    space: Any  # a `Space`, or with `inputs` an `EmulatedSpace`
    eta: Array
    shares: Array
    levels: Array
    local: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    def fit(cls, table: Table, options: Options) -> Self:
        """Build the paper's prior, unless an option asks for more."""
        bounds, discrete = table.bounds, list(table.discrete)
        smoothed, transform, fixed = table.values, None, discrete
        if bounds or discrete:
            transform, smoothed = Transform.fit(table.values, table.shares, bounds, discrete)
            fixed = [*discrete, *transform.hidden]
        space, eta = Space.fit(smoothed)
        space, local = replace(space, transform=transform), options.prior == "local"
        needs = {
            "prior='local'": local,
            "weights": table.weights is not None,
            "discrete columns": discrete,
            "training values that sit on a bound": fixed,
        }
        needed = [name for name, is_needed in needs.items() if is_needed]
        if needed and options.method == "isde":
            raise InputError(
                f"method: 'isde' works with the paper's round kernels alone, so not with "
                f"{needed[0]}. Use the method 'importance'."
            )
        points = space, eta, table.shares, np.asarray(smoothed[:, fixed], dtype=float)
        if not needed:
            return cls(Kde.fit(eta), *points)
        if local and len(eta) > 6 * eta.shape[1]:
            what = f"prior: {len(eta):,} local kernels in {eta.shape[1]} dimensions"
            require_memory(_LOCAL_COPIES * eta.size * eta.shape[1], what, "Use prior='paper'.")
        mixture, fallback = build_kernels(*points[1:], local=local)
        if not fallback:
            return cls(mixture, *points, local)
        note = f"The prior falls back from 'local' on the paper's: {fallback}."
        return cls(Kde.fit(eta) if len(needed) == 1 else mixture, *points, notes=(note,))

    def resampled(self, rows: Array) -> Self:
        """Return the prior of the training points at `rows`, in the same coordinates."""
        eta, shares, levels = self.eta[rows], self.shares[rows], self.levels[rows]
        shares = shares / shares.sum()
        kernels = build_kernels(eta, shares, levels, local=self.local).mixture
        return replace(self, kernels=kernels, eta=eta, shares=shares, levels=levels)

    def eta_of(self, drawn: Array) -> Array:
        """Return η (n, ν) of the points that a solver drew."""
        return self.kernels.eta(drawn) if isinstance(self.kernels, Mixture) else drawn
