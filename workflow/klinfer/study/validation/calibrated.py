"""`calibrate` and its emulator against brute force, with the volume average as the cheap model."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from klinfer.arrays import Array
from klinfer.calibration.calibrate import calibrate
from klinfer.emulation.emulator import Emulator
from klinfer.emulation.laws import Seed
from klinfer.errors import ConvergenceWarning
from klinfer.homogenization import material
from klinfer.homogenization.constraints import ENTRY_NAMES, UPPER
from klinfer.jobs.job import Job
from klinfer.learning.blocks import Stream, generator
from klinfer.posterior.posterior import Posterior
from klinfer.study.layout import germ_field
from klinfer.study.moments import Moments
from klinfer.study.validation.brute_force import KINDS, TOLERANCE, read_solves, reweight
from klinfer.study.validation.quantities import as_variables, untargeted
from klinfer.study.validation.reported import CONTROLS, matrices_of, reported
from klinfer.targets.statistics import Mean


class Realizations:
    """Those of brute force. A route that is tried on them shares its sampling error."""

    def __init__(self, job: Job) -> None:
        self._settings = job.settings
        self._controls, self._averages, self._log_base = read_solves(job.input.near, "average")

    def cheap_alone(self) -> dict[str, float]:
        """Return the quantities, with the volume average in place of each solve."""
        return self._quantities([self._averages])

    def emulated(self, emulator: Emulator, trial: int) -> dict[str, float]:
        """Return them with the emulator. Each realization gets its noise with either sign."""
        random = generator(self._settings["seed"], Stream.RESAMPLE, trial)
        noise = random.standard_normal((len(self._controls), emulator.noise_dimension))
        inputs, cheap = np.exp(self._controls), _by_entry(self._averages)
        copies = [emulator.outputs(inputs, sign * noise, cheap) for sign in (1, -1)]
        return self._quantities(list(map(matrices_of, copies)))

    def _quantities(self, copies: list[Array]) -> dict[str, float]:
        c_eff, controls = np.concatenate(copies), np.tile(self._controls, (len(copies), 1))
        weights, exact = reweight(c_eff, np.tile(self._log_base, len(copies)), self._settings)
        return untargeted(controls, c_eff, weights) | {"converged": exact}


def correct_cheap_model(job: Job) -> None:
    """Try the cheap model alone, and as corrected by each of the training sets of `importance`."""
    from klinfer.study.steps.training import solves  # DOLFINx

    settings, field, same = job.settings, germ_field(job.settings), Realizations(job)
    keys = [(index,) for index in range(settings["n_training"])]
    with job.working():
        rows = {("cheap alone", 0): same.cheap_alone()}
        for trial in range(1, settings["training_sets"] + 1):
            own = settings | {"seed": settings["seed"] + trial - 1}
            solved = [
                (w, c, material.stiffness(field.values(amplitudes), w).mean(axis=(0, 1, 2)))
                for w, amplitudes, _, c in solves(own, keys, tolerance=TOLERANCE)
            ]
            controls, c_eff, averages = map(np.array, zip(*solved, strict=True))
            emulator = Emulator.fit(
                np.exp(controls), c_eff[:, *UPPER], cheap=_by_entry(averages), noisy=True
            )
            rows["corrected", trial] = same.emulated(emulator, trial)
    job.write(as_variables(rows), "estimates")


def run_calibration(job: Job) -> None:
    """Run `calibrate` from end to end, on realizations of its own."""
    with job.working(), warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        posterior = _calibrated(job.settings)
        space: Any = posterior.space
        rows = reported(posterior)
        rows["its emulator", 0] = Realizations(job).emulated(space.emulator, 0)
    job.write(as_variables(rows), "estimates")
    for message in posterior.messages:
        job.say(f"{job.wildcards.case} calibrate: {message}")


def _calibrated(settings: dict[str, Any]) -> Posterior:
    from klinfer.homogenization.fem import elastic_box  # DOLFINx

    field, prior = germ_field(settings), settings["material"]
    goals = Moments(settings | {"residual_constraint": False}, "importance")

    def stiffness(point: Mapping[str, Any]) -> Array:
        random = generator(settings["seed"], Stream.FIELD, len(KINDS), point["field"])
        germ = field.values(field.draw(random, prior["spectrum_dispersion"]))
        return material.stiffness(germ, np.log([point[name] for name in CONTROLS]))

    def solve(point: Mapping[str, Any]) -> dict[str, float]:
        return _named(elastic_box(field.grid).solve(stiffness(point), tolerance=TOLERANCE)[1])

    def average(point: Mapping[str, Any]) -> dict[str, float]:
        return _named(stiffness(point).mean(axis=(0, 1, 2)))

    def deviation(points: Any) -> dict[str, Array]:
        c_eff = matrices_of(np.column_stack([points[name] for name in ENTRY_NAMES]))
        return {"variance": goals.paper.values(c_eff, c_eff[:, 0, 0], goals.paper.mean)[:, -1]}

    units = np.where(np.isin(goals.paper.names, ENTRY_NAMES), goals.paper.norm, 1)
    stated = units * goals.problem.targets, units * goals.problem.deviations
    targets = [Mean(*target) for target in zip(goals.paper.names, *stated, strict=True)]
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
    bulk, shear = material.moduli(prior["young_modulus"], prior["poisson_ratio"])
    (low, high), squares = prior["delta_range"], prior["bulk_variation"] ** 2
    laws = {"bulk": stats.gamma(1 / squares, scale=bulk * squares)}
    squares = prior["shear_variation"] ** 2
    laws["shear"] = stats.gamma(1 / squares, scale=shear * squares)
    # The config lets the two ends be equal, and a law does not.
    return laws | {"delta": stats.uniform(low, max(high - low, 1e-6 * low)), "field": Seed()}


def _named(matrix: Array) -> dict[str, float]:
    return dict(zip(ENTRY_NAMES, matrix[UPPER], strict=True))


def _by_entry(matrices: Array) -> dict[int, Array]:
    return dict(enumerate(matrices[:, *UPPER].T))
