"""Calls of a user's function: in batches, on an executor, and kept in a checkpoint."""

import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple, Protocol

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.checkpoint import Checkpoint
from klinfer.calls.points import Points
from klinfer.checks import Names
from klinfer.errors import ConstraintError, InputError, KlinferError
from klinfer.tables.codes import Labels

_BATCH_ENTRIES = 2**21  # 16 MB of points in one call
_BATCH_ROWS = 2048
_CALL_ROWS = 128  # finding the point at which a call raised costs as many again
_PIECES = 32  # of a round that is shared out or kept
_QUEUED_ENTRIES = 2**25  # 256 MB of points that wait for a worker
_SHOWN = 8  # coordinates of a point in a message
_MISUSE = AttributeError | IndexError | KeyError | TypeError | InputError

MUST_BE_FINITE = (
    "It must be finite wherever the prior can draw, which is beyond the training range too. "
    "If a column must stay positive, give it `bounds`."
)


class BadResult(Exception):
    """What is wrong with a result, and the remedy. `row` is the point at fault, if one is."""

    def __init__(self, cause: str, remedy: str, row: int | None = None) -> None:
        self.cause, self.remedy, self.row = cause, remedy, row


@dataclass(frozen=True)
class _Raised:
    """A function's exception, as a result: Dask would log a traceback for each one raised."""

    kind: str
    text: str
    misused: bool
    error: BaseException

    def __reduce__(self) -> Any:  # not every exception can be sent, but its traceback's text can
        trace = "".join(traceback.format_exception(self.error))
        return _Raised, (self.kind, self.text, self.misused, Exception(f"in a worker:\n{trace}"))


class Mapped(Protocol):
    """A map from coordinates to the points that a function gets, of `width` columns."""

    @property
    def width(self) -> int: ...

    def points(self, eta: Array, columns: Any = ...) -> Array: ...


class _Batch(NamedTuple):
    first: int
    eta: Array
    points: Array


def text_of(error: BaseException) -> str:
    """Return what `error` says, after the notes that were added to it."""
    return ": ".join(filter(None, [*getattr(error, "__notes__", ()), str(error)]))


def _call(
    function: Callable[[Any], Any], points: Array, variables: Names | None, labels: Labels
) -> Any:
    try:
        return function(Points.named(points.copy(), variables, labels))  # it may write to them
    except (Exception, SystemExit) as error:
        return _Raised(type(error).__name__, text_of(error), isinstance(error, _MISUSE), error)


