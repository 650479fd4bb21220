"""The bootstrap: the same problem on training sets that are drawn from the one at hand."""

from dataclasses import replace

import numpy as np

from klinfer.learning.blocks import Stream, generator
from klinfer.learning.solving.solver import Frame
from klinfer.learning.weights import effective_size
from klinfer.library.posterior.posterior import Posterior
from klinfer.library.posterior.sample import Sample
from klinfer.library.solvers import Run

_ROUND = 2000  # points: the refits' own noise is then small beside that of a few hundred solves
_KEPT = 4000  # equally weighted points of each refit
_POINTS_PER_DIMENSION = 5
_LEAST_POINTS = 20
_FAILING = 0.1  # the share of refits that may miss their targets


def with_refits(posterior: Posterior, run: Run, frame: Frame) -> Posterior:
    """Add the refits that the options of a finished `run` ask for, and any doubt about them."""
    options, count = run.options, len(run.prior.eta)
    size = min(options.n_samples, max(_ROUND, 40 * len(posterior.names)))
    refits, history, missed = [], list(posterior.history), 0
    for number in range(1, options.refits + 1):
        random = generator(options.seed, Stream.RESAMPLE, number)
        again = Run(
            run.prior.resampled(random.integers(count, size=count)),
            run.goals,
            run.batches and replace(run.batches, label=f"refit-{number}"),
            replace(
                options,
                n_samples=size,
                seed=int(random.integers(2**62)),
                solver={"target_ess": size},
            ),
            lambda report: run.progress(
                replace(report, round=len(history) + 1, phase="refit", finished=False)
            ),
            evaluations=history[-1].evaluations,
        )
        result, frame, pooled, _ = outcome = again.solve(frame)
        eta = again.prior.eta_of(pooled.drawn)
        missed += not result.converged
        derived = run.goals.review(outcome, True).fields.get("derived", {})
        shared = {name: getattr(posterior, name) for name in ("space", "variables", "settings")}
        rows = Sample(eta=eta, weights=result.weights, **shared).resampled_rows(_KEPT, None)
        derived = {
            name: derived.get(name, np.nan * result.weights)[rows] for name in posterior.derived
        }
        equal = np.full(_KEPT, 1 / _KEPT)
        refits.append(Sample(eta=eta[rows], weights=equal, derived=derived, **shared))
        history.append(replace(again.history[-1], round=len(history) + 1, phase="refit"))
        run.progress(history[-1])
    doubts = _doubts(
        round(effective_size(run.prior.shares)),
        posterior.eta.shape[1],
        missed,
        len(refits),
    )
    messages = (*posterior.messages, *doubts)
    return replace(posterior, refits=tuple(refits), history=tuple(history), messages=messages)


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
