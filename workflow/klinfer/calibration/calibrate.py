"""`calibrate`: the steps and their solves, within one process or on an executor."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from klinfer.calibration.budget import DEFAULT_MAX_FAILED, DEFAULT_SOLVES
from klinfer.calibration.step import Batch, Calibration
from klinfer.calls.caller import executor_error
from klinfer.calls.checkpoint import check_folder
from klinfer.checks import whole
from klinfer.errors import InputError, KlinferError
from klinfer.inference.constraints.lookup import Target
from klinfer.inference.options import Options
from klinfer.inference.signatures import takes_options
from klinfer.inference.solve import for_python
from klinfer.posterior.posterior import Posterior
from klinfer.posterior.progress import Progress, new_bar
from klinfer.simulator.function import Function
from klinfer.simulator.store import Record, Store


@takes_options
def calibrate(
    model: Callable[[dict[str, Any]], Any],
    laws: Mapping[str, Any] | None = None,
    targets: Iterable[Target] | Target | None = None,
    *,
    inputs: Mapping[str, Any] | None = None,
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
        laws: A frozen SciPy law, or `Seed()`, for the name of each input.
        targets: As for `fit`, on inputs, outputs and derived quantities.
        inputs: Another name for `laws`, as in `fit`. Give one of the two.
        solves: The number of points at which the model is run, failures and the check included.
        cheap: A rough model that the solves correct, as for `fit`. Its values are kept.
        derived: As for `fit`.
        max_failed: The share of `solves` that may raise, or return NaN or rubbish.
        retries: How many more times a failed solve is tried.
        method: Only "importance" works with an emulator.
        executor: Runs the solves of a batch side by side, and `cheap` and `derived` too.
        checkpoint: A folder that keeps every solve. Another call reuses them, also with other
            targets or more `solves`. Those of an edited model are set aside.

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
            solves=solves,
            max_failed=max_failed,
            folder=None if checkpoint is None else Path(checkpoint).absolute(),
            cheap=cheap,
            derived=derived,
        )
    except InputError as error:
        if inputs is None and error.key[:1] == ("inputs",):  # name the argument that was used
            raise error.at(key=("laws", *error.key[1:])) from None
        raise

    outcome = calibration.step(first=True)
    while isinstance(outcome, Batch):
        _solve(calibration, outcome)
        outcome = calibration.step(first=False)
    return for_python(outcome)


def _solve(calibration: Calibration, batch: Batch) -> None:
    """Enter the solves of a batch in the campaign, and break off once too many have failed."""
    campaign = calibration.campaign
    budget = calibration.budget
    earlier = [] if batch.redo else campaign.records(campaign.points[: budget.solves])
    n_failed = sum(record.status != "ok" for record in earlier)
    records = _records(campaign.store, batch, calibration.options.executor)
    with closing(records), new_bar(budget.solves, initial=len(earlier), title="solves") as bar:
        for record in records:
            campaign.enter(record)
            bar.update()
            if record.status != "ok":
                n_failed += 1
            if n_failed > budget.tolerated:
                return


def _records(
    store: Store, batch: Batch, executor: Executor | None
) -> Generator[Record, None, None]:
    """Yield the records as their solves end. Closing the generator cancels those that wait."""
    if executor is None:
        for point in batch.points:
            yield store.solve(point, redo_failed=batch.redo)
        return
    futures = []
    try:
        for point in batch.points:
            futures.append(executor.submit(store.solve, point, redo_failed=batch.redo))
        for future in as_completed(futures):
            yield future.result()
    except KlinferError:
        raise
    except Exception as error:
        raise executor_error(error) from error
    finally:
        for future in futures:
            future.cancel()