@dataclass(frozen=True)
class Caller:
    """A `function` of points (n, n_x), whose failures are reported with the point.

    `read(result, points)` turns a result into an array (n, k), or raises `BadResult`.
    """

    function: Callable[[Any], Any]
    read: Callable[[Any, Array], Array]
    variables: Names | None
    executor: Executor | None
    title: str = "The constraint function"
    labels: Labels = field(default_factory=dict)

    def __call__(self, points: Array) -> Array:
        """Return the values (n, k) at `points`, in one call."""
        return self.values(points, self.submit(points))

    def submit(self, points: Array) -> "Future[Any]":
        """Start a call. Without an executor, it is over on return."""
        if self.executor is not None:
            try:
                return self.executor.submit(
                    _call, self.function, points, self.variables, self.labels
                )
            except Exception as error:
                raise executor_error(error) from error
        future: Future[Any] = Future()
        future.set_result(_call(self.function, points, self.variables, self.labels))
        return future

    def values(self, points: Array, future: "Future[Any]") -> Array:
        """Wait for the call on `points`, and return its values (n, k)."""
        try:
            result = future.result()
        except Exception as error:
            raise executor_error(error) from error
        if isinstance(result, _Raised):
            raise self._raised(points, result) from result.error
        try:
            if result is None:
                raise BadResult("returned None", "Add a `return` statement.")
            return self.read(result, points)
        except BadResult as bad:
            where = "for a batch that starts with" if bad.row is None else "at"
            raise self._error(f"{bad.cause} {where}", points[bad.row or 0], bad.remedy) from None

    def _raised(self, points: Array, raised: _Raised) -> ConstraintError:
        """Find the first point that raises the same kind of error, for one more batch at most."""

        def fails(part: Array) -> bool:
            with suppress(Exception):  # of the executor, which must not hide the function's
                again = self.submit(part).result()
                return isinstance(again, _Raised) and again.kind == raised.kind
            return False

        suspects = points
        while len(suspects) > 1:
            first, second = np.split(suspects, [len(suspects) // 2])
            suspects = first if fails(first) else second
        if len(points) > 1 and fails(suspects):  # else it takes a whole batch to fail
            points = suspects
        remedy = "Make it work wherever the prior can draw, which is beyond the training range too."
        if raised.misused:
            by_name = f" or x[{self.variables[0]!r}]" if self.variables else ""
            remedy = (
                f"It gets a NumPy array x of shape (n, {points.shape[1]}), never a DataFrame "
                f"or a single point: take a column as x[:, 0]{by_name}."
            )
        where = "at" if len(points) == 1 else f"on a batch of {len(points)} that starts with"
        return self._error(f"raised {raised.kind} ({raised.text}) {where}", points[0], remedy)

    def _error(self, cause: str, point: Array, remedy: str) -> ConstraintError:
        shown = [f"{value:.6g}" for value in point[:_SHOWN]]
        for column in set(range(len(shown))).intersection(self.labels):
            shown[column] = repr(self.labels[column][int(point[column])])
        if self.variables is not None:
            shown = [f"{name}={text}" for name, text in zip(self.variables, shown, strict=False)]
        if len(point) > _SHOWN:
            shown.append(f"… {len(point) - _SHOWN:,} more, in this error's `point`")
        message = f"{self.title} {cause} the point ({', '.join(shown)}). {remedy}"
        return ConstraintError(message, point.copy())


def executor_error(error: Exception) -> KlinferError:
    """Return what to tell the user whose executor raised `error`."""
    remedy = "Check that it is still running, and that no worker ran out of memory or crashed."
    if "pickle" in f"{type(error)} {error}".lower() or isinstance(error, AttributeError):
        remedy = (
            "A process can only be sent a function that is defined at the top level of a module, "
            "and not a lambda or a nested one."
        )
    return KlinferError(f"executor: failed with {type(error).__name__} ({error}). {remedy}")


def batch_rows(chosen: int | None, width: int, n_samples: int, *, shared: bool) -> tuple[int, int]:
    """Return how many points are built at a time, and how many of them make one call.

    Calls that are `shared` out or kept are a share of the round. Neither number depends on the
    workers.
    """
    built = chosen or int(np.clip(_BATCH_ENTRIES // width, 1, _BATCH_ROWS))
    # In multiples of 16, BLAS rounds a row of the user's function as it does in a larger batch.
    piece = 16 * max(1, n_samples // (16 * _PIECES))
    return built, chosen or min(built, piece if shared else _CALL_ROWS)


@dataclass(frozen=True)
class Batches:
    """Whole rounds through a `caller`, which gives `count` values a point. See `batch_rows`."""

    caller: Caller
    space: Mapped
    count: int
    rows: tuple[int, int]
    checkpoint: Checkpoint | None
    label: str = "round"  # what the checkpoint calls them

    def __call__(self, number: int, eta: Array, on_batch: Callable[[int], object]) -> Array:
        """Return the values (n, count) of round `number`. `on_batch` gets each batch's size."""
        values = np.empty((len(eta), self.count))
        running: dict[Future[Any], _Batch] = {}
        name = f"{self.label}-{number}"

        def store(batch: _Batch, found: Array) -> None:
            values[batch.first : batch.first + len(found)] = found
            on_batch(len(found))

        def unknown() -> Iterator[_Batch]:
            for batch in self._split(eta):
                kept = self.checkpoint.load(name, *batch[:2]) if self.checkpoint else None
                if kept is None:
                    yield batch
                else:
                    store(batch, kept)

        def collect(future: "Future[Any]") -> tuple[_Batch, Array]:
            batch = running.pop(future)
            found = self.caller.values(batch.points, future)
            if self.checkpoint:
                self.checkpoint.save(name, batch.first, batch.eta, found)
            return batch, found

        waiting, most = unknown(), 1
        if self.caller.executor is not None:
            most = max(2, _QUEUED_ENTRIES // (self.rows[1] * self.space.width))
        try:
            while True:
                for batch in islice(waiting, most - len(running)):
                    running[self.caller.submit(batch.points)] = batch
                if not running:
                    return values
                done = wait(running, return_when=FIRST_COMPLETED).done
                for future in sorted(done, key=lambda f: (_failed(f), running[f].first)):
                    if _failed(future):
                        _cancel(running)  # so that the search for the point need not queue
                    store(*collect(future))
        except BaseException as error:
            _cancel(running)
            if self.checkpoint:  # Keep what is finished and, unless interrupted, what is under way.
                for future in list(running):
                    if (future.done() or isinstance(error, Exception)) and not _failed(future):
                        with suppress(KlinferError):
                            collect(future)
            raise

    def _split(self, eta: Array) -> Iterator[_Batch]:
        built, called = self.rows
        if called == self.count > 1:  # a square result would hide a transposed one
            built, called = built - (built == called), called - 1
        for start in range(0, len(eta), built):
            block = eta[start : start + built]
            points = self.space.points(block)
            for first in range(0, len(block), called):
                part = slice(first, first + called)
                yield _Batch(start + first, block[part], points[part])


def _failed(future: "Future[Any]") -> bool:
    return future.cancelled() or bool(future.exception()) or isinstance(future.result(), _Raised)


def _cancel(futures: "dict[Future[Any], _Batch]") -> None:
    for future in futures:
        future.cancel()
