"""The bootstrap: the same problem on other training sets and other measurements of the targets."""

from dataclasses import replace

import numpy as np

from klinfer.learning.blocks import Stream, generator
from klinfer.learning.solving.solver import Frame
from klinfer.learning.weights import effective_size, systematic
from klinfer.library.posterior.posterior import Posterior
from klinfer.library.solvers import Run

_ROUND = 2000  # points: the refits' own noise is then small beside that of a few hundred solves
_KEPT = 4000  # equally weighted points of each refit
_POINTS_PER_DIMENSION = 5
_LEAST_POINTS = 20
_FAILING = 0.1  # the share of refits that may miss their targets


def with_refits(posterior: Posterior, run: Run, frame: Frame) -> Posterior:
    """Add the refits that the options of a finished `run` ask for, and any doubt about them."""
    options, count, rows = run.options, len(run.prior.eta), posterior.rows
    assert rows is not None
    size = min(options.n_samples, max(_ROUND, 40 * len(posterior.names)))
    refits, history, missed = [], list(posterior.history), 0
    for number in range(1, options.refits + 1):
        random = generator(options.seed, Stream.RESAMPLE, number)
        drawn = random.integers(count, size=max(2, round(rows.worth * count)))
        seed = int(random.integers(2**62))
        again = Run(
            run.prior.resampled(drawn),
            run.goals.redrawn(random.standard_normal(len(posterior.names))),
            run.batches and replace(run.batches, label=f"refit-{number}"),
            replace(options, n_samples=size, seed=seed, solver={"target_ess": size}),
            lambda report: run.progress(
                replace(report, round=len(history) + 1, phase="refit", finished=False)
            ),
            evaluations=history[-1].evaluations,
        )
        outcome = again.solve(frame)
        result, frame = outcome.result, outcome.frame
        review = again.goals.review(outcome, True)
        missed += not (result.converged or review.verdict.met.all())  # a law is judged as a whole
        fields = review.fields
        kept = systematic(fields.get("weights", result.weights), _KEPT, random)
        absent = np.full(len(result.weights), np.nan)
        refits.append(
            posterior.with_points(
                again.prior.eta_of(outcome.pooled.drawn[kept]),
                np.full(_KEPT, 1 / _KEPT),
                {name: fields["derived"].get(name, absent)[kept] for name in posterior.derived},
                replace(rows, points=drawn[result.kernels[kept]]),
            )
        )
        history.append(replace(again.history[-1], round=len(history) + 1, phase="refit"))
        run.progress(history[-1])
    doubts = _doubts(
        round(rows.worth * effective_size(run.prior.shares)),
        posterior.eta.shape[1],
        missed,
        len(refits),
    )
    messages = (*posterior.messages, *doubts)
    return replace(
        posterior, refits=tuple(refits), history=tuple(history), messages=messages, caveat=""
    )


def _doubts(points: int, dimension: int, missed: int, refits: int) -> list[str]:
    lead = "The errors from the refits cannot be trusted"
    if points < (needed := max(_LEAST_POINTS, _POINTS_PER_DIMENSION * dimension)):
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
