"""The options of `fit`, `infer` and `calibrate`: their types, their defaults and their meaning.

The commands take their defaults from here too, so this module imports no numerical library.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from klinfer.posterior.progress import Progress

DEFAULT_ROUNDS = {"importance": 12, "isde": 30}
DEFAULT_RELAXATION = (0.1, 0.5, 5)
PRIORS = ("paper", "local")
LEAST_SAMPLES = 100


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each function lists those that it takes, and its docstring gets their entries from here.

    Attributes:
        method: "importance", or "isde" for the paper's Algorithm 1.
        n_samples: N, the points of one round.
        seed: The only source of randomness.
        variables: The names of the training columns, if they come as an array.
        bounds: `(low, high)` for each column that has limits, with None for an open side.
        discrete: The columns that may take only the values seen in training. They may hold text.
        weights: A weight for each training point, or the name of the column that holds them.
        prior: "paper" for round kernels, or "local" for kernels that follow curved data.
        extrapolate: Whether a target beyond the range of the training data may count as met.
        refits: How often to solve again on resampled training points and soft targets, so that the
            errors of `describe` cover both. 30 will do. Each costs about 6000 evaluations.
        target_ess: The effective sample size at which "importance" stops. By default `n_samples`.
        max_rounds: The most rounds, check included. By default 12, or 30 for "isde".
        executor: Any `concurrent.futures.Executor`, over which the calls of your function are
            spread.
        checkpoint: A folder that keeps every finished batch, so that the same call can go on.
        batch_size: The most points in one call of your function. By default 128, or 16 MB if that
            is less. With an executor or a checkpoint, about a 32nd of a round.
        progress: Called with a `Progress` after each batch and each round, in place of the bar.
        relaxation: α_relax of "isde", as a number or a ramp `(first, last, iterations)`.
            By default `(0.1, 0.5, 5)`.
        steps: M_s, the time steps of a chain of "isde". By default 30.
        damping: f₀ of "isde". By default 4.
        steps_per_period: 2π ŝ / Δt of "isde". By default 20.
        scheme: The time steps of "isde": "adaptive", the default, which are halved where the drift
            is stiff, or the paper's "plain" ones.
    """

    method: str = "importance"
    n_samples: int = 10_000
    seed: int = 0

    # The table and its prior
    variables: Sequence[str] | None = None
    bounds: Mapping[Any, Any] | None = None
    discrete: Sequence[Any] | None = None
    weights: Any = None
    prior: str = "paper"
    extrapolate: bool = False

    # How far to go
    refits: int = 0
    target_ess: float | None = None
    max_rounds: int | None = None

    # How the user's function is called
    executor: Executor | None = None
    checkpoint: str | PathLike[str] | None = None
    batch_size: int | None = None
    progress: "Callable[[Progress], object] | None" = None

    # The method "isde"
    relaxation: float | tuple[float, float, int] | None = None
    steps: int | None = None
    damping: float | None = None
    steps_per_period: float | None = None
    scheme: str | None = None

    @property
    def most_rounds(self) -> int:
        """`max_rounds`, or its default for the method."""
        return DEFAULT_ROUNDS[self.method] if self.max_rounds is None else self.max_rounds

    @property
    def wanted_ess(self) -> float:
        """`target_ess`, or its default."""
        return float(self.n_samples) if self.target_ess is None else self.target_ess

    @property
    def ramp(self) -> tuple[float, float, int]:
        """`relaxation` as (first, last, iterations)."""
        if self.relaxation is None:
            return DEFAULT_RELAXATION
        if isinstance(self.relaxation, tuple):
            return self.relaxation
        return self.relaxation, self.relaxation, 1

    @property
    def dynamics(self) -> dict[str, Any]:
        """The settings of the chains of "isde" that were given."""
        names = ("steps", "damping", "steps_per_period", "scheme")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @property
    def settings(self) -> dict[str, Any]:
        """The options that decide the numbers, as a posterior and a checkpoint record them."""
        settings = {
            "method": self.method,
            "n_samples": self.n_samples,
            "max_rounds": self.most_rounds,
            "seed": self.seed,
            "prior": self.prior,
            "extrapolate": self.extrapolate,
        }
        if self.method == "isde":
            return settings | {"relaxation": list(self.ramp), "scheme": self.dynamics}
        return settings | {"target_ess": self.wanted_ess}
