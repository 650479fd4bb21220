"""A validated study: its files, and for each kind of job the settings that it depends on.

Snakemake redoes a job when its settings change, so each kind gets those that it uses and no others.
"""

from math import prod
from pathlib import Path
from typing import Self

import numpy as np

from klinfer.errors import InputError
from klinfer.homogenization import material
from klinfer.homogenization.field import COMPONENTS, GermField
from klinfer.homogenization.grid import Grid
from klinfer.jobs.calls import Settings
from klinfer.jobs.pinning import Pins
from klinfer.learning.blocks import chunk_blocks
from klinfer.learning.isde import relaxation_at
from klinfer.reading.matrix import UNITS, read_stiffness
from klinfer.settings.validation import Sources
from klinfer.study.planning.schema import CaseConfig, Config
from klinfer.study.planning.steps import STEPS

_MAX_ELEMENTS = 2_000_000
_MAX_AMPLITUDES = 10_000_000


def without_replicate(case: str) -> str:
    """Return the name that the config gives to a case."""
    return case.partition("@")[0]


class Plan:
    """The study of `config`. `root` holds workflow/ and config/."""

    def __init__(self, config: Config, root: Path, pins: Pins, target_means: Settings) -> None:
        self.config, self.root, self.pins, self.target_means = config, root, pins, target_means
        self.results = f"results/{config.name}"
        self.sizes = sorted(config.n_samples)
        # The last method is the one whose realizations are shown.
        self.methods = [method for method in ("isde", "importance") if method in config.methods]
        # A further training set is a case of its own: SC1@2 is SC1 with the next seed.
        suffixes = ["", *(f"@{number}" for number in range(2, config.replicates + 1))]
        self.cases = [case + suffix for case in config.run_cases for suffix in suffixes]

    def given(self, case: str) -> CaseConfig:
        """Return the config of a case, or of one of its replicates."""
        return self.config.cases[without_replicate(case)]

    @classmethod
    def checked(cls, config: Config, sources: Sources, root: Path) -> Self:
        """Plan with the code and the target files as they are now. Refuse what cannot be run."""
        plan = cls(config, root, Pins.of(STEPS), {})
        plan._check_sizes(sources)
        plan.target_means = {case: plan._read_target(case, sources) for case in config.run_cases}
        return plan

    def _check_sizes(self, sources: Sources) -> None:
        if prod(self.config.mesh) > _MAX_ELEMENTS:
            problem = (
                f"has over {_MAX_ELEMENTS:,} elements, too many for serial solves. Coarsen it."
            )
            raise InputError(sources.fault(("mesh",), problem))
        for case in self.config.run_cases:
            if prod(self.field(case).modes) * COMPONENTS > _MAX_AMPLITUDES:
                problem = (
                    f"are so short against the box that the field needs over {_MAX_AMPLITUDES:,} "
                    "amplitudes. Give both in metres, or model a smaller box."
                )
                raise InputError(sources.fault(("cases", case, "correlation_lengths"), problem))

    def _read_target(self, case: str, sources: Sources) -> list[list[float]]:
        target, prior = self.config.cases[case].target, self.config.material
        path = Path(target.mean).expanduser()
        if not path.exists() and (self.root / path).exists():
            path = self.root / path  # one of the packaged targets
        mean = material.isotropic(*material.moduli(prior.young_modulus, prior.poisson_ratio))
        try:
            return read_stiffness(path, target.unit, reference=float(np.linalg.norm(mean))).tolist()
        except InputError as error:
            raise InputError(sources.fault(("cases", case, "target", "mean"), str(error))) from None

    def field(self, case: str) -> GermField:
        """Return a case's germ field."""
        grid = Grid(self.config.box, self.config.mesh)
        return GermField(grid, self.given(case).correlation_lengths)

    def batches(self) -> list[range]:
        """Return the realizations of each training job."""
        indices, size = range(self.config.training.n_samples), self.config.training.per_job
        return [indices[start : start + size] for start in indices[::size]]

    def chunks(self, n: int) -> int:
        """Return the number of chunks of a set of `n` points: a chunk has at least one block."""
        return min(self.config.chunks, len(chunk_blocks(n)))

    def steps(self, method: str, case: str, n: int) -> int:
        """Return the length of a chain: i_max, or the most rounds that the budget allows."""
        if method == "isde":
            return self.given(case).max_iterations or self.config.isde.max_iterations
        return min(self.config.importance.max_rounds, self.config.importance.max_evaluations // n)

    @staticmethod
    def ends_chain(round_file: str) -> bool:
        """Tell whether `importance` needs no round after this one."""
        from klinfer.storage import read_arrays  # HDF5, which a new plan does without

        try:
            return bool(read_arrays(round_file, "round", ["done"])["done"])
        except InputError:  # The job that reads the chain will say what is wrong with the file.
            return True

    def posterior(self, method: str, case: str, n: int) -> str:
        """Return the path of a posterior."""
        if n == self.sizes[-1]:
            return f"{self.results}/{case}/posterior-{method}.nc"
        return f"{self.results}/{case}/{method}/N{n}/posterior.nc"

    def prior(self, case: str) -> Settings:
        """Return what a case's realizations depend on."""
        settings = self.config.model_dump(mode="json", include={"seed", "box", "mesh", "material"})
        settings["seed"] += int(case.partition("@")[2] or 1) - 1
        return settings | {"correlation_lengths": list(self.given(case).correlation_lengths)}

    def training(self, case: str, batch: int) -> Settings:
        """Return the settings of a training job."""
        indices = self.batches()[batch - 1]
        return self.prior(case) | {"samples": [indices.start, indices.stop]}

    def reduction(self, case: str) -> Settings:
        """Return the settings of a case's normalization."""
        bound = {"bound_delta": True} if self.config.bound_delta else {}
        return self.prior(case) | {"n_training": self.config.training.n_samples} | bound

    def inference(self, method: str, case: str, n: int) -> Settings:
        """Return what every job of a chain depends on."""
        target, mean = self.given(case).target, self.target_means[without_replicate(case)]
        moments = {"mean": mean, "dispersion": target.dispersion}
        settings = self.reduction(case)
        settings |= {"n_samples": n, "residual_constraint": self.config.residual_constraint}
        if method == "isde":
            dynamics = self.config.isde.model_dump(exclude={"max_iterations", "relaxation"})
            return settings | {"target": moments, "dynamics": dynamics}
        moments["mean_uncertainty"] = target.mean_uncertainty * UNITS[target.unit]
        moments["dispersion_uncertainty"] = target.dispersion_uncertainty
        return settings | {"target": moments, "target_ess": self.config.importance.relative_ess * n}

    def update(self, method: str, case: str, n: int, step: int) -> Settings:
        """Return the settings of an update. Lengthening a chain leaves its earlier steps alone."""
        settings = self.inference(method, case, n)
        if method == "isde":
            ramp = self.config.isde.relaxation.model_dump()
            return settings | {"relaxation": relaxation_at(step, **ramp)}
        return settings | {"rounds_left": min(self.steps(method, case, n) - step, 3)}

    def conclusion(self, method: str, case: str, n: int) -> Settings:
        """Return the settings of the job that turns a chain into a posterior."""
        settings = self.inference(method, case, n)
        if method == "isde":
            settings["relaxation"] = self.config.isde.relaxation.model_dump()
        return settings | {"method": method, "steps": self.steps(method, case, n)}

    def audit(self, method: str) -> Settings:
        """Return the settings of an audit."""
        return {"seed": self.config.seed, "method": method, "n_points": self.config.audit.n_points}

    def provenance(self) -> Settings:
        """Return the config, less the keys that change no number, and the numerical code."""
        steps = [
            "solve_training_batch",
            "reduce_training_set",
            "audit_posterior",
            "summarize_case",
            *("solve_prior", "find_truth", "run_trial", "run_ablation"),
            *["check_isde"] * ("isde" in self.methods),
        ]
        steps += [f"{step}_{m}" for m in self.methods for step in ("sample", "update", "conclude")]
        return self.record(steps)

    def record(self, steps: list[str]) -> Settings:
        """Return the same for the results that `steps` have made."""
        return {
            "config": self.config.model_dump(mode="json", exclude={"chunks", "threads", "export"}),
            "code_digests": {step: self.pins.recorded[step] for step in steps},
        }

    def digest(self, case: str) -> Settings:
        """Return the settings of a case's digest."""
        return self.reduction(case) | {
            "case": without_replicate(case),
            "methods": self.methods,
            "sizes": self.sizes,
            "target": self.inference("importance", case, self.sizes[-1])["target"],
            "residual_constraint": self.config.residual_constraint,
            "audited": bool(self.config.audit.n_points),
        }
