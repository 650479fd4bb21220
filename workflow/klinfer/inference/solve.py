"""From a task to its posterior: build the prior, run the rounds, judge them, and add refits."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from klinfer.arrays import Array, digest
from klinfer.calls.batches import Batches, BatchSize
from klinfer.calls.checkpoint import Checkpoint
from klinfer.errors import ConvergenceWarning
from klinfer.inference.constraints.base import Outcome
from klinfer.inference.constraints.tails import with_tail_verdict
from klinfer.inference.patterns import broken_patterns
from klinfer.inference.refits import with_refits
from klinfer.inference.rounds import Run
from klinfer.inference.task import Task
from klinfer.learning.solving.verdict import judge_tails
from klinfer.messages import in_python
from klinfer.posterior.posterior import Posterior
from klinfer.posterior.progress import progress_bar
from klinfer.posterior.wording import in_terms
from klinfer.priors.prior import Prior
from klinfer.priors.rows import Rows
from klinfer.priors.space import Space
from klinfer.priors.table import TablePrior

_SOLVES_A_CALL = 8  # when the cheap model is run at the solves


def solve(task: Task) -> Posterior:
    """Return the posterior of a task. The caller words its messages, and tells the user."""
    options = task.options
    prior = _build_prior(task)
    function_batches, cheap_batches = _plan_calls(task, prior)
    with ExitStack() as stack:
        progress = options.progress or stack.enter_context(progress_bar(options.n_samples))
        run = Run(prior, task.constraints, options, progress, function_batches, cheap_batches)
        outcome = run.solve({})
        posterior = _posterior_of(task, run, outcome)
        posterior = _with_doubts_on_the_prior(posterior, task)
        if options.refits:
            posterior = with_refits(posterior, run, outcome, task.table)
    return posterior


def for_python(posterior: Posterior) -> Posterior:
    """Word a posterior for the user who called `fit`, `infer` or `calibrate`, and warn."""
    posterior = in_terms(posterior, in_python)
    if posterior.messages:
        verdict = "meets its targets, but" if posterior.converged else "has not converged"
        text = "\n".join([f"The posterior {verdict}:", *posterior.messages])
        warnings.warn(text, ConvergenceWarning, stacklevel=4)  # past that function's decorator
    return posterior


def _build_prior(task: Task) -> Prior:
    """Choose the kind of prior. Later code asks only what it can do."""
    local = task.options.prior == "local"
    if not task.laws:
        return TablePrior.fit(task.table, local=local, for_isde=task.options.method == "isde")
    from klinfer.priors.emulated import EmulatedPrior  # SciPy's laws are slow to import

    cheap = _cheap_at_solves(task)
    outputs = [column for column in range(task.table.values.shape[1]) if column not in task.laws]
    return EmulatedPrior.fit(
        task.table,
        task.laws,
        cheap,
        correlations=task.correlations,
        local=local,
        noisy=task.noisy,
        used=task.constraints.used_among(outputs),
    )


def _cheap_at_solves(task: Task) -> dict[int, Array]:
    """Return the cheap model's values (N_d,) by column, if there is such a model."""
    if task.cheap is None:
        return {}
    inputs = task.table.values[:, list(task.laws)].astype(float)
    size = BatchSize(decoded=len(inputs), called=_SOLVES_A_CALL)
    batches = Batches(task.cheap.caller, len(task.cheap.columns), size, task.cheap_checkpoint)
    values = batches.evaluate("solves", Space.identity(len(task.laws)), inputs, lambda _: None)
    return dict(zip(task.cheap.columns, values.T, strict=True))


def _plan_calls(task: Task, prior: Prior) -> tuple[Batches | None, Batches | None]:
    """Return the ways to call the user's function and the cheap model, where there is one."""
    options = task.options
    caller = task.constraints.caller
    shared = options.executor is not None or options.checkpoint is not None
    size = BatchSize.choose(options.batch_size, prior.width, options.n_samples, shared=shared)

    checkpoint = None
    cheap_checkpoint = task.cheap_checkpoint
    if options.checkpoint is not None and (caller or task.cheap):
        checkpoint = Checkpoint.of_run(options.checkpoint, _identity(task, prior, size))
        if task.cheap:
            folder = Path(options.checkpoint) / "cheap"
            cheap_checkpoint = Checkpoint.of_run(folder, {"outputs": task.cheap.columns})

    function_batches = None
    if caller:
        function_batches = Batches(caller, task.constraints.n_outputs, size, checkpoint)
    cheap_batches = None
    if task.cheap:
        cheap_batches = Batches(task.cheap.caller, len(task.cheap.columns), size, cheap_checkpoint)
    return function_batches, cheap_batches


