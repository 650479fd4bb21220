"""The bootstrap: the same problem on other training sets and other measurements of the targets."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from klinfer.arrays import Array
from klinfer.inference.constraints.base import Outcome
from klinfer.inference.rounds import Run
from klinfer.learning.blocks import Stream, generator
from klinfer.learning.dual import inequalities
from klinfer.learning.dual.dual import tilt
from klinfer.learning.solving.solver import Round
from klinfer.learning.weights import effective_size, systematic
from klinfer.posterior.posterior import Posterior
from klinfer.posterior.progress import Progress
from klinfer.posterior.sample import Sample
from klinfer.posterior.samples.weighted import shared_points
from klinfer.priors.rows import Rows
from klinfer.tables.table import Table

_ROUND = 2000  # points: the refits' own noise is then small beside that of a few hundred solves
_POINTS_A_TARGET = 40  # in a round, at least
_SIZE = 4000  # equally weighted points that stand for a refit which drew its own
_POINTS_PER_DIMENSION = 5
_LEAST_POINTS = 20
_FAILING = 0.1  # the share of refits that may miss their targets


class _Refit(NamedTuple):
    """Its `sample`, whether it `met` its targets, and its last `report`."""

    sample: Sample
    met: bool
    report: Progress


def with_refits(posterior: Posterior, run: Run, outcome: Outcome, table: Table) -> Posterior:
    """Add the refits that the options of a finished `run` ask for, and any doubt about them."""
    history = list(posterior.history)  # each refit counts on from the last entry, and adds its own
    make = _reweighted if posterior.prior.refits_share_points else _solved_again
    refits = []
    for refit in make(posterior, run, outcome, history):
        refits.append(refit)
        history.append(replace(refit.report, round=len(history) + 1, phase="refit"))
        run.progress(history[-1])
    return replace(
        posterior,
        refits=tuple(refit.sample for refit in refits),
        history=tuple(history),
        messages=(*posterior.messages, *_doubts(refits, table, posterior)),
        caveat="",
    )


def _solved_again(
    posterior: Posterior, run: Run, outcome: Outcome, history: list[Progress]
) -> Iterator[_Refit]:
    """Yield refits that draw points of their own. Each starts from the last one's parameters."""
    rows = posterior.rows
    assert rows is not None
    options = run.options
    size = min(options.n_samples, max(_ROUND, _POINTS_A_TARGET * len(posterior.names)))
    for number in range(1, options.refits + 1):
        random = generator(options.seed, Stream.RESAMPLE, number)
        resample = _resample(rows, random)
        seed = int(random.integers(2**62))
        again = replace(
            _run_of_refit(run, number, history, random),
            prior=run.prior.refit(resample, [options.seed, number]),
            options=replace(options, n_samples=size, seed=seed, target_ess=size),
        )
        outcome = again.solve(outcome.parameters)
        review = again.constraints.review(outcome, extrapolate=True)
        met = outcome.result.converged or bool(review.verdict.met.all())

        chosen = systematic(review.weights, _SIZE, random)
        not_finite = np.full(len(review.weights), np.nan)
        sample = posterior.with_points(
            outcome.eta[chosen],
            np.full(_SIZE, 1 / _SIZE),
            {name: review.derived.get(name, not_finite)[chosen] for name in posterior.derived},
            replace(rows, points=resample[outcome.result.kernels[chosen]]),
        )
        yield _Refit(sample, met, again.history[-1])


def _reweighted(
    posterior: Posterior, run: Run, outcome: Outcome, history: list[Progress]
) -> Iterator[_Refit]:
    """Yield refits at some of the posterior's own points, which spares the cheap model.

    A resampled row counts as often as it is drawn.
    """
    assert posterior.rows is not None and posterior.tilt is not None
    seed = run.options.seed
    shared = shared_points(len(posterior.eta))
    rows = posterior.rows.at(shared)
    n_rows, n_learned = rows.eta.shape
    # Without their tilt, the weights make these points a sample of the prior.
    values = run.constraints.values(outcome.parameters, outcome.pooled.quantities[shared])
    log_prior = np.log(np.maximum(outcome.result.weights, 1e-300))[shared]
    log_prior -= tilt(values, outcome.result.multipliers)

    for number in range(1, run.options.refits + 1):
        random = generator(seed, Stream.RESAMPLE, number)
        resample = np.arange(n_rows)
        log_base = log_prior
        if n_learned:
            resample = _resample(rows, random)
            times_drawn = np.bincount(resample, minlength=n_rows)
            log_base = log_prior + np.log(times_drawn + 1e-9)[rows.points]
        again = _run_of_refit(run, number, history, random)
        prior = posterior.prior.refit(resample, [seed, number])
        eta = prior.adopted(posterior.eta[shared])
        quantities = again.quantities(prior, eta, "refit")

        constraints = again.constraints
        parameters = outcome.parameters
        if constraints.movable:
            parameters, _ = constraints.settle(parameters, quantities, log_base, [len(eta)])
        values = constraints.values(parameters, quantities)
        fit = inequalities.fit(values, log_base, [len(eta)], constraints.problem)

        derived = constraints.derived(quantities)
        derived = {name: derived[name] for name in posterior.derived}
        sample = replace(
            posterior.with_points(eta, fit.weights, derived, rows),
            prior=prior,
            tilt=replace(posterior.tilt, parameters=parameters, multipliers=fit.multipliers),
        )
        rounds = [outcome.first, Round(eta, quantities)]
        error = constraints.error(parameters, rounds, fit.weights, fit.multipliers)
        report = replace(history[-1], evaluations=again.evaluations, ess=sample.ess, error=error)
        yield _Refit(sample, met=fit.stage == 1, report=report)


def _resample(rows: Rows, random: np.random.Generator) -> Array:
    """Draw training rows with replacement, as many as they are worth."""
    count = len(rows.eta)
    return random.integers(count, size=max(2, round(rows.worth * count)))


def _run_of_refit(
    run: Run, number: int, history: list[Progress], random: np.random.Generator
) -> Run:
    """Return a fresh run whose soft targets are drawn anew. Its rounds are reported as one."""

    def report_as_refit(report: Progress) -> None:
        run.progress(replace(report, round=len(history) + 1, phase="refit", finished=False))

    normals = random.standard_normal(len(run.constraints.problem.targets))
    return replace(
        run,
        constraints=run.constraints.redrawn(normals),
        progress=report_as_refit,
        label=f"refit-{number}",
        history=[],
        evaluations=history[-1].evaluations,
    )


def _doubts(refits: list[_Refit], table: Table, posterior: Posterior) -> list[str]:
    assert posterior.rows is not None
    lead = "The errors from the refits cannot be trusted"
    points = round(table.worth * effective_size(table.shares))
    dimension = posterior.rows.eta.shape[1]
    needed = max(_LEAST_POINTS, _POINTS_PER_DIMENSION * dimension)
    if dimension and points < needed:
        return [
            f"{lead}: resampling needs at least {needed} training points for {dimension} "
            f"dimensions, and there are {points}. Compare independent training sets instead."
        ]
    missed = sum(not refit.met for refit in refits)
    if missed > _FAILING * len(refits):
        return [
            f"{lead}: {missed} of the {len(refits)} missed their targets, which therefore hang on "
            "a few training points. Add training points nearer to the targets."
        ]
    return []
