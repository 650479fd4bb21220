"""`calibrate`: the steps and their solves, within one process or on an executor."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from klinfer.calibration.budget import DEFAULT_MAX_FAILED, DEFAULT_SOLVES
from klinfer.calibration.campaign import solve_points
from klinfer.calibration.reuse import Wishes
from klinfer.calibration.step import Batch, Calibration
from klinfer.calls.checkpoint import check_folder
from klinfer.checks import whole
from klinfer.errors import ConvergenceWarning, InputError
from klinfer.inference.constraints.lookup import Target
from klinfer.inference.options import Options
from klinfer.inference.signatures import takes_options
from klinfer.inference.solve import for_python
from klinfer.posterior.posterior import Posterior
from klinfer.posterior.progress import Progress, new_bar
from klinfer.simulator.function import Function


@takes_options
def calibrate(
    model: Callable[[dict[str, Any]], Any],
    laws: Mapping[str, Any] | None = None,
    targets: Iterable[Target] | Target | None = None,
    *,
    inputs: Mapping[str, Any] | None = None,
    correlations: Mapping[tuple[str, str], float] | None = None,
    along: str | None = None,
    start_from: Any = None,
    version: str | None = None,
    solves: int = DEFAULT_SOLVES,
    cheap: Callable[[Any], Any] | None = None,
    derived: Callable[[Any], Any] | None = None,
    max_failed: float = DEFAULT_MAX_FAILED,
    retries: int = 0,
    method: str = Options.method,
    n_samples: int = Options.n_samples,
    seed: int = Options.seed,
    bounds: Mapping[Any, Any] | None = Options.bounds,
    discrete: Sequence[Any] | None = Options.discrete,
    prior: str = Options.prior,
    extrapolate: bool = Options.extrapolate,
    refits: int = Options.refits,
    target_ess: float | None = Options.target_ess,
    max_rounds: int | None = Options.max_rounds,
    executor: Executor | None = Options.executor,
    checkpoint: str | PathLike[str] | None = Options.checkpoint,
    batch_size: int | None = Options.batch_size,
    progress: Callable[[Progress], object] | None = Options.progress,
) -> Posterior:
    """Run a model a few times, and find the distribution of its variables that meets the targets.

    Half of the solves cover the inputs' laws. Two further batches go where the posterior is, and
    the last tenth is a check that no fit sees.

    Args:
        model: One solve: a function from a dict of inputs to a dict of numbers. Any randomness in
            it should come from an input that is a `Seed()`.
        laws: For the name of each input a SciPy law, `Seed()`, or a constant number or text.
        targets: As for `fit`, on inputs, outputs and derived quantities.
        inputs: Another name for `laws`, as in `fit`. Give one of the two.
        correlations: The rank correlation of pairs of inputs, as in {("load", "depth"): 0.6}.
            Pairs that are left out have none.
        along: The list output that is the axis of the others, such as "time". Solves may then
            differ in their steps, and a target can name the curve v at 0.5 as "v@0.5".
        start_from: Solves that were made elsewhere, as a table or its file, with a column for
            each input and output. A row with empty outputs has failed. They come on top of
            `solves`.
        version: Your own name for this state of the model. The `checkpoint` then serves the
            solves of that name, whatever has been edited, and checks none of them.
        solves: The number of points at which the model is run, failures and the check included.
        cheap: A rough model that the solves correct, as for `fit`. Its values are kept.
        derived: As for `fit`.
        max_failed: The share of `solves` that may raise, or return NaN or rubbish.
        retries: How many more times a failed solve is tried.
        method: Only "importance" works with an emulator.
        executor: Runs the solves of a batch side by side, and `cheap` and `derived` too.
        checkpoint: A folder that keeps every solve. Another call reuses them, also with other
            targets or more `solves`. It solves one again, as a check. Those of an edited model are
            set aside, with a warning that says what has changed.

    Returns:
        The posterior, whose `solves` lists the real solves. If it has `messages`, they come as a
        `ConvergenceWarning` too.

    Raises:
        InputError: An argument cannot be used.
        KlinferError: The first few solves all failed, or more than `max_failed` did.

    Examples:
        >>> from scipy import stats
        >>> def spring(point):
        ...     return {"sag": point["load"] / point["stiffness"]}
        >>> laws = {"load": stats.norm(10, 1), "stiffness": stats.uniform(4, 2)}
        >>> found = klinfer.calibrate(spring, laws, [klinfer.Mean("sag", 2.2)], solves=20)
        >>> found.converged, len(found.solves)
        (True, 20)
    """
    if laws is not None and inputs is not None:
        raise InputError("is another name for `laws`.", "Give one of the two.", key="inputs")
    if targets is None:
        remedy = "Give a list such as [klinfer.Mean('load', 3.0)], or [] for the prior."
        raise InputError("are missing.", remedy, key="targets")
    check_folder(checkpoint)
    options = Options(
        method=method,
        n_samples=n_samples,
        seed=seed,
        bounds=bounds,
        discrete=discrete,
        prior=prior,
        extrapolate=extrapolate,
        refits=refits,
        target_ess=target_ess,
        max_rounds=max_rounds,
        executor=executor,
        batch_size=batch_size,
        progress=progress,
    )
    try:
        calibration = Calibration(
            Function(model, whole(retries, "retries", 0)),
            laws if inputs is None else inputs,
            targets,
            options,
            correlations=correlations,
            along=along,
            start_from=start_from,
            solves=solves,
            max_failed=max_failed,
            folder=None if checkpoint is None else Path(checkpoint).absolute(),
            wishes=Wishes(version),
            cheap=cheap,
            derived=derived,
        )
    except InputError as error:
        if inputs is None and error.key[:1] == ("inputs",):  # name the argument that was used
            raise error.at(key=("laws", *error.key[1:])) from None
        raise

    for warning in calibration.reuse.warnings:
        warnings.warn(warning, stacklevel=3)
    try:
        posterior = _run(calibration)
    finally:
        calibration.reuse.note_tallies()
    return for_python(posterior)


def _run(calibration: Calibration) -> Posterior:
    """Take step after step, and give each warning as soon as a step has it."""
    said: set[str] = set()
    outcome = calibration.step(first=True)
    while isinstance(outcome, Batch):
        for warning in outcome.warnings:
            if warning not in said:
                warnings.warn(warning, ConvergenceWarning, stacklevel=4)
        said.update(outcome.warnings)
        _solve(calibration, outcome)
        outcome = calibration.step(first=False)
    return outcome


def _solve(calibration: Calibration, batch: Batch) -> None:
    """Enter the solves of a batch in the campaign, and break off once too many have failed."""
    campaign = calibration.campaign
    budget = calibration.budget
    earlier = [] if batch.redo else campaign.records(campaign.points[: budget.solves])
    earlier = [record for record in earlier if record.point not in batch.points]
    n_failed = sum(record.has_failed for record in earlier)
    executor = calibration.options.executor
    records = solve_points(campaign.store, batch.points, executor, redo_failed=batch.redo)
    with closing(records), new_bar(budget.solves, initial=len(earlier), title="solves") as bar:
        for record in records:
            campaign.enter(record)
            bar.update()
            if record.has_failed:
                n_failed += 1
            if n_failed > budget.tolerated:
                return
