"""What either solver concludes."""

from dataclasses import dataclass

from klinfer.arrays import Array
from klinfer.learning.solving.verdict import Verdict, judge_tails
from klinfer.learning.weights import effective_size


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The posterior p ∝ ζ exp(−λ·h), and how far it can be trusted.

    Attributes:
        weights: Of the points (n,) in the state's `kept_rounds`, in order. They sum to 1.
        check_weights: Of the last of those rounds alone, the check. They sum to 1 too.
        kernels: The prior's kernel that each point belongs to, (n,).
        multipliers: λ, (n_c,).
        multiplier_errors: Its standard errors (n_c,), if the solver knows them.
        moments: E{h} from the check, (n_c,).
        moment_errors: Its standard errors (n_c,), for the frozen λ.
        pareto_k: The larger tail shape of the two sets of weights. None for equal weights.
        extrapolation: How far the posterior lies in the kernels' tails, in kernel widths.
        verdict: What is amiss with each target.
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
