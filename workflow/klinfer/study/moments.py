"""The study's targets as the solvers see them, for the rules and for the validation alike."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.homogenization.constraints import Constraints
from klinfer.learning.dual.dual import Problem
from klinfer.learning.solving.solver import ConstraintSet, Parameters, Round, usable

# The prior's mean residual and its two error terms, which scale ρ and err in every later set.
REFERENCES = ("residual_scale", "prior_errors")


def constraints_of(settings: Mapping[str, Any]) -> Constraints:
    """Return the constraints that a job's settings describe."""
    target = settings["target"]
    return Constraints(
        np.array(target["mean"]), target["dispersion"], settings["residual_constraint"]
    )


def round_of(learned: Mapping[str, Array]) -> Round:
    """Return a learned set as a round, whose quantities are C_eff and the residual."""
    observed = [learned["c_eff"].reshape(-1, 36), learned["raw_residual"]]
    return Round(learned["eta"], np.column_stack(observed))


def set_of(quantities: Array) -> dict[str, Array]:
    """Return the quantities of `round_of` under their names."""
    return {"c_eff": quantities[:, :-1].reshape(-1, 6, 6), "raw_residual": quantities[:, -1]}


def references(stored: Mapping[str, Array]) -> Parameters:
    """Return the part of the parameters that a stored set passes on."""
    return {name: stored[name] for name in REFERENCES}


def residual(learned: Mapping[str, Array], parameters: Parameters | None = None) -> Array:
    """Return the normalized residual ρ (n,), by the scale of `parameters` or else the set's own."""
    return learned["raw_residual"] / (parameters or learned)["residual_scale"]


class Moments(ConstraintSet):
    """The measured mean and dispersion of C_eff (Soize, section 5.8).

    For `isde` the variance is about each set's own mean, as in the paper, and the targets are
    exact. For `importance` it is about the target mean, so that h is the same in all rounds.
    """

    def __init__(self, settings: Mapping[str, Any], method: str) -> None:
        self.paper, self._recentred = constraints_of(settings), method == "isde"
        target, uncertainty = settings["target"], None
        if not self._recentred:
            stated = target["mean_uncertainty"], target["dispersion_uncertainty"]
            uncertainty = self.paper.uncertainty(*stated)
        self.problem = Problem(self.paper.targets(self.paper.mean), uncertainty, self.paper.names)

    def values(self, parameters: Parameters, quantities: Array) -> Array:
        learned, centre = set_of(quantities), parameters.get("centre", self.paper.mean)
        return self.paper.values(learned["c_eff"], residual(learned, parameters), centre)

    def problem_in(self, parameters: Parameters) -> Problem:
        targets = self.paper.targets(parameters.get("centre", self.paper.mean))
        return Problem(targets, self.problem.uncertainty, self.problem.names)

    def anchor(self, parameters: Parameters, quantities: Array) -> Parameters:
        learned = set_of(quantities)
        if not parameters:
            scale, errors = learned["raw_residual"].mean(), self.paper.errors(learned["c_eff"])
            if not np.isfinite([scale, *errors]).all():
                raise InputError("The prior's moduli overflow. Check `material` in the config.")
            parameters = {"residual_scale": np.array(scale), "prior_errors": errors}
        if not self._recentred:
            return parameters
        # Points that overflowed would spoil the centre, and with it every other point's h.
        kept = usable(self.values(references(parameters), quantities))
        centre = learned["c_eff"][kept].mean(axis=0) if kept.any() else self.paper.mean
        return {**parameters, "centre": centre, "overflowed": np.array(np.count_nonzero(~kept))}

    def error(
        self, parameters: Parameters, rounds: Sequence[Round], weights: Array, multipliers: Array
    ) -> float:
        if parameters.get("overflowed"):
            return np.inf
        c_eff = set_of(rounds[-1].quantities)["c_eff"]
        return self.paper.error_parts(c_eff, parameters["prior_errors"], weights)["err"]


def moments_of_solves(settings: dict[str, Any]) -> Moments:
    """Return the targets for real solves, which have no residual to constrain."""
    return Moments(settings | {"residual_constraint": False}, "importance")
