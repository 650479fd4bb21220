"""From a table and goals to a posterior: what `infer` and `fit` have in common."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from klinfer.errors import ConvergenceWarning, InputError
from klinfer.learning.solving.verdict import extrapolation, judge_tails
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
from klinfer.library.priors.space import Space, require_memory
from klinfer.library.refitting import with_refits
from klinfer.library.solvers import Run

if TYPE_CHECKING:
    from klinfer.library.calls.cheap import CheapModel

_WORKING_COPIES = 8  # of a round's η and h, in the shortest run


def solve(
    table: Table,
    goals: UserGoals,
    options: Options,
    laws: Mapping[int, Any] | None = None,
    cheap: "CheapModel | None" = None,
) -> Posterior:
    """Return the posterior, with a warning to the caller of `infer` or `fit` if it has messages.

    `laws` are those of the inputs, by column, if the other columns are to be emulated.
    """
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
    prior = _emulated(table, laws, cheap, options) if laws else Prior.fit(table, options)
    batches, rough = _batches(table, prior, goals, options, cheap)
    with ExitStack() as stack:
        progress = options.progress or stack.enter_context(progress_bar(options.n_samples))
        run = Run(prior, goals, batches, options, progress, rough)
        outcome = run.solve({})
        posterior = _posterior(table, run, outcome)
        if laws:
            from klinfer.library.posterior.emulation import doubts

            messages = (*posterior.messages, *doubts(posterior))
            posterior = replace(posterior, messages=messages, cheap=cheap and cheap.at)
        if options.refits:
            posterior = with_refits(posterior, run, outcome)
    if posterior.messages:
        warnings.warn(warning_of(posterior), ConvergenceWarning, stacklevel=3)
    return posterior


def warning_of(posterior: Posterior) -> str:
    """Return the text of the warning on a posterior that has messages."""
    verdict = "meets its targets, but" if posterior.converged else "has not converged"
    return "\n".join([f"The posterior {verdict}:", *posterior.messages])


def _posterior(table: Table, run: Run, outcome: Outcome) -> Posterior:
    goals, prior, options = run.goals, run.prior, run.options
    result, frame, pooled, first, eta, first_eta = outcome
    emulated = not isinstance(prior.space, Space)
    if options.method == "importance" and (goals.caller or emulated):  # else h has light tails
        result = with_tail_verdict(result, goals.constraints(frame, first.quantities))
    review = goals.review(outcome._replace(result=result), options.extrapolate)
    verdict, problem = review.verdict, goals.problem
    distances = np.abs(problem.ranges - verdict.moments[:, None])
    # The tails of a stated law are the user's own, and no guess of the kernels.
    own = pooled.drawn[:, 1 : 1 + prior.eta.shape[1]]
    widths = extrapolation(own, result.weights) if emulated else result.extrapolation
    tails = judge_tails(widths)
    rows = result.kernels if prior.eta.shape[1] else prior.space.nearest_solves(eta)
    posterior = Posterior(
        eta=eta,
        rows=Rows(prior.eta, rows, table.worth),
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
        extrapolation=widths,
        messages=(*verdict.messages, *(() if options.extrapolate else tails)),
        prior_eta=first_eta,
        space=prior.space,
        variables=table.names,
        labels=table.labels,
        history=tuple(run.history),
        settings=options.settings,
        **{"weights": result.weights} | review.fields | ({} if emulated else {"tilt": None}),
    )
    notes = [*table.notes, *prior.notes, *review.notes, *(tails if options.extrapolate else ())]
    stated = list(prior.space.inputs.stated) if emulated else []
    return replace(posterior, notes=(*notes, *broken_patterns(table, posterior, stated)))


def _emulated(
    table: Table, laws: Mapping[int, Any], cheap: "CheapModel | None", options: Options
) -> Prior:
    from klinfer.library.priors.emulated import emulated_prior  # SciPy's laws are slow to import

    rough = {}
    if cheap:
        inputs, count = table.values[:, list(laws)].astype(float), len(cheap.columns)
        itself = Space(np.zeros(len(laws)), np.eye(len(laws)))
        batches = Batches(cheap.caller, itself, count, (len(inputs), 8), None)
        rough = dict(zip(cheap.columns, batches(0, inputs, lambda _: None).T, strict=True))
    return emulated_prior(table, laws, options, rough)


def _batches(
    table: Table, prior: Prior, goals: UserGoals, options: Options, cheap: "CheapModel | None"
) -> tuple[Batches | None, Batches | None]:
    """Return the ways to call the user's function and the cheap model, where there is one."""
    space, folder = prior.space, options.checkpoint
    shared = options.executor is not None or folder is not None
    rows = batch_rows(options.batch_size, space.width, options.n_samples, shared=shared)
    checkpoint = of_cheap = None
    if folder is not None and (goals.caller or cheap):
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
        if not isinstance(space, Space):
            laws = space.inputs.laws.items()
            identity["inputs"] = {c: law and digest(law.scores, law.values) for c, law in laws}
        checkpoint = Checkpoint(folder, identity)
        if caller := goals.caller:
            checkpoint.verify(lambda eta: caller(space.points(eta)))
        if cheap:
            of_cheap = Checkpoint(Path(folder) / "cheap", {"outputs": cheap.columns})
            of_cheap.verify(lambda eta: cheap.caller(space.inputs.points(eta)))
    return (
        goals.caller and Batches(goals.caller, space, goals.outputs, rows, checkpoint),
        cheap and Batches(cheap.caller, space.inputs, len(cheap.columns), rows, of_cheap),
    )
