"""`calibrate` and its emulator against brute force, with the volume average as the cheap model."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from klinfer.arrays import Array
from klinfer.calibration.calibrate import calibrate
from klinfer.emulation.families import named_law
from klinfer.emulation.laws import Seed
from klinfer.errors import ConvergenceWarning
from klinfer.homogenization import material
from klinfer.homogenization.constraints import ENTRY_NAMES, UPPER
from klinfer.jobs.job import Job
from klinfer.learning.blocks import Stream, generator
from klinfer.posterior.emulation import emulated_outputs
from klinfer.posterior.posterior import Posterior
from klinfer.study.layout import germ_field
from klinfer.study.moments import moments_of_solves
from klinfer.study.validation.brute_force import KINDS, TOLERANCE
from klinfer.study.validation.corrected import Realizations
from klinfer.study.validation.quantities import as_variables, matrices_of
from klinfer.study.validation.reported import reported
from klinfer.targets.statistics import Mean

# For this step's digest, which `klinfer.jobs.fingerprint` explains.
NEVER_IMPORTS = (
    "learning.isde",
    "posterior.loading",
    "posterior.plotting",
    "posterior.writing",
    "reading.training",
)


def run_calibration(job: Job) -> None:
    """Run `calibrate` from end to end, on realizations of its own."""
    with job.working(), warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        posterior = _calibrated(job.settings)
        rows = reported(posterior)
        rows["its emulator", 0] = Realizations(job).emulated(
            emulated_outputs(posterior, "validation").emulator, 0
        )
    job.write(as_variables(rows), "estimates")
    for message in posterior.messages:
        job.say(f"{job.wildcards.case} calibrate: {message}")


def _calibrated(settings: dict[str, Any]) -> Posterior:
    from klinfer.homogenization.fem import elastic_box  # DOLFINx

    field, prior = germ_field(settings), settings["material"]
    moments = moments_of_solves(settings)
    constraints = moments.paper

    def stiffness(point: Mapping[str, Any]) -> Array:
        random = generator(settings["seed"], Stream.FIELD, len(KINDS), point["field"])
        germ = field.values(field.draw(random, prior["spectrum_dispersion"]))
        return material.stiffness(germ, np.log([point[name] for name in material.CONTROLS]))

    def solve(point: Mapping[str, Any]) -> dict[str, float]:
        return _named(elastic_box(field.grid).solve(stiffness(point), tolerance=TOLERANCE)[1])

    def average(point: Mapping[str, Any]) -> dict[str, float]:
        return _named(stiffness(point).mean(axis=(0, 1, 2)))

    def deviation(points: Any) -> dict[str, Array]:
        c_eff = matrices_of(np.column_stack([points[name] for name in ENTRY_NAMES]))
        return {"variance": constraints.values(c_eff, c_eff[:, 0, 0], constraints.mean)[:, -1]}

    values = constraints.units * moments.problem.targets
    deviations = constraints.units * moments.problem.deviations
    targets = [Mean(*target) for target in zip(constraints.names, values, deviations, strict=True)]
    return calibrate(
        solve,
        _laws(prior),
        targets,
        cheap=average,
        derived=deviation,
        solves=settings["n_training"],
        n_samples=settings["n_samples"],
        seed=settings["seed"],
    )


def _laws(prior: Mapping[str, Any]) -> dict[str, Any]:
    # The config allows an input that hardly scatters or not at all, and a law does not.
    laws: dict[str, Any] = {}
    means = material.moduli(prior["young_modulus"], prior["poisson_ratio"])
    for name, mean in zip(("bulk", "shear"), means, strict=True):
        variation = max(prior[f"{name}_variation"], 2e-6)
        laws[name] = named_law(name, "gamma", {"mean": mean, "std": variation * mean})
    low, high = prior["delta_range"]
    laws["delta"] = stats.uniform(low, max(high - low, 1e-6 * low))
    laws["field"] = Seed()
    return laws


def _named(matrix: Array) -> dict[str, float]:
    return dict(zip(ENTRY_NAMES, matrix[UPPER], strict=True))
