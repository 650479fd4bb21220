"""The prior of a plain table: kernels that smooth all of its columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.checks import require_memory
from klinfer.errors import InputError
from klinfer.learning.kde import Kde
from klinfer.learning.priors.kernels import build_kernels
from klinfer.learning.priors.mixture import Mixture
from klinfer.learning.solving.result import Result
from klinfer.messages import Option, Sentence
from klinfer.priors.prior import CheapFunction, CheapRound
from klinfer.priors.rows import Rows
from klinfer.priors.space import Space, rounded
from klinfer.priors.transform import Transform
from klinfer.tables.table import Table
from klinfer.targets.statistics import Variable

if TYPE_CHECKING:
    from klinfer.storage import Arrays, Variables

_LOCAL_COPIES = 6  # of the kernels' covariances, while they are built
_LOCAL_ROWS = 6  # for each dimension: with no more, local kernels are not built


@dataclass(frozen=True, eq=False)
class Smoothing:
    """The `kernels`, and what it takes to build them again from some of the rows.

    Attributes:
        shares: The rows' weights (N_d,), which sum to 1.
        levels: The rows' values (N_d, k) in the columns that must not be smoothed.
        local: Whether each kernel has the shape of its neighbourhood.
    """

    kernels: Kde | Mixture
    shares: Array
    levels: Array
    local: bool = False


@dataclass(frozen=True, eq=False)
class TablePrior:
    """A `Prior` whose η are the table's normalized principal components (Soize, section 2).

    Attributes:
        space: The map from η to the columns.
        training_eta: The training rows (N_d, ν). A file of the study lacks them.
        smoothing: The kernels. A prior from a file or a pickle lacks them.
    """

    space: Space
    training_eta: Array | None = None
    smoothing: Smoothing | None = None
    notes: tuple[str, ...] = ()

    emulated = None
    has_light_tails = True
    refits_share_points = False  # other rows give other kernels

    def __getstate__(self) -> dict[str, Any]:  # the kernels may be large, and serve only the run
        return vars(self) | {"smoothing": None}

    @classmethod
    def fit(cls, table: Table, *, local: bool, for_isde: bool = False) -> Self:
        """Build the paper's round kernels, unless the table or `local` asks for more.

        Args:
            table: The training rows, with their weights, bounds and discrete columns.
            local: Whether to give each kernel the shape of its neighbourhood.
            for_isde: Whether to refuse all but the paper's kernels.
        """
        smoothed = table.values
        transform = None
        unsmoothed = list(table.discrete)
        if table.bounds or unsmoothed:
            transform, smoothed = Transform.fit(smoothed, table.shares, table.bounds, unsmoothed)
            unsmoothed += transform.hidden
        space, eta = Space.fit(smoothed)
        space = replace(space, transform=transform)
        levels = np.asarray(smoothed[:, unsmoothed], dtype=float)

        extensions = _extensions(table, local=local, has_levels=bool(unsmoothed))
        if not extensions:
            return cls(space, eta, Smoothing(Kde.fit(eta), table.shares, levels))
        if for_isde:
            lead = "'isde' works with the paper's round kernels alone, so not with "
            cause = Sentence(lead, extensions[0], ".")
            raise InputError(cause, "Use the method 'importance'.", key="method")

        if local:
            _require_memory_for_local(eta)
        mixture, fallback = build_kernels(eta, table.shares, levels, local=local)
        if not fallback:
            return cls(space, eta, Smoothing(mixture, table.shares, levels, local))
        kernels = Kde.fit(eta) if len(extensions) == 1 else mixture
        note = f"The prior falls back from 'local' on the paper's: {fallback}."
        return cls(space, eta, Smoothing(kernels, table.shares, levels), (note,))

    # Draw

    @property
    def kernels(self) -> Kde | Mixture:
        assert self.smoothing is not None
        return self.smoothing.kernels

    def coordinates(self, drawn: Array, cheap: CheapRound) -> Array:
        if isinstance(self.kernels, Mixture):
            return self.kernels.eta(drawn)
        return drawn

    def rows_behind(self, eta: Array, kernels: Array) -> Array:
        return kernels

    def extrapolation(self, drawn: Array, result: Result) -> float:
        return result.extrapolation

    def tail_doubts(self, eta: Array, weights: Array, names: Sequence[Variable]) -> list[str]:
        return []

    # Decode

    @property
    def width(self) -> int:
        return self.space.width

    def points(self, eta: Array, columns: Array | slice = slice(None)) -> Array:
        return self.space.points(eta, columns)

    def moments(self, eta: Array, weights: Array) -> tuple[Array, Array]:
        return self.space.moments(eta, weights)

    def is_discrete(self, column: int) -> bool:
        return self.space.is_discrete(column)

    @property
    def stated_columns(self) -> list[int]:
        return []

    def training_column(self, column: int) -> Array | None:
        if self.training_eta is None:
            return None
        return rounded(self.points(self.training_eta, np.array([column]))[:, 0])

    def rests_on_rows(self, rows: Rows, values: Array, weights: Array) -> bool:
        return True

    # Condition

    def can_fix(self, column: int, value: float) -> bool:
        return False

    def fixed(
        self, eta: Array, rows: Array, values: Mapping[int, float], cheap: CheapFunction | None
    ) -> tuple[Array, Array]:
        assert not values
        return eta, np.zeros(len(eta))

    def is_smoothed(self, column: int) -> bool:
        return column < self.width

    def offsets(self, eta: Array, column: int, values: Array, wanted: float) -> Array:
        """A bounded column is measured as it is smoothed, and a value on a bound is ruled out."""
        smoothed = self.space.smoothed(eta, np.array([column]))[:, 0]
        bounded = self.space.bounded(column)
        if bounded is None:
            return smoothed - wanted
        if not bounded.low < wanted < bounded.high:
            return np.full(len(eta), np.nan)
        on_bound = np.isin(values, [end for end, _ in bounded.marks])
        return np.where(on_bound, np.nan, smoothed - bounded.encode(np.array(wanted)))

    def moved(self, eta: Array, steps: Array) -> Array:
        return eta + steps

    # Refit

    def refit(self, rows: Array, seed: Sequence[int]) -> Self:
        """The coordinates stay as they are, and the kernels stand on the resampled rows."""
        assert self.training_eta is not None and self.smoothing is not None
        eta = self.training_eta[rows]
        levels = self.smoothing.levels[rows]
        shares = self.smoothing.shares[rows]
        shares = shares / shares.sum()
        local = self.smoothing.local
        kernels = build_kernels(eta, shares, levels, local=local).mixture
        return replace(self, training_eta=eta, smoothing=Smoothing(kernels, shares, levels, local))

    def adopted(self, eta: Array) -> Array:
        return eta

    # Store

    @property
    def file_format(self) -> int:
        return 2 if self.space.transform else 1

    def to_arrays(self) -> tuple["Variables", dict[str, str]]:
        variables, attributes = self.space.to_arrays("mode", "variable")
        if self.training_eta is not None:
            variables["training_eta"] = (("training_point", "mode"), self.training_eta)
        return variables, attributes

    @classmethod
    def from_arrays(cls, stored: "Arrays") -> Self:
        return cls(Space.from_arrays(stored), stored.get("training_eta"))

    def identity(self) -> dict[str, Any]:
        return {}


def _extensions(table: Table, *, local: bool, has_levels: bool) -> list[str | Option]:
    """Name whatever asks for more than the paper's kernels."""
    extensions: list[str | Option] = []
    if local:
        extensions.append(Option("prior", "local"))
    if table.weights is not None:
        extensions.append("weights")
    if table.discrete:
        extensions.append("discrete columns")
    if has_levels:
        extensions.append("training values that sit on a bound")
    return extensions


def _require_memory_for_local(eta: Array) -> None:
    count, dimension = eta.shape
    if count <= _LOCAL_ROWS * dimension:
        return
    require_memory(
        _LOCAL_COPIES * count * dimension**2,
        f"{count:,} local kernels in {dimension} dimensions",
        Sentence("Use ", Option("prior", "paper"), "."),
        key="prior",
    )
