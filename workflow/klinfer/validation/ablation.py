"""The paper's algorithm with one thing changed at a time, to see what holds it back."""

from dataclasses import replace
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.homogenization.constraints import UPPER, Constraints
from klinfer.learning.isde import surrogate_of
from klinfer.study.goals import constraints_of, residual
from klinfer.study.job import Job
from klinfer.study.steps.isde_check import FRESH, gradient_share
from klinfer.study.steps.isde_steps import state_of
from klinfer.validation.quantities import as_variables
from klinfer.validation.specimen import Learned, Specimen

_HALF_STEPS = {"start": 0.5, "end": 0.5, "length": 1}
_BULK = material.isotropic(2, 1) - material.isotropic(1, 1)
_SHEAR = material.isotropic(1, 1) - _BULK


class Fitted:
    """λ·h, without the residual, through a model of C_eff that is fitted to the last set.

    The model is the isotropic matrix of a point's moduli, plus a term that is linear in η. It stands
    in for a `Surrogate`.
    """

    def __init__(self, specimen: Specimen, learned: Learned, constraints: Constraints) -> None:
        eta, matrices = learned["eta"], learned["c_eff"].reshape(-1, 36) / constraints.norm
        origin, *ends = specimen.controls(np.vstack([0 * eta[0], np.eye(eta.shape[1])]))[:, :2]
        self._origin, self._rates = origin - np.log(constraints.norm), np.array(ends) - origin
        self._isotropic = np.array([_BULK.ravel(), _SHEAR.ravel()])
        rest = matrices - self._moduli(eta) @ self._isotropic
        self._linear = np.linalg.lstsq(np.column_stack([np.ones(len(eta)), eta]), rest)[0]
        self._centre, self._on_variance = matrices.mean(axis=0), learned["next_multipliers"][-1]
        on_entries = np.zeros((6, 6))
        on_entries[UPPER] = learned["next_multipliers"][:-1]
        self._on_entries = on_entries.ravel()

    def _moduli(self, eta: Array) -> Array:
        return np.exp(self._origin + eta @ self._rates)

    def value_and_gradient(self, eta: Array) -> tuple[Array, Array]:
        """Return λ·h (n,), up to a constant, and its gradient (n, ν)."""
        moduli = self._moduli(eta)
        offsets = moduli @ self._isotropic + self._linear[0] + eta @ self._linear[1:] - self._centre
        value = offsets @ self._on_entries + self._on_variance * (offsets**2).sum(axis=1)
        slope = self._on_entries + 2 * self._on_variance * offsets
        through_moduli = (slope @ self._isotropic.T * moduli) @ self._rates.T
        return value, through_moduli + slope @ self._linear[1:].T


def run_ablation(job: Job) -> None:
    """Run each variant on one training set, and write what its kept iteration reached."""
    settings, count = job.settings, job.settings["n_training"]
    with job.working():
        specimen = Specimen.solve(settings, count)
        sets, _ = specimen.by_isde()
        before = sets[-2] if len(sets) > 1 else None
        fresh = specimen.chains(before, settings["seed"] + FRESH)
        rows = {
            "λ = 0": _numbers(settings, sets[0], sets[0]),
            "as published": _numbers(settings, sets[-1], sets[0]) | _share(specimen, sets, fresh),
            "fresh noise, λ frozen": _numbers(settings, fresh, sets[0]),
        }

        def vary(name: str, varied: Specimen, surrogate: Any = lambda _: None) -> None:
            sets, _ = varied.by_isde(surrogate)
            rows[name] = _numbers(settings, sets[-1], sets[0])
            if len(sets) > 1:
                own = surrogate(sets[-2])
                rows[name] |= _share(
                    varied, sets, varied.chains(sets[-2], settings["seed"] + FRESH, own), own
                )

        vary(
            "twice the bandwidth",
            specimen,
            lambda last: surrogate_of(state_of(last).drift, widening=2),
        )
        free = replace(
            specimen, settings=settings | {"residual_constraint": False, "relaxation": _HALF_STEPS}
        )
        vary("no residual, α = 0.5", free)
        vary(
            "the same with a good gradient",
            free,
            lambda last: Fitted(free, last, constraints_of(free.settings)),
        )
        if published := settings["published_mean"]:
            shift = np.log(
                [*_moduli_of(np.array(published)) / _moduli_of(specimen.c_eff.mean(axis=0)), 1]
            )
            vary(
                "moduli rescaled to the published training mean",
                Specimen.solve(settings, count, shift),
            )
    number = int(job.wildcards.trial)
    job.write(
        as_variables({(f"ablation: {name}", number): row for name, row in rows.items()}),
        "estimates",
    )


def _moduli_of(matrix: Array) -> Array:
    """Return the bulk and shear moduli of the isotropic matrix nearest to `matrix`."""
    return np.linalg.lstsq(np.column_stack([_BULK.ravel(), _SHEAR.ravel()]), matrix.ravel())[0]


def _share(
    specimen: Specimen, sets: list[Learned], fresh: Learned, surrogate: Any = None
) -> dict[str, float]:
    if len(sets) < 2:
        return {}
    constraints = constraints_of(specimen.settings)
    share = gradient_share(sets[-2], fresh["eta"], specimen.observe, constraints, surrogate)
    return {"gradient_share": share[0]}


def _numbers(settings: dict[str, Any], learned: Learned, first: Learned) -> dict[str, float]:
    constraints, c_eff = constraints_of(settings), learned["c_eff"]
    terms, mean = constraints.errors(c_eff) / first["prior_errors"], c_eff.mean(axis=0)
    return {
        "err": np.hypot(*terms),
        "err_mean_term": terms[0],
        "norm_ratio": float(np.linalg.norm(mean)) / constraints.norm,
        "dispersion": np.sqrt(c_eff.var(axis=0).sum()) / np.linalg.norm(mean),
        "residual_moment": np.mean(residual(learned, first) ** 2),
        "kernel_changes": learned["changed_kernel"].mean(),
    }
