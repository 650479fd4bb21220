"""The paper's algorithm with one thing changed at a time, to see what holds it back."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.homogenization.constraints import UPPER, Constraints, mean_and_dispersion
from klinfer.jobs.job import Job
from klinfer.learning.isde import surrogate_of
from klinfer.study.moments import constraints_of, residual
from klinfer.study.steps.isde_check import FRESH, gradient_share
from klinfer.study.steps.isde_steps import state_of
from klinfer.study.validation.quantities import as_variables
from klinfer.study.validation.specimen import Learned, Specimen

_FREE = {"residual_constraint": False, "relaxation": {"start": 0.5, "end": 0.5, "length": 1}}
_BULK = material.isotropic(2, 1) - material.isotropic(1, 1)
_SHEAR = material.isotropic(1, 1) - _BULK


class Fitted:
    """λ·h, without the residual, through a model of C_eff that is fitted to the last set.

    The model is the isotropic matrix of a point's moduli, plus a term that is linear in η. It
    stands in for a `Surrogate`.
    """

    def __init__(self, specimen: Specimen, constraints: Constraints, learned: Learned) -> None:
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
        free = replace(specimen, settings=settings | _FREE)
        variants: dict[str, tuple[Any, ...]] = {
            "twice the bandwidth": (specimen, lambda last: surrogate_of(state_of(last).drift, 2)),
            "no residual, α = 0.5": (free,),
            "the same with a good gradient": (
                free,
                partial(Fitted, free, constraints_of(settings)),
            ),
        }
        if published := settings["published_mean"]:
            ratios = _moduli_of(np.array(published)) / _moduli_of(specimen.c_eff.mean(axis=0))
            rescaled = Specimen.solve(settings, count, np.log([*ratios, 1]))
            variants["moduli rescaled to the published training mean"] = (rescaled,)
        names = "λ = 0", "as published", "fresh noise, λ frozen"
        rows = dict(zip(names, _run(specimen), strict=True))
        rows |= {name: _run(*variant)[1] for name, variant in variants.items()}
    labelled = {(f"ablation: {name}", int(job.wildcards.trial)): row for name, row in rows.items()}
    job.write(as_variables(labelled), "estimates")


def _moduli_of(matrix: Array) -> Array:
    """Return the bulk and shear moduli of the isotropic matrix nearest to `matrix`."""
    return np.linalg.lstsq(np.column_stack([_BULK.ravel(), _SHEAR.ravel()]), matrix.ravel())[0]


def _run(specimen: Specimen, surrogate_from: Any = lambda _: None) -> list[dict[str, float]]:
    """Return the numbers of the first iteration, of the kept one, and of that on fresh noise."""
    sets, constraints = specimen.by_isde(surrogate_from)[0], constraints_of(specimen.settings)
    before = sets[-2] if len(sets) > 1 else None
    surrogate = before and surrogate_from(before)
    fresh = specimen.chains(before, specimen.settings["seed"] + FRESH, surrogate)
    rows = [_numbers(constraints, learned, sets[0]) for learned in (sets[0], sets[-1], fresh)]
    if before:
        share, _ = gradient_share(before, fresh["eta"], specimen.observe, constraints, surrogate)
        rows[1]["gradient_share"] = share
    return rows


def _numbers(constraints: Constraints, learned: Learned, first: Learned) -> dict[str, float]:
    parts = constraints.error_parts(learned["c_eff"], first["prior_errors"], None)
    mean, dispersion = mean_and_dispersion(learned["c_eff"])
    return {
        "err": parts["err"],
        "err_mean_term": parts["err_mean_term"],
        "norm_ratio": float(np.linalg.norm(mean)) / constraints.norm,
        "dispersion": dispersion,
        "residual_moment": np.mean(residual(learned, first) ** 2),
        "kernel_changes": learned["changed_kernel"].mean(),
    }