def _identity(task: Task, prior: Prior, size: BatchSize) -> dict[str, Any]:
    """Return all that decides a run's points. A checkpoint serves one such run."""
    table = task.table
    problem = task.constraints.problem
    return {
        **task.options.settings,
        **prior.identity(),
        "training data": digest(table.values, table.weights),
        "bounds": sorted(map(str, table.bounds.items())),
        "discrete": table.discrete,
        "targets": [digest(problem.ranges, problem.deviations), problem.names],
        "batch_size": size,
    }


def _posterior_of(task: Task, run: Run, outcome: Outcome) -> Posterior:
    """Judge a finished run in the user's terms, and gather all that it found."""
    constraints = task.constraints
    prior = run.prior
    result = outcome.result
    may_have_heavy_tails = constraints.caller is not None or not prior.has_light_tails
    if task.options.method == "importance" and may_have_heavy_tails:
        prior_values = constraints.values(outcome.parameters, outcome.first.quantities)
        result = with_tail_verdict(result, prior_values * constraints.unbounded)
    review = constraints.review(outcome._replace(result=result), task.options.extrapolate)
    verdict = review.verdict
    problem = constraints.problem
    nearer_end = np.abs(problem.ranges - verdict.moments[:, None]).argmin(axis=1)

    assert prior.training_eta is not None
    rows = prior.rows_behind(outcome.eta, result.kernels)
    return Posterior(
        # The weighted sample
        eta=outcome.eta,
        weights=review.weights,
        prior=prior,
        variables=task.table.names,
        labels=task.table.labels,
        derived=review.derived,
        rows=Rows(prior.training_eta, rows, task.table.worth),
        settings=task.options.settings,
        messages=verdict.messages,
        tilt=review.tilt if prior.refits_share_points else None,
        derive=review.derive,
        cheap=task.cheap.at if task.cheap else None,
        # The targets, and the verdict on them
        names=tuple(problem.labels),
        targets=problem.ranges[np.arange(len(nearer_end)), nearer_end],
        limits=problem.limits,
        uncertainty=problem.deviations,
        statistics=review.statistics,
        distributions=review.distributions,
        met=verdict.met,
        moments=verdict.moments,
        moment_errors=verdict.errors,
        prior_moments=verdict.prior_moments,
        multipliers=result.multipliers,
        multiplier_errors=result.multiplier_errors,
        # The run
        values=constraints.values(outcome.parameters, outcome.pooled.quantities),
        prior_eta=outcome.first_eta,
        prior_derived=review.prior_derived,
        history=tuple(run.history),
        pareto_k=result.pareto_k,
        extrapolation=prior.extrapolation(outcome.pooled.drawn, result),
        notes=(*task.table.notes, *prior.notes, *review.notes),
    )


def _with_doubts_on_the_prior(posterior: Posterior, task: Task) -> Posterior:
    """Say where the posterior has gone beyond what its prior knows."""
    assert posterior.extrapolation is not None
    messages = list(posterior.messages)
    notes = list(posterior.notes)
    if task.options.extrapolate:
        notes += judge_tails(posterior.extrapolation)
    else:
        messages += judge_tails(posterior.extrapolation)
    notes += broken_patterns(task.table, posterior)
    messages += posterior.prior.tail_doubts(
        posterior.eta, posterior.weights, posterior.column_names
    )
    if posterior.prior.emulated:
        from klinfer.posterior.emulation import accuracy_doubts, coverage_doubts

        messages += accuracy_doubts(posterior)
        notes += accuracy_doubts(posterior, of_spare=True)
        messages += coverage_doubts(posterior)
    return replace(posterior, messages=tuple(messages), notes=tuple(notes))
