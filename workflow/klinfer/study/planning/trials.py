"""The jobs of the target `validation`: their settings, and what they need."""

from math import prod
from typing import Any

import numpy as np

from klinfer.calibration.budget import fewest_solves
from klinfer.emulation.limits import MOST_SOLVES, least_solves
from klinfer.homogenization.constraints import ENTRY_NAMES, UPPER
from klinfer.inference.options import LEAST_SAMPLES
from klinfer.study.planning.plan import Plan, Settings
from klinfer.study.planning.published import published_values
from klinfer.study.planning.resources import Cost

_BATCH = 500  # solves in a job
_PILOT_SHARE = 8  # the pilot has an eighth of the solves
_REGRESSORS = 4  # of the specimen's emulator: the three controls, and the cheap model
SOLVES_RANGE = (fewest_solves(least_solves(_REGRESSORS)), MOST_SOLVES)  # that `calibrate` takes


class Trials:
    """The validation of a `plan`. Only its first case has variants, plain solves and ablation."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._own = plan, plan.config.validation
        self.first_case = plan.config.run_cases[0]
        doublings = (plan.config.training.n_samples * 2**power for power in range(12))
        self._plain_sizes = [size for size in doublings if 4 * size <= self._own.plain_solves]

    def _case(self, case: str) -> Settings:
        """Return the prior and the targets of a case, on the validation's mesh."""
        settings = self._plan.inference("importance", case, self._own.n_samples)
        return settings | {"mesh": list(self._own.mesh), "case": case}

    def _exact(self, case: str) -> Settings:
        names = ("case", "seed", "box", "mesh", "material", "correlation_lengths", "target")
        settings = self._case(case)
        return {name: settings[name] for name in names}

    def batches(self, case: str, kind: str) -> list[range]:
        """Return the realizations of each job that solves the true prior."""
        counts = {"pilot": max(self._own.n_solves // _PILOT_SHARE, 50), "near": self._own.n_solves}
        indices = range(counts.get(kind, self._own.plain_solves * (case == self.first_case)))
        return [indices[start : start + _BATCH] for start in indices[::_BATCH]]

    def solves(self, case: str, kind: str, batch: int) -> Settings:
        """Return the settings of such a job."""
        indices = self.batches(case, kind)[batch - 1]
        return self._exact(case) | {"samples": [indices.start, indices.stop]}

    def truth(self, case: str) -> Settings:
        """Return the settings of the job that reweights them."""
        counts = {kind: sum(map(len, self.batches(case, kind))) for kind in ("near", "plain")}
        return self._exact(case) | counts | {"plain_sizes": self._plain_sizes}

    def trial(self, case: str, number: int) -> Settings:
        """Return the settings of the inferences on one training set. The first is the study's."""
        plan, own = self._plan, self._own
        return self._case(case) | {
            "seed": plan.config.seed + number - 1,
            "variants": case == self.first_case,
            "max_rounds": max(2, plan.steps("importance", case, own.n_samples)),
            "isde_samples": own.isde_samples,
            "iterations": own.iterations,
            "dynamics": plan.inference("isde", case, own.isde_samples)["dynamics"],
            "relaxation": plan.config.isde.relaxation.model_dump(),
        }

    def ablation(self, case: str, number: int) -> Settings:
        """Return the settings of the ablation on one training set."""
        published, mean = published_values(self._plan, case).get("training"), np.zeros((6, 6))
        if published:
            mean[UPPER] = mean.T[UPPER] = [published.get(name, 0) for name in ENTRY_NAMES]
        return self.trial(case, number) | {"published_mean": mean.tolist() if published else None}

    def calibration(self, case: str) -> Settings:
        """Return the settings of the jobs on `calibrate`."""
        return self._exact(case) | self._calibration_sizes()

    def _calibration_sizes(self) -> Settings:
        """Those of `importance`, as far as `calibrate` takes them."""
        return {
            "n_training": int(np.clip(self._plan.config.training.n_samples, *SOLVES_RANGE)),
            "n_samples": max(self._own.n_samples, LEAST_SAMPLES),
            "training_sets": self._own.training_sets,
        }

    def collection(self, *, calibration: bool = False) -> Settings:
        """Return the sizes that the tables' captions state."""
        sizes = self._own.model_dump(exclude={"mesh"})
        sizes |= {f"mesh_{axis}": cells for axis, cells in enumerate(self._own.mesh, 1)}
        sizes["n_training"] = self._plan.config.training.n_samples
        sizes |= self._calibration_sizes() if calibration else {}
        return {"case": self.first_case, "cases": self._plan.config.run_cases, "sizes": sizes}

    def cost_of_solves(self, _wildcards: Any) -> Cost:
        """A batch of solves, or their reweighting."""
        return Cost(100 + 0.03 * prod(self._own.mesh), _BATCH * 1e-4 * prod(self._own.mesh))

    def cost_of_trial(self, _wildcards: Any) -> Cost:
        """A training set and up to five inferences."""
        own, count = self._own, 2 * self._plan.config.training.n_samples
        elements, points = prod(own.mesh), own.iterations * own.isde_samples + 10 * own.n_samples
        each = 2e-7 * elements + 2e-7 * own.isde_samples + 4e-4
        seconds = count * 1e-4 * elements + 5 * points * each
        return Cost(100 + 5e-4 * count * elements + 3e-5 * points * (count + 64), seconds)

    def cost_of_calibration(self, _wildcards: Any) -> Cost:
        """The emulators of all training sets, or the cheap model's calls in a whole run."""
        own, count = self._own, self._plan.config.training.n_samples
        fits = own.training_sets * count * (0.15 + 1e-4 * prod(own.mesh))
        calls = 15 * own.n_samples * (3e-3 + 1e-5 * prod(own.mesh))
        return Cost(300 + 0.03 * prod(own.mesh) + 0.02 * own.n_samples, max(fits, calls))

    def cost_of_example(self, _wildcards: Any) -> Cost:
        """A case of the example `specimen`, whose sizes are its own."""
        return Cost(800, 600)
