"""Reduce a case's files to its digest."""

from typing import Any

import numpy as np
import xarray as xr

from klinfer.arrays import Array
from klinfer.homogenization.constraints import ENTRY_NAMES, total_error
from klinfer.learning.weights import effective_size
from klinfer.reporting import density
from klinfer.reporting.digest import pack
from klinfer.reporting.statistics import Estimates, estimate, matrix_quantities, squared_deviations
from klinfer.storage import read_dataset, stored_settings
from klinfer.study.case import Case
from klinfer.study.chunks import constraints_of
from klinfer.study.job import Job
from klinfer.study.layout import METRE, PASCAL
from klinfer.study.selection import drawn_rows

Curves = dict[str, tuple[Array, Array]]
_CONTROLS = ("bulk", "shear", "delta")


def summarize_case(job: Job) -> None:
    """Write the statistics and curves of the training set, the targets and every posterior."""
    settings, training = job.settings, read_dataset(job.input.reduction, "reduction")
    audits = {
        stored_settings(a)["method"]: a
        for a in (read_dataset(p, "audit") for p in job.input.audits)
    }
    with job.working():
        parts = {
            ("training", training.sizes["sample"]): _training(training, settings["seed"]),
            ("target", 0): (_targets(settings), {}),
        }
        for path in job.input.posteriors:  # the last is the one to show
            posterior = read_dataset(path, "posterior")
            method, n = (stored_settings(posterior)[key] for key in ("method", "n_samples"))
            estimates, curves = _posterior(posterior)
            if method in audits and n == settings["sizes"][-1]:
                estimates |= _audit(audits[method])
            parts[method, n] = estimates, curves
        slices = _slices(Case(training), posterior, settings["seed"])
    digest = pack(
        [(*key, name, *pair) for key, part in parts.items() for name, pair in part[0].items()],
        [(*key, name, *pair) for key, part in parts.items() for name, pair in part[1].items()],
    )
    job.write(digest.assign(slices), "digest")


def _exact(**values: Any) -> Estimates:
    return {name: (float(value), np.nan) for name, value in values.items()}


def _densities(stored: xr.Dataset, weights: Array, *names: str) -> Curves:
    variables = {name: stored[name].to_numpy() for name in (*_CONTROLS, *names)}
    variables["deviation"] = squared_deviations(stored["c_eff"].to_numpy(), weights)
    return {name: density.curve(values, weights) for name, values in variables.items()}


def _training(stored: xr.Dataset, seed: int) -> tuple[Estimates, Curves]:
    weights, eigenvalues = np.ones(stored.sizes["sample"]), stored["eigenvalues"].to_numpy()
    controls = {name: stored[name].to_numpy() for name in _CONTROLS}
    estimates = estimate(stored["c_eff"].to_numpy(), weights, controls, np.random.default_rng(seed))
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


def _posterior(stored: xr.Dataset) -> tuple[Estimates, Curves]:
    settings, weights = stored_settings(stored), stored["weight"].to_numpy()
    check = stored.isel(sample=slice(-settings["n_samples"], None))
    c_eff, check_weights = check["c_eff"].to_numpy(), check["check_weight"].to_numpy()
    constraints, first = constraints_of(settings), stored["prior_errors"].to_numpy()

    def errors(weights: Array) -> dict[str, float]:
        terms = constraints.errors(c_eff, weights)
        return {"err": total_error(terms, first), "err_mean": terms[0], "err_dispersion": terms[1]}

    scalars = {name: check[name].to_numpy() for name in _CONTROLS}
    scalars["residual_moment"] = check["residual"].to_numpy() ** 2
    rng = np.random.default_rng(settings["seed"])
    prior_residual = stored["prior_residual"].to_numpy()
    estimates = estimate(c_eff, check_weights, scalars, rng, errors) | _exact(
        converged=stored["converged"],
        i_sol=stored["i_sol"],
        i_max=settings["steps"],
        evaluations=stored["evaluations"][-1],
        ess=effective_size(weights),
        check_ess=effective_size(check_weights),
        capped=stored["capped"],
        prior_residual_moment=np.mean(prior_residual**2),
    )
    if settings["method"] == "isde":
        estimates |= _exact(
            kernel_changes=stored["kernel_changes"].sel(step=stored["i_sol"]),
            overflowed=stored["overflowed"].sum(),
        )
    else:
        estimates |= _exact(pareto_k=stored["pareto_k"])
    return estimates, _densities(stored, weights, "residual") | {
        "prior_residual": density.curve(prior_residual, np.ones(len(prior_residual))),
        "err": (stored["step"].to_numpy(), stored["err"].to_numpy()),
    }


def _audit(stored: xr.Dataset) -> Estimates:
    distance = stored["distance"].to_numpy()
    learned, solved = (stored[name].to_numpy().mean(axis=0) for name in ("c_learned", "c_solved"))
    return _exact(
        audit_points=len(distance),
        audit_median=np.median(distance),
        audit_q90=np.quantile(distance, 0.9),
        audit_max=distance.max(),
        audit_mean_shift=np.linalg.norm(learned - solved) / np.linalg.norm(solved),
    )


def _slices(case: Case, posterior: xr.Dataset, seed: int) -> dict[str, Any]:
    """Cut the first exported realization at mid-thickness, and across the middle of y."""
    row = drawn_rows(posterior["weight"].to_numpy(), 1, seed)[0]
    fields, grid = case.realization(posterior["eta"][row]), case.training.field.grid
    c11 = fields["stiffness"].to_numpy()[..., 0, 0].astype(np.float32)
    affine = grid.displacement(np.zeros((*grid.interior, 3, 6)))
    fluctuation = (fields["displacement"].to_numpy() - affine)[..., 0, 0].astype(np.float32)
    return {
        "slice_sample": row,
        "c11_plane": (("gauss_x", "gauss_y"), c11[:, :, grid.cells[2]], PASCAL),
        "c11_section": (("gauss_x", "gauss_z"), c11[:, grid.cells[1]], PASCAL),
        "fluctuation_plane": (("node_x", "node_y"), fluctuation[:, :, grid.cells[2] // 2], METRE),
    }
