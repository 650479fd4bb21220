"""`calibrate`: the steps and their solves, within one process or on an executor."""

import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import Executor, as_completed
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from tqdm import tqdm

from klinfer.calibration.step import Batch, Calibration
from klinfer.calls.caller import executor_error
from klinfer.checks import whole
from klinfer.errors import ConvergenceWarning, InputError, KlinferError
from klinfer.inference.solve import warning_of
from klinfer.posterior.posterior import Posterior
from klinfer.simulator.function import Function
from klinfer.simulator.store import Record, Store
from klinfer.targets.distribution import Distribution
from klinfer.targets.statistics import Statistic


def calibrate(
    model: Callable[[dict[str, Any]], Any],
    laws: Mapping[str, Any],
    targets: Iterable[Statistic | Distribution] | Statistic | Distribution,
    *,
    solves: int = 50,
    cheap: Callable[[Any], Any] | None = None,
    derived: Callable[[Any], Any] | None = None,
    max_failed: float = 0.2,
    retries: int = 0,
    executor: Executor | None = None,
    checkpoint: str | PathLike[str] | None = None,
    **options: Any,
) -> Posterior:
    """Run a model a few times, and find the law of its inputs and outputs that meets the targets.

    Half of the solves cover the inputs' laws. Two further batches go where the posterior is, and
    the last tenth is a check that no fit sees.

    Args:
        model: One solve: a function from a dict of inputs to a dict of numbers. Any randomness in
            it should come from an input that is a `Seed()`.
        laws: A frozen SciPy law, or `Seed()`, for the name of each input.
        targets: As for `fit`, on inputs, outputs and derived quantities.
        solves: The number of points at which the model is run, failures and the check included.
        cheap: A rough model that the solves correct, as for `fit`. Its values are kept.
        derived: As for `fit`.
        max_failed: The share of `solves` that may raise, or return NaN or rubbish.
        retries: How many more times a failed solve is tried.
        executor: Runs the solves of a batch side by side, and `cheap` and `derived` too.
        checkpoint: A folder that keeps every solve. Another call reuses them, also with other
            targets or more `solves`. Those of an edited model are set aside.
        **options: The other options of `fit`, such as `seed`, `n_samples`, `bounds` or `refits`.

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
    if checkpoint is not None and (not isinstance(checkpoint, str | PathLike) or checkpoint == ""):
        raise InputError(f"checkpoint: is {checkpoint!r}. Give the path of a folder.")
    calibration = Calibration(
        Function(model, whole(retries, "retries", 0)),
        laws,
        targets,
        solves=solves,
        max_failed=max_failed,
        folder=None if checkpoint is None else Path(checkpoint).absolute(),
        cheap=cheap,
        derived=derived,
        executor=executor,
        **options,
    )
    outcome = calibration.step(first=True)
    while isinstance(outcome, Batch):
        _solve(calibration, outcome)
        outcome = calibration.step(first=False)
    if outcome.messages:
        warnings.warn(warning_of(outcome), ConvergenceWarning, stacklevel=2)
    return outcome


def _solve(calibration: Calibration, batch: Batch) -> None:
    """Enter the solves of a batch in the ledger, and break off once too many have failed."""
    ledger, budget = calibration.ledger, calibration.budget
    earlier = (
        [] if batch.redo else [*filter(None, map(ledger.record, ledger.points[: budget.solves]))]
    )
    failed = sum(record.status != "ok" for record in earlier)
    hidden = False if "ipykernel" in sys.modules else None  # None: unless it is a terminal
    with (
        closing(_records(ledger.store, batch, calibration.options.executor)) as records,
        tqdm(
            records, "solves", budget.solves, False, initial=len(earlier), disable=hidden, delay=2
        ) as bar,
    ):
        for record in bar:
            ledger.enter(record)
            failed += record.status != "ok"
            if failed > budget.tolerated:
                return


def _records(
    store: Store, batch: Batch, executor: Executor | None
) -> Generator[Record, None, None]:
    if executor is None:
        yield from (store.solve(point, redo_failed=batch.redo) for point in batch.points)
        return
    futures = []
    try:
        for point in batch.points:
            futures.append(executor.submit(store.solve, point, redo_failed=batch.redo))
        yield from (future.result() for future in as_completed(futures))
    except KlinferError:
        raise
    except Exception as error:
        raise executor_error(error) from error
    finally:
        for future in futures:
            future.cancel()
