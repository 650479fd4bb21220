"""The volume average as a cheap model, alone and corrected by an emulator, against brute force."""

import numpy as np

from klinfer.arrays import Array
from klinfer.emulation.emulator import Emulator
from klinfer.homogenization.constraints import UPPER
from klinfer.jobs.job import Job
from klinfer.learning.blocks import Stream, generator
from klinfer.study.validation.brute_force import TOLERANCE, read_solves, reweight
from klinfer.study.validation.quantities import as_variables, matrices_of, untargeted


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
    from klinfer.study.steps.training import solves, stacked  # DOLFINx

    settings = job.settings
    realizations = Realizations(job)
    keys = [(index,) for index in range(settings["n_training"])]
    with job.working():
        rows = {("cheap alone", 0): realizations.cheap_alone()}
        for trial in range(1, settings["training_sets"] + 1):
            reseeded = settings | {"seed": settings["seed"] + trial - 1}
            solved = solves(reseeded, keys, with_average=True, tolerance=TOLERANCE)
            controls, c_eff, averages = stacked(solved, "controls", "c_eff", "average")
            emulator = Emulator.fit(
                np.exp(controls), c_eff[:, *UPPER], cheap=_by_entry(averages), noisy=True
            )
            rows["corrected", trial] = realizations.emulated(emulator, trial)
    job.write(as_variables(rows), "estimates")


def _by_entry(matrices: Array) -> dict[int, Array]:
    return dict(enumerate(matrices[:, *UPPER].T))
