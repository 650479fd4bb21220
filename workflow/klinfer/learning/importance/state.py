"""What the importance solver carries from one round to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.learning.importance.proposal import Proposal
from klinfer.learning.importance.tilted import Tilted
from klinfer.learning.solving.solver import SolverState, Stored

_PHASES = ("adapt", "check", "done")
_DIMENSIONS = {
    "round_multipliers": ("proposal", "constraint"),
    "pooled_ess": ("finished_round",),
    "stages": ("finished_round",),
    "faults": ("constraint",),
    "fit_errors": ("constraint",),
    "multiplier_errors": ("constraint",),
    "log_prior": ("pooled_point",),
    "log_mixture": ("pooled_point",),
    "kernels": ("pooled_point",),
}


@dataclass(frozen=True, eq=False)
class State(SolverState):
    """The solver between two rounds. Its `phase` is "adapt", "check" or "done".

    For each round, the next one included:
      `proposals`, which it draws from, and `round_multipliers`, the λ fitted before it.
    For each finished round:
      `pooled_ess`, of all points up to it, and `stages`, the share of the way to the targets.
    For each constraint, from the latest fit:
      `faults` (see `Fault`), and the standard errors `fit_errors` of E{h} and `multiplier_errors`,
      which are 0 until the fit is the last.
    For each point so far, kept because it costs a pass over all kernels:
      `log_prior`, log ζ; `log_mixture`, log Σ_k n_k q_k / ζ; and `kernels`, the one it is in.
    """

    target_ess: float
    proposals: tuple[Proposal | Tilted, ...]
    round_multipliers: Array
    pooled_ess: Array
    stages: Array
    faults: Array
    fit_errors: Array
    multiplier_errors: Array
    log_prior: Array
    log_mixture: Array
    kernels: Array

    @property
    def finished_rounds(self) -> int:
        """The number of rounds taken in."""
        return len(self.pooled_ess)

    @property
    def kept_rounds(self) -> list[int]:
        return list(range(self.finished_rounds))

    @property
    def ess(self) -> float:
        return float(self.pooled_ess[-1])

    @property
    def multipliers(self) -> Array:
        """The latest λ (n_c,), in the units of h. It is empty before the first round."""
        return self.round_multipliers[-1]

    def to_arrays(self) -> Stored:
        arrays = super().to_arrays()
        arrays |= {name: (dims, getattr(self, name)) for name, dims in _DIMENSIONS.items()}
        arrays["phase"] = ((), np.array(_PHASES.index(self.phase)))
        arrays["target_ess"] = ((), np.array(self.target_ess, dtype=float))
        for name, dims in self.proposals[0].DIMENSIONS.items():
            stacked = np.array([getattr(proposal, name) for proposal in self.proposals])
            arrays[f"proposal_{name}"] = (("proposal", *dims), stacked)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[Any, Any]) -> Self:
        """Rebuild a state from the arrays of `to_arrays`, by name. A Dataset will do."""
        kind = Tilted if "proposal_bases" in arrays else Proposal
        columns = [np.asarray(arrays[f"proposal_{name}"]) for name in kind.DIMENSIONS]
        fields = cls._base_fields(arrays)
        fields |= {name: np.asarray(arrays[name]) for name in _DIMENSIONS}
        return cls(
            phase=_PHASES[int(arrays["phase"])],
            target_ess=float(arrays["target_ess"]),
            proposals=tuple(kind(*row) for row in zip(*columns, strict=True)),
            **fields,
        )
