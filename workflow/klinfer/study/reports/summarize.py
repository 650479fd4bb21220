"""Reduce a case's files to its digest."""

from functools import partial
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.constraints import ENTRY_NAMES
from klinfer.homogenization.material import CONTROLS, DELTA_CAP
from klinfer.jobs.job import Job
from klinfer.learning.weights import effective_size
from klinfer.storage import Arrays, Variables, read_arrays, stored_settings
from klinfer.study.layout import METRE, PASCAL, reduction_of, training_set_of
from klinfer.study.moments import constraints_of, residual
from klinfer.study.reporting import density
from klinfer.study.reporting.digest import pack
from klinfer.study.reporting.statistics import (
    Estimates,
    drawn_rows,
    estimate,
    matrix_quantities,
    squared_deviations,
)

Curves = dict[str, tuple[Array, Array]]


def summarize_case(job: Job) -> None:
    """Write the statistics and curves of the training set, the targets and every posterior."""
    settings, training = job.settings, read_arrays(job.input.reduction, "reduction")
    audited = (read_arrays(path, "audit") for path in job.input.audits)
    audits = {stored_settings(audit)["method"]: audit for audit in audited}
    with job.working():
        parts = {
            ("training", len(training["eta"])): _training(training, settings["seed"]),
            ("target", 0): (_targets(settings), {}),
        }
        for path in job.input.posteriors:  # the last is the one to show
            posterior = read_arrays(path, "posterior")
            method, n = (stored_settings(posterior)[key] for key in ("method", "n_samples"))
            estimates, curves = _posterior(posterior)
            if method in audits and n == settings["sizes"][-1]:
                estimates |= _audit(audits[method])
            parts[method, n] = estimates, curves
        first = read_arrays(job.input.first[0], "iteration" if job.input.fresh else "round")
        largest = settings["sizes"][-1]
        parts["prior", largest] = _equally_weighted(settings, first, first), {}
        for path in job.input.fresh:
            fresh = read_arrays(path, "fresh set")
            parts["fresh", largest] = _equally_weighted(settings, fresh, first), {}
            if "gradient_share" in fresh:
                share = fresh["gradient_share"].item(), fresh["gradient_share_error"].item()
                parts["isde", largest][0]["gradient_share"] = share
        slices = _slices(training, posterior, settings["seed"])
    digest = pack(
        [(*key, name, *pair) for key, part in parts.items() for name, pair in part[0].items()],
        [(*key, name, *pair) for key, part in parts.items() for name, pair in part[1].items()],
    )
    job.write(digest | slices, "digest")


def _exact(**values: Any) -> Estimates:
    return {name: (float(value), np.nan) for name, value in values.items()}


def _densities(stored: Arrays, weights: Array, *names: str) -> Curves:
    curves = {
        name: density.curve(stored[name], weights, DELTA_CAP if name == "delta" else np.inf)
        for name in (*CONTROLS, *names)
    }
    deviations = squared_deviations(stored["c_eff"], weights)
    return curves | {"deviation": density.reflected_curve(deviations, weights)}


def _training(stored: Arrays, seed: int) -> tuple[Estimates, Curves]:
    weights, eigenvalues = np.ones(len(stored["eta"])), stored["eigenvalues"]
    controls = {name: stored[name] for name in CONTROLS}
    estimates = estimate(stored["c_eff"], weights, controls, np.random.default_rng(seed))
    curves = _densities(stored, weights)
    return estimates, curves | {"eigenvalues": (np.arange(len(eigenvalues)) + 1, eigenvalues)}


def _targets(settings: dict[str, Any]) -> Estimates:
    target, lengths = settings["target"], settings["correlation_lengths"]
    estimates = _exact(**matrix_quantities(np.array(target["mean"])))
    for name in ENTRY_NAMES:
        estimates[name] = estimates[name][0], target["mean_uncertainty"] or np.nan
    estimates["dispersion"] = target["dispersion"], target["dispersion_uncertainty"] or np.nan
    if settings["residual_constraint"]:
        estimates |= _exact(residual_moment=1)
    return estimates | _exact(**{f"correlation_length_{k}": v for k, v in enumerate(lengths, 1)})


