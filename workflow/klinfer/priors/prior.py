"""What the library asks of a prior, of whichever kind.

A prior holds a point as its coordinates η. Only the prior knows what those mean, and `points`
decodes them into the user's columns. In shapes, n counts points, ν coordinates, n_x columns and N_d
training rows.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, Self

from klinfer.arrays import Array
from klinfer.learning.kde import Kde
from klinfer.learning.priors.mixture import Mixture
from klinfer.learning.solving.result import Result
from klinfer.priors.rows import Rows
from klinfer.targets.statistics import Variable

if TYPE_CHECKING:
    from klinfer.priors.outputs import EmulatedOutputs
    from klinfer.storage import Arrays, Variables


class Decoder(Protocol):
    """A map from coordinates to points."""

    @property
    def width(self) -> int:
        """The number of columns of a point."""

    def points(self, eta: Array, columns: Array | slice = ...) -> Array:
        """Return a new array (n, columns) of the points at `eta` (n, ν)."""


CheapFunction = Callable[[Array], Array]  # a cheap model, from inputs (n, d) to values (n, k)
CheapRound = Callable[[Decoder, Array], Array]  # the same for a round, from coordinates to decode


class Prior(Decoder, Protocol):
    """A prior can be drawn from, decoded, conditioned, made again for a refit, and stored."""

    # Draw

    @property
    def kernels(self) -> Kde | Mixture:
        """The Gaussian mixture from which the solver draws."""

    def coordinates(self, drawn: Array, cheap: CheapRound) -> Array:
        """Return η (n, ν) of the points that the solver has `drawn`, calling `cheap` if need be."""

    def rows_behind(self, eta: Array, kernels: Array) -> Array:
        """Return the training row (n,) that each point rests on, given its kernel (n,)."""

    def extrapolation(self, drawn: Array, result: Result) -> float:
        """Return how far the solver has gone beyond the training rows, in kernel widths."""

    @property
    def has_light_tails(self) -> bool:
        """Whether every column is known to have tails no heavier than a normal distribution's."""

    def tail_doubts(self, eta: Array, weights: Array, names: Sequence[Variable]) -> list[str]:
        """Return a message for each column on whose cut-off tail a weighted sample hangs."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What its user should know of how it was built."""

    # Decode

    def moments(self, eta: Array, weights: Array) -> tuple[Array, Array]:
        """Return the mean (n_x,) and the standard deviation (n_x,) of a weighted sample."""

    def is_discrete(self, column: int) -> bool:
        """Tell whether a column takes only certain values."""

    @property
    def stated_columns(self) -> list[int]:
        """The columns whose law the user has stated."""

    @property
    def emulated(self) -> "EmulatedOutputs | None":
        """The columns that an emulator gives, if any does."""

    @property
    def training_eta(self) -> Array | None:
        """The coordinates (N_d, at most ν) that were learned from the rows, if they are known."""

    def training_column(self, column: int) -> Array | None:
        """Return a column's training values (N_d,), if they are known."""

    def rests_on_rows(self, rows: Rows, values: Array, weights: Array) -> bool:
        """Tell whether the training rows decide a variable, of which `values` (n,) are a sample."""

    # Condition on a value: exactly where `can_fix` allows, and else by moving the points near it

    def can_fix(self, column: int, value: float) -> bool:
        """Tell whether `fixed` can give every point this value."""

    def fixed(
        self, eta: Array, rows: Array, values: Mapping[int, float], cheap: CheapFunction | None
    ) -> tuple[Array, Array]:
        """Turn points of the prior into points of the prior given the `values` of some columns.

        Args:
            eta: The points (n, ν).
            rows: Their training rows (n,).
            values: By column, each one that `can_fix` allows.
            cheap: The cheap model, if the prior has one.

        Returns:
            The new points (n, ν), and the logarithm (n,) of the factor on their weights.
        """

    def is_smoothed(self, column: int) -> bool:
        """Tell whether the kernels smooth a column, so that a step in η sets its value."""

    def offsets(self, eta: Array, column: int, values: Array, wanted: float) -> Array:
        """Return how far (n,) a column's `values` are from the `wanted` one. NaN rules one out."""

    def moved(self, eta: Array, steps: Array) -> Array:
        """Return the points after small `steps` (n, ν)."""

    # Make a refit

    def refit(self, rows: Array, seed: Sequence[int]) -> Self:
        """Return the prior that other training data might have given.

        Args:
            rows: A resample of the training rows.
            seed: Decides whatever else is drawn anew.
        """

    @property
    def refits_share_points(self) -> bool:
        """Whether a refit can reweight the posterior's points, or must draw its own."""

    def adopted(self, eta: Array) -> Array:
        """Return this prior's η (n, ν) for points that it shares with another."""

    # Go to arrays and back

    @property
    def file_format(self) -> int:
        """The oldest format whose readers would not misread its η."""

    def to_arrays(self) -> tuple["Variables", dict[str, str]]:
        """Return its variables and its attributes, for a posterior's file."""

    @classmethod
    def from_arrays(cls, stored: "Arrays") -> Self:
        """Return the prior in a posterior's file. It does all but draw."""

    def identity(self) -> dict[str, Any]:
        """Return what tells it from another prior of the same table, in a form for JSON."""
