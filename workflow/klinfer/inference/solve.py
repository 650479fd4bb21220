"""From a table and constraints to a posterior: what `infer` and `fit` have in common."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from klinfer.calls.caller import Batches, batch_rows
from klinfer.calls.checkpoint import Checkpoint, digest
from klinfer.checks import require_memory
from klinfer.errors import ConvergenceWarning, InputError
from klinfer.inference.constraints.base import Outcome, UserConstraints
from klinfer.inference.constraints.tails import with_tail_verdict
from klinfer.inference.options import Options
from klinfer.inference.patterns import broken_patterns
from klinfer.inference.refits import with_refits
from klinfer.inference.rounds import Run
from klinfer.learning.solving.verdict import extrapolation, judge_tails
from klinfer.posterior.posterior import Posterior
from klinfer.posterior.progress import progress_bar
from klinfer.priors.prior import Prior
from klinfer.priors.rows import Rows
from klinfer.priors.space import Space
from klinfer.tables.table import Table

if TYPE_CHECKING:
    from klinfer.calls.cheap import CheapModel

_WORKING_COPIES = 8  # of a round's η and h, in the shortest run


def solve(
    table: Table,
    constraints: UserConstraints,
    options: Options,
    laws: Mapping[int, Any] | None = None,
    cheap: "CheapModel | None" = None,
) -> Posterior:
    """Return the posterior, with a warning to the caller of `infer` or `fit` if it has messages.

    `laws` are those of the inputs, by column, if the other columns are to be emulated.
    """
    if options.method == "isde" and constraints.problem.bounded.any():
        raise InputError(
            "method: 'isde' cannot meet a target that is an inequality, such as that of "
            f"{constraints.problem.labels[constraints.problem.bounded.argmax()]}. "
            "Use the method 'importance'."
        )
    require_memory(
        _WORKING_COPIES
        * options.n_samples
        * (min(table.values.shape) + len(constraints.problem.targets)),
        f"n_samples: rounds of {options.n_samples:,} points",
        "Give a smaller number.",
    )
    prior = _emulated(table, laws, cheap, options) if laws else Prior.fit(table, options)
    batches, rough = _batches(table, prior, constraints, options, cheap)
    with ExitStack() as stack:
        progress = options.progress or stack.enter_context(progress_bar(options.n_samples))
        run = Run(prior, constraints, batches, options, progress, rough)
        outcome = run.solve({})
        posterior = _posterior(table, run, outcome)
        if laws:
            from klinfer.posterior.emulation import doubts

            messages = (*posterior.messages, *doubts(posterior))
            posterior = replace(posterior, messages=messages, cheap=cheap.at if cheap else None)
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
    constraints, prior, options = run.constraints, run.prior, run.options
    result, parameters, pooled, first, eta, first_eta = outcome
    emulated = not isinstance(prior.space, Space)
    if options.method == "importance" and (
        constraints.caller or emulated
    ):  # else h has light tails
        values = constraints.values(parameters, first.quantities) * constraints.unbounded
        result = with_tail_verdict(result, values)
    review = constraints.review(outcome._replace(result=result), options.extrapolate)
    verdict, problem = review.verdict, constraints.problem
    distances = np.abs(problem.ranges - verdict.moments[:, None])
    # The tails of a stated law are the user's own, and no guess of the kernels.
    own = pooled.drawn[:, 1 : 1 + prior.eta.shape[1]]
    widths = extrapolation(own, result.weights) if emulated else result.extrapolation
    tails = judge_tails(widths)
    rows = result.kernels if prior.eta.shape[1] else prior.space.nearest_solves(eta)
    posterior = Posterior(
        eta=eta,
        rows=Rows(prior.eta, rows, table.worth),
        values=constraints.values(parameters, pooled.quantities),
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
    from klinfer.priors.emulated import emulated_prior  # SciPy's laws are slow to import

    rough = {}
    if cheap:
        inputs, count = table.values[:, list(laws)].astype(float), len(cheap.columns)
        itself = Space(np.zeros(len(laws)), np.eye(len(laws)))
        batches = Batches(cheap.caller, itself, count, (len(inputs), 8), None)
        rough = dict(zip(cheap.columns, batches(0, inputs, lambda _: None).T, strict=True))
    return emulated_prior(table, laws, options, rough)


def _batches(
    table: Table,
    prior: Prior,
    constraints: UserConstraints,
    options: Options,
    cheap: "CheapModel | None",
) -> tuple[Batches | None, Batches | None]:
    """Return the ways to call the user's function and the cheap model, where there is one."""
    space, folder = prior.space, options.checkpoint
    shared = options.executor is not None or folder is not None
    rows = batch_rows(options.batch_size, space.width, options.n_samples, shared=shared)
    checkpoint = of_cheap = None
    if folder is not None and (constraints.caller or cheap):
        identity: dict[str, Any] = options.settings | {
            "training data": digest(table.values, table.weights),
            "bounds": sorted(map(str, table.bounds.items())),
            "discrete": table.discrete,
            "targets": [
                digest(constraints.problem.ranges, constraints.problem.deviations),
                constraints.problem.names,
            ],
            "batch_size": rows,
        }
        if not isinstance(space, Space):
            laws = space.inputs.laws.items()
            identity["inputs"] = {c: law and digest(law.scores, law.values) for c, law in laws}
        checkpoint = Checkpoint(folder, identity)
        if caller := constraints.caller:
            checkpoint.verify(lambda eta: caller(space.points(eta)))
        if cheap:
            of_cheap = Checkpoint(Path(folder) / "cheap", {"outputs": cheap.columns})
            of_cheap.verify(lambda eta: cheap.caller(space.inputs.points(eta)))
    return (
        Batches(constraints.caller, space, constraints.outputs, rows, checkpoint)
        if constraints.caller
        else None,
        Batches(cheap.caller, space.inputs, len(cheap.columns), rows, of_cheap) if cheap else None,
    )
