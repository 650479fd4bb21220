"""The bootstrap: the same problem on other training sets and other measurements of the targets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from klinfer.arrays import Array
from klinfer.inference.constraints.base import Outcome
from klinfer.inference.rounds import Run
from klinfer.learning.blocks import Stream, generator
from klinfer.learning.dual import inequalities
from klinfer.learning.dual.dual import tilt
from klinfer.learning.solving.solver import Parameters, Round
from klinfer.learning.weights import effective_size, systematic
from klinfer.posterior.posterior import Posterior
from klinfer.posterior.progress import Progress
from klinfer.posterior.sample import Sample
from klinfer.posterior.samples.exact import shared_points
from klinfer.priors.space import Space

_ROUND = 2000  # points: the refits' own noise is then small beside that of a few hundred solves
_KEPT = 4000  # equally weighted points of each refit
_POINTS_PER_DIMENSION = 5
_LEAST_POINTS = 20
_FAILING = 0.1  # the share of refits that may miss their targets

Refits = Iterator[tuple[Sample, bool, Progress]]  # each with its verdict and its last report


def with_refits(posterior: Posterior, run: Run, outcome: Outcome) -> Posterior:
    """Add the refits that the options of a finished `run` ask for, and any doubt about them."""
    refits, history, missed = [], list(posterior.history), 0
    if isinstance(posterior.space, Space):
        made = _solved_again(posterior, run, outcome.parameters, history)
    else:
        made = _reweighted(posterior, run, outcome, history)
    for refit, met, report in made:
        refits.append(refit)
        missed += not met
        history.append(replace(report, round=len(history) + 1, phase="refit"))
        run.progress(history[-1])
    assert posterior.rows is not None
    points = round(posterior.rows.worth * effective_size(run.prior.shares))
    messages = (*posterior.messages, *_doubts(points, run.prior.eta.shape[1], missed, len(refits)))
    return replace(
        posterior, refits=tuple(refits), history=tuple(history), messages=messages, caveat=""
    )


def _again(run: Run, number: int, history: list[Progress], normals: Array) -> Run:
    """Return the run of a refit, whose soft targets have moved by `normals`."""
    return replace(
        run,
        constraints=run.constraints.redrawn(normals),
        batches=run.batches and replace(run.batches, label=f"refit-{number}"),
        progress=lambda report: run.progress(
            replace(report, round=len(history) + 1, phase="refit", finished=False)
        ),
        history=[],
        evaluations=history[-1].evaluations,
    )


def _solved_again(
    posterior: Posterior, run: Run, parameters: Parameters, history: list[Progress]
) -> Refits:
    """Resampled rows give other kernels, so each refit draws points of its own."""
    options, count, rows = run.options, len(run.prior.eta), posterior.rows
    assert rows is not None
    size = min(options.n_samples, max(_ROUND, 40 * len(posterior.names)))
    for number in range(1, options.refits + 1):
        random = generator(options.seed, Stream.RESAMPLE, number)
        drawn = random.integers(count, size=max(2, round(rows.worth * count)))
        seed = int(random.integers(2**62))
        again = replace(
            _again(
                run, number, history, random.standard_normal(len(run.constraints.problem.targets))
            ),
            prior=run.prior.resampled(drawn),
            options=replace(options, n_samples=size, seed=seed, solver={"target_ess": size}),
        )
        outcome = again.solve(parameters)
        result, parameters = outcome.result, outcome.parameters
        review = again.constraints.review(outcome, True)
        fields, met = review.fields, result.converged or bool(review.verdict.met.all())
        kept = systematic(fields.get("weights", result.weights), _KEPT, random)
        absent = np.full(len(result.weights), np.nan)
        refit = posterior.with_points(
            outcome.eta[kept],
            np.full(_KEPT, 1 / _KEPT),
            {name: fields["derived"].get(name, absent)[kept] for name in posterior.derived},
            replace(rows, points=drawn[result.kernels[kept]]),
        )
        yield refit, met, again.history[-1]


def _reweighted(
    posterior: Posterior, run: Run, outcome: Outcome, history: list[Progress]
) -> Refits:
    """With another emulator the inputs' law stays, so some of the same points serve every refit.

    That spares the cheap model. A resampled row counts as often as it is drawn.
    """
    assert not isinstance(posterior.space, Space) and posterior.rows and posterior.tilt
    options, count, shared = run.options, len(run.prior.eta), shared_points(len(posterior.eta))
    rows, result = posterior.rows.at(shared), outcome.result
    log_base = np.log(np.maximum(result.weights, 1e-300))[shared]
    values = run.constraints.values(outcome.parameters, outcome.pooled.quantities[shared])
    log_base -= tilt(values, result.multipliers)
    for number in range(1, options.refits + 1):
        random, logs = generator(options.seed, Stream.RESAMPLE, number), log_base
        if posterior.space.inputs.learned:
            drawn = random.integers(count, size=max(2, round(rows.worth * count)))
            logs = logs + np.log(np.bincount(drawn, minlength=count) + 1e-9)[rows.points]
        again = _again(run, number, history, random.standard_normal(len(result.multipliers)))
        constraints, parameters, space = (
            again.constraints,
            outcome.parameters,
            posterior.space.redrawn(options.seed, number),
        )
        eta = space.completed(posterior.eta[shared])
        quantities = again.quantities(space, eta, "refit")
        if constraints.movable:
            parameters, _ = constraints.settle(parameters, quantities, logs, [len(eta)])
        fit = inequalities.fit(
            constraints.values(parameters, quantities), logs, [len(eta)], constraints.problem
        )
        derived = constraints.derived(quantities)
        refit = posterior.with_points(
            eta,
            fit.weights,
            {name: derived[name] for name in posterior.derived},
            rows,
            space=space,
            tilt=replace(posterior.tilt, parameters=parameters, multipliers=fit.multipliers),
        )
        error = constraints.error(
            parameters, [outcome.first, Round(eta, quantities)], fit.weights, fit.multipliers
        )
        yield (
            refit,
            fit.stage == 1,
            replace(history[-1], evaluations=again.evaluations, ess=refit.ess, error=error),
        )


def _doubts(points: int, dimension: int, missed: int, refits: int) -> list[str]:
    lead = "The errors from the refits cannot be trusted"
    if dimension and points < (needed := max(_LEAST_POINTS, _POINTS_PER_DIMENSION * dimension)):
        return [
            f"{lead}: resampling needs at least {needed} training points for {dimension} "
            f"dimensions, and there are {points}. Compare independent training sets instead."
        ]
    if missed > _FAILING * refits:
        return [
            f"{lead}: {missed} of the {refits} missed their targets, which therefore hang on a few "
            "training points. Add training points nearer to the targets."
        ]
    return []