def _judged(
    settings: dict[str, Any], learned: dict[str, Array], weights: Array, first: Arrays, **how: Any
) -> Estimates:
    """Return the statistics of a set, with err and its parts. `first` has the prior's errors."""
    c_eff, scalars = learned["c_eff"], {key: learned[key] for key in CONTROLS if key in learned}
    scalars["residual_moment"] = learned["residual"] ** 2
    errors = partial(constraints_of(settings).error_parts, c_eff, first["prior_errors"])
    return estimate(c_eff, weights, scalars, np.random.default_rng(settings["seed"]), errors, **how)


def _equally_weighted(settings: dict[str, Any], learned: Arrays, first: Arrays) -> Estimates:
    c_eff, rho = learned["c_eff"], residual(learned, first)
    if not np.isfinite([c_eff.sum(), rho.sum()]).all():
        return _exact(err=np.inf)
    return _judged(settings, learned | {"residual": rho}, np.ones(len(rho)), first, bootstraps=50)


def _posterior(stored: Arrays) -> tuple[Estimates, Curves]:
    settings, weights = stored_settings(stored), stored["weight"]
    names = ("c_eff", "check_weight", "residual", *CONTROLS)
    check = {name: stored[name][-settings["n_samples"] :] for name in names}
    prior_residual = stored["prior_residual"]
    estimates = _judged(settings, check, check["check_weight"], stored) | _exact(
        converged=stored["converged"],
        i_sol=stored["i_sol"],
        i_max=settings["steps"],
        evaluations=stored["evaluations"][-1],
        capped=stored["capped"],
        prior_residual_moment=np.mean(prior_residual**2),
    )
    if settings["method"] == "isde":
        estimates |= _exact(
            kernel_changes=stored["kernel_changes"][stored["i_sol"] - 1],
            overflowed=stored["overflowed"].sum(),
        )
    else:
        estimates |= _exact(
            ess=effective_size(weights),
            check_ess=effective_size(check["check_weight"]),
            pareto_k=stored["pareto_k"],
        )
    return estimates, _densities(stored, weights, "residual") | {
        "prior_residual": density.curve(prior_residual, np.ones(len(prior_residual))),
        "prior_residual_tail": density.exceedance(prior_residual, np.ones(len(prior_residual))),
        "residual_tail": density.exceedance(stored["residual"], weights),
        "err": (stored["step"], stored["err"]),
    }


def _audit(stored: Arrays) -> Estimates:
    distance = stored["distance"]
    learned, solved = (stored[name].mean(axis=0) for name in ("c_learned", "c_solved"))
    return _exact(
        audit_points=len(distance),
        audit_median=np.median(distance),
        audit_q90=np.quantile(distance, 0.9),
        audit_max=distance.max(),
        audit_mean_shift=np.linalg.norm(learned - solved) / np.linalg.norm(solved),
    )


def _slices(stored: Arrays, posterior: Arrays, seed: int) -> Variables:
    """Cut the first exported realization at mid-thickness, and across the middle of y."""
    row = drawn_rows(posterior["weight"], 1, seed)[0]
    training = training_set_of(stored)
    grid, (point,) = training.field.grid, reduction_of(stored).coefficients(posterior["eta"][[row]])
    c11 = training.stiffness_at(point)[..., 0, 0].astype(np.float32)
    fluctuation = np.pad(training.fluctuation_at(point)[..., 0, 0], 1).astype(np.float32)
    return {
        "slice_sample": ((), row),
        "c11_plane": (("gauss_x", "gauss_y"), c11[:, :, grid.cells[2]], PASCAL),
        "c11_section": (("gauss_x", "gauss_z"), c11[:, grid.cells[1]], PASCAL),
        "fluctuation_plane": (("node_x", "node_y"), fluctuation[:, :, grid.cells[2] // 2], METRE),
    }
