"""From a table and goals to a posterior: what `infer` and `fit` have in common."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from klinfer.errors import ConvergenceWarning, InputError
from klinfer.learning.solving.verdict import judge_tails
from klinfer.library.arguments.options import Options
from klinfer.library.arguments.progress import progress_bar
from klinfer.library.arguments.table import Table
from klinfer.library.calls.caller import Batches, batch_rows
from klinfer.library.calls.checkpoint import Checkpoint, digest
from klinfer.library.goals.goals import Outcome, UserGoals
from klinfer.library.goals.tails import with_tail_verdict
from klinfer.library.posterior.patterns import broken_patterns
from klinfer.library.posterior.posterior import Posterior
from klinfer.library.posterior.rows import Rows
from klinfer.library.priors.prior import Prior
from klinfer.library.priors.space import require_memory
from klinfer.library.refitting import with_refits
from klinfer.library.solvers import Run

_WORKING_COPIES = 8  # of a round's η and h, in the shortest run


def solve(table: Table, goals: UserGoals, options: Options) -> Posterior:
    """Return the posterior, with a warning to the caller of `infer` or `fit` if it has messages."""
    if options.method == "isde" and goals.problem.bounded.any():
        raise InputError(
            "method: 'isde' cannot meet a target that is an inequality, such as that of "
            f"{goals.problem.labels[goals.problem.bounded.argmax()]}. Use the method 'importance'."
        )
    require_memory(
        _WORKING_COPIES
        * options.n_samples
        * (min(table.values.shape) + len(goals.problem.targets)),
        f"n_samples: rounds of {options.n_samples:,} points",
        "Give a smaller number.",
    )
    prior = Prior.fit(table, options)
    with ExitStack() as stack:
        progress = options.progress or stack.enter_context(progress_bar(options.n_samples))
        run = Run(prior, goals, _batches(table, prior, goals, options), options, progress)
        outcome = run.solve({})
        posterior = _posterior(table, run, outcome)
        if options.refits:
            posterior = with_refits(posterior, run, outcome.frame)
    if posterior.messages:
        verdict = "meets its targets, but" if posterior.converged else "has not converged"
        text = "\n".join([f"The posterior {verdict}:", *posterior.messages])
        warnings.warn(text, ConvergenceWarning, stacklevel=3)
    return posterior


def _posterior(table: Table, run: Run, outcome: Outcome) -> Posterior:
    goals, prior, options = run.goals, run.prior, run.options
    result, frame, pooled, first = outcome
    if options.method == "importance" and goals.caller:  # h of the columns alone has light tails
        values = goals.constraints(frame, first.quantities) * goals.unbounded
        result = with_tail_verdict(result, values)
    review = goals.review(outcome._replace(result=result), options.extrapolate)
    verdict, problem = review.verdict, goals.problem
    distances = np.abs(problem.ranges - verdict.moments[:, None])
    tails = judge_tails(result.extrapolation)
    posterior = Posterior(
        eta=prior.eta_of(pooled.drawn),
        rows=Rows(prior.eta, result.kernels, table.worth),
        values=goals.constraints(frame, pooled.quantities),
        names=tuple(problem.labels),
        targets=problem.ranges[np.arange(len(distances)), distances.argmin(axis=1)],
        limits=problem.limits,
        uncertainty=problem.deviations,
        multipliers=result.multipliers,
        multiplier_errors=result.multiplier_errors,
        prior_moments=verdict.prior_moments,
        moments=verdict.moments,
        moment_errors=verdict.errors,
        met=verdict.met,
        pareto_k=result.pareto_k,
        extrapolation=result.extrapolation,
        messages=(*verdict.messages, *(() if options.extrapolate else tails)),
        prior_eta=prior.eta_of(first.drawn),
        space=prior.space,
        variables=table.names,
        labels=table.labels,
        history=tuple(run.history),
        settings=options.settings,
        **{"weights": result.weights} | review.fields,
    )
    notes = [*table.notes, *prior.notes, *review.notes, *(tails if options.extrapolate else ())]
    return replace(posterior, notes=(*notes, *broken_patterns(table, posterior)))


def _batches(table: Table, prior: Prior, goals: UserGoals, options: Options) -> Batches | None:
    """Return the way to call the user's function. Without one there is nothing to share or keep."""
    caller, checkpoint = goals.caller, None
    if caller is None:
        return None
    shared = options.executor is not None or options.checkpoint is not None
    rows = batch_rows(options.batch_size, prior.space.width, options.n_samples, shared=shared)
    if options.checkpoint is not None:
        identity: dict[str, Any] = options.settings | {
            "training data": digest(table.values, table.weights),
            "bounds": sorted(map(str, table.bounds.items())),
            "discrete": table.discrete,
            "targets": [
                digest(goals.problem.ranges, goals.problem.deviations),
                goals.problem.names,
            ],
            "batch_size": rows,
        }
        checkpoint = Checkpoint(options.checkpoint, identity)
        checkpoint.verify(lambda eta: caller(prior.space.points(eta)))
    return Batches(caller, prior.space, goals.outputs, rows, checkpoint)
