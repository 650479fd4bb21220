"""The exact posterior: real solves of the true prior, reweighted to meet the targets.

Few solves of the prior land where the posterior is. So a pilot finds that place, and the main
solves draw their two moduli near it, with the exact ratio of densities as their base weight. A
real solve has no residual, so that constraint is left out.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import stats

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.jobs.job import Job
from klinfer.learning.blocks import Stream, generator
from klinfer.learning.dual.dual import Dual
from klinfer.learning.weights import effective_size
from klinfer.storage import read_arrays
from klinfer.study.layout import MATRICES, PASCAL
from klinfer.study.moments import moments_of_solves
from klinfer.study.validation.quantities import as_variables, untargeted

KINDS = ("pilot", "near", "plain")
LEAST_ESS = 2000
_DEFENSIVE = 0.05  # the prior's share in a proposal, which bounds the base weights
_WIDER = 1.1  # a proposal, than the posterior that the pilot found
_PILOT_WIDTH = 1.6  # the pilot's proposal, in the target's dispersion
_SOFTENING = 0.02  # standard deviations of h, where few solves cannot meet the targets exactly
TOLERANCE = 1e-6  # of a solve's residual. The effective matrix errs by its square.
_BOOTSTRAPS = 100


@dataclass(frozen=True)
class ModuliLaw:
    """A normal law of (C_bulk, C_shear), whose mean is `slopes` (2, 2) times (1, δ_C)."""

    slopes: Array
    covariance: Array

    @classmethod
    def guess(cls, settings: dict[str, Any]) -> Self:
        """Centre it on the moduli of the target's isotropic part."""
        mean = np.array(settings["target"]["mean"])
        bulk = mean[:3, :3].mean()
        shear = (np.trace(mean[:3, :3]) - 3 * bulk + 2 * np.trace(mean[3:, 3:])) / 10
        widths = _PILOT_WIDTH * settings["target"]["dispersion"] * np.array([bulk, shear])
        return cls(np.array([[bulk, shear], [0, 0]]), np.diag(widths**2))

    @classmethod
    def fit(cls, controls: Array, weights: Array) -> Self:
        """Regress the moduli of a weighted set on its δ_C."""
        *moduli, delta = material.parameters(controls)
        root = np.sqrt(weights)[:, None]
        design, outputs = root * np.column_stack([delta**0, delta]), root * np.transpose(moduli)
        slopes = np.linalg.lstsq(design, outputs)[0]
        residuals = outputs - design @ slopes
        return cls(slopes, _WIDER**2 * residuals.T @ residuals)

    def redraw(
        self, controls: Array, prior: dict[str, Any], rng: np.random.Generator
    ) -> tuple[Array, float]:
        """Return controls from the prior with their moduli drawn anew, and log(prior / proposal).

        Moduli that are not positive have no weight, and the prior's stand in for them.
        """
        *moduli, delta = material.parameters(controls)
        centre, widths = np.array([1, delta]) @ self.slopes, np.sqrt(np.diag(self.covariance))
        near = stats.multivariate_normal(cov=self.covariance / np.outer(widths, widths))
        from_prior = rng.random() < _DEFENSIVE
        drawn = np.array(moduli) if from_prior else centre + widths * near.rvs(random_state=rng)
        if drawn.min() <= 0:
            return controls, -np.inf
        means = material.moduli(prior["young_modulus"], prior["poisson_ratio"])
        variations = prior["bulk_variation"], prior["shear_variation"]
        shapes, scales = material.gamma_parameters(means, variations)
        log_prior = stats.gamma.logpdf(drawn, shapes, scale=scales).sum()
        log_near = near.logpdf((drawn - centre) / widths) - np.log(widths).sum()
        ratio = np.logaddexp(np.log(_DEFENSIVE), np.log1p(-_DEFENSIVE) + log_near - log_prior)
        return np.log([*drawn, delta]), -ratio


