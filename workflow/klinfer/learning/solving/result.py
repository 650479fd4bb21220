"""What either solver concludes."""

from dataclasses import dataclass

from klinfer.arrays import Array
from klinfer.learning.solving.verdict import Verdict, judge_tails
from klinfer.learning.weights import effective_size


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The posterior p ∝ ζ exp(−λ·h), and how far it can be trusted.

    `weights` are those of the points of the rounds that the state keeps, in order, and
    `check_weights` those of the last of them alone. Each sums to 1. `kernels` says which
    kernel each point belongs to. `moments` (n_c,) is E{h} from the last round, and `moment_errors`
    its standard error for the frozen λ. `pareto_k` is the larger tail shape of the two sets of
    weights. `extrapolation` is in kernel widths.
    """

    weights: Array
    check_weights: Array
    kernels: Array
    multipliers: Array
    multiplier_errors: Array | None
    moments: Array
    moment_errors: Array
    pareto_k: float | None
    extrapolation: float
    verdict: Verdict

    @property
    def ess(self) -> float:
        """The effective size of the whole sample."""
        return effective_size(self.weights)

    @property
    def check_ess(self) -> float:
        """The effective size of the check round."""
        return effective_size(self.check_weights)

    @property
    def misfit_errors(self) -> Array:
        """The standard errors (n_c,) of `moments` − (b + σ² λ), with the error of the fit."""
        return self.verdict.errors

    @property
    def met(self) -> Array:
        """The verdict on each target, (n_c,)."""
        return self.verdict.met

    @property
    def converged(self) -> bool:
        """Whether every target is met."""
        return bool(self.met.all())

    @property
    def messages(self) -> tuple[str, ...]:
        """What is amiss."""
        return (*self.verdict.messages, *judge_tails(self.extrapolation))