def solve_prior(job: Job) -> None:
    """Solve one batch of a kind: the "pilot", those "near" the posterior, or "plain" ones.

    Each also gets the volume average of its stiffness, which is the cheap model.
    """
    from klinfer.study.steps.training import solves, stacked  # DOLFINx

    settings, kind, proposal = job.settings, job.wildcards.kind, None
    log_base = []

    def redraw(controls: Array, rng: np.random.Generator) -> Array:
        ratio = 0.0
        if proposal:
            controls, ratio = proposal.redraw(controls, settings["material"], rng)
        log_base.append(ratio)
        return controls

    with job.working():
        if kind == "pilot":
            proposal = ModuliLaw.guess(settings)
        elif kind == "near":
            controls, c_eff, ratios = read_solves(job.input.pilot)
            proposal = ModuliLaw.fit(controls, reweight(c_eff, ratios, settings)[0])
        keys = [(KINDS.index(kind), index) for index in range(*settings["samples"])]
        solved = solves(settings, keys, redraw, with_average=True, tolerance=TOLERANCE)
        controls, c_eff, average = stacked(solved, "controls", "c_eff", "average")
    variables = {"controls": (("sample", "control"), controls), "log_base": ("sample", log_base)}
    matrices = {"c_eff": (MATRICES, c_eff, PASCAL), "average": (MATRICES, average, PASCAL)}
    job.write({**variables, **matrices}, "solves")


def reweight(c_eff: Array, log_base: Array, settings: dict[str, Any]) -> tuple[Array, bool]:
    """Return the weights of least divergence that meet the targets, and whether they do so.

    If none do, the targets are softened by as little as gives an answer.
    """
    moments = moments_of_solves(settings)
    values = moments.paper.values(c_eff, np.zeros(len(c_eff)), moments.paper.mean)
    targets = moments.problem.targets
    stated = moments.problem.deviations
    for softening in (0, *(_SOFTENING * 3.0 ** np.arange(8))):
        dual = Dual(values, log_base, np.hypot(stated, softening * values.std(axis=0)))
        if dual.contradicted(targets).any():
            continue
        position = dual.minimize(targets)
        if position is not None:
            return dual.weights(position), not softening
    return dual.weights(dual.prior_position), False


def find_truth(job: Job) -> None:
    """Write the exact posterior's quantities, their bootstrap copies, and those of plain solves."""
    settings = job.settings

    def trial(solves: tuple[Array, ...], rows: Any) -> dict[str, float]:
        controls, c_eff, log_base = (part[rows] for part in solves)
        weights, exact = reweight(c_eff, log_base, settings)
        checks = {"converged": exact, "ess": effective_size(weights)}
        return untargeted(controls, c_eff, weights) | checks

    near, rng = read_solves(job.input.near), generator(settings["seed"], Stream.RESAMPLE)
    count = len(near[0])
    with job.working():
        rows = {("brute force", 0): trial(near, slice(None))}
        for number in range(1, _BOOTSTRAPS + 1):
            rows["bootstrap", number] = trial(near, rng.integers(count, size=count))
        if job.input.plain:
            plain = read_solves(job.input.plain)
            for size in settings["plain_sizes"]:
                for number, first in enumerate(range(0, len(plain[0]) - size + 1, size), 1):
                    rows[f"{size} plain solves", number] = trial(plain, slice(first, first + size))
    job.write(as_variables(rows), "estimates")
    truth = rows["brute force", 0]
    job.say(f"{job.wildcards.case} brute force: ESS {truth['ess']:.0f} from {count} solves")
    if not truth["converged"] or truth["ess"] < LEAST_ESS:
        cause = f"its ESS is under {LEAST_ESS}" if truth["converged"] else "it misses the targets"
        job.say(f"  That is a weak reference: {cause}. Raise validation.n_solves.")


def read_solves(paths: list[str], matrices: str = "c_eff") -> tuple[Array, ...]:
    """Return the controls, the `matrices` and the base log-weights of the solves with weight."""
    files = [read_arrays(path, "solves") for path in paths]
    names = "controls", matrices, "log_base"
    parts = [np.concatenate([file[name] for file in files]) for name in names]
    return tuple(part[np.isfinite(parts[2])] for part in parts)
