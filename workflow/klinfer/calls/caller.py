"""One call of a user's function. A failure is reported with the point at which it happened."""

import traceback
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass, field
from pickle import PicklingError
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.points import Points
from klinfer.checks import Names
from klinfer.errors import ConstraintError, InputError, KlinferError
from klinfer.messages import Message, Option, Sentence
from klinfer.tables.codes import Labels

_SHOWN = 8  # coordinates of a point in a message
_MISUSE = AttributeError | IndexError | KeyError | TypeError | InputError
_CANNOT_BE_SENT = (
    PicklingError | AttributeError | TypeError | ValueError
)  # pickle raises any of these

MUST_BE_FINITE = Message(
    "It must be finite wherever the prior can draw, which is beyond the training range too.",
    Sentence("If a column must stay positive, give it ", Option("bounds"), "."),
)
_ON_CURVE = Sentence(
    "A curve has columns only at some places. A calibration adds any other that is named in ",
    Option("bounds"),
    ", for which both ends may be open.",
)


class BadResult(Exception):
    """What is wrong with a result, and the remedy. `row` is the point at fault, if one is."""

    def __init__(self, cause: str, remedy: str, row: int | None = None) -> None:
        self.cause = cause
        self.remedy = remedy
        self.row = row

    @classmethod
    def of(cls, error: InputError) -> "BadResult":
        """Return the fault of a result that could not be read as a table."""
        return cls("was called", Sentence("Then its result ", Message(error.cause, error.remedy)))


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


@dataclass(frozen=True)
class Caller:
    """A user's function of points (n, n_x).

    Attributes:
        read: Turns a result and its points into an array (n, k), or raises `BadResult`.
        variables: The names of the points' columns, if they have any.
        executor: Where the calls run, if not in this process.
        title: What messages call the function.
        labels: The texts behind the codes of some columns.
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
        arguments = (self.function, points, self.variables, self.labels)
        if self.executor is None:
            future: Future[Any] = Future()
            future.set_result(_call(*arguments))
            return future
        try:
            return self.executor.submit(_call, *arguments)
        except Exception as error:
            raise executor_error(error) from error

    def values(self, points: Array, future: "Future[Any]") -> Array:
        """Wait for the call on `points`, and return its values (n, k)."""
        try:
            result = future.result()
        except Exception as error:
            raise executor_error(error) from error
        if isinstance(result, _Raised):
            raise self._explained(points, result) from result.error
        try:
            if result is None:
                raise BadResult("returned None", "Add a `return` statement.")
            return self.read(result, points)
        except BadResult as bad:
            where = "for a batch that starts with" if bad.row is None else "at"
            raise self._error(f"{bad.cause} {where}", points[bad.row or 0], bad.remedy) from None

    def _explained(self, points: Array, raised: _Raised) -> ConstraintError:
        points = self._narrowed(points, raised)
        remedy = "Make it work wherever the prior can draw, which is beyond the training range too."
        if raised.kind == InputError.__name__ and "@" in raised.text:  # as for x["v@0.3"]
            remedy = _ON_CURVE
        elif raised.misused:
            by_name = f" or x[{self.variables[0]!r}]" if self.variables else ""
            remedy = (
                f"It gets a NumPy array x of shape (n, {points.shape[1]}), never a DataFrame "
                f"or a single point: take a column as x[:, 0]{by_name}."
            )
        where = "at" if len(points) == 1 else f"on a batch of {len(points)} that starts with"
        return self._error(f"raised {raised.kind} ({raised.text}) {where}", points[0], remedy)

    def _narrowed(self, points: Array, raised: _Raised) -> Array:
        """Bisect for the first point that raises the same kind of error, if one does by itself."""

        def fails(part: Array) -> bool:
            with suppress(Exception):  # of the executor, which must not hide the function's
                again = self.submit(part).result()
                return isinstance(again, _Raised) and again.kind == raised.kind
            return False

        if len(points) == 1:
            return points
        suspects = points
        while len(suspects) > 1:
            first, second = np.split(suspects, [len(suspects) // 2])
            suspects = first if fails(first) else second
        return suspects if fails(suspects) else points

    def _error(self, cause: str, point: Array, remedy: str) -> ConstraintError:
        shown = []
        for column, value in enumerate(point[:_SHOWN]):
            texts = self.labels.get(column)
            text = repr(texts[int(value)]) if texts else f"{value:.6g}"
            shown.append(f"{self.variables[column]}={text}" if self.variables else text)
        if len(point) > _SHOWN:
            shown.append(f"… {len(point) - _SHOWN:,} more, in this error's `point`")
        message = f"{self.title} {cause} the point ({', '.join(shown)})."
        return ConstraintError(message, point.copy(), remedy=remedy)


def has_failed(future: "Future[Any]") -> bool:
    """Wait for a call of `Caller.submit`, and tell whether it gave no result."""
    if future.cancelled() or future.exception():
        return True
    return isinstance(future.result(), _Raised)


def executor_error(error: Exception) -> KlinferError:
    """Return what to tell the user whose executor raised `error`."""
    remedy = "Check that it is still running, and that no worker ran out of memory or crashed."
    if isinstance(error, _CANNOT_BE_SENT):
        remedy = (
            "A process can only be sent a function that is defined at the top level of a module, "
            "and not a lambda or a nested one."
        )
    return KlinferError(f"failed with {type(error).__name__} ({error}).", remedy, key="executor")


def text_of(error: BaseException) -> str:
    """Return what `error` says, after the notes that were added to it."""
    parts = [*getattr(error, "__notes__", ()), str(error)]
    return ": ".join(filter(None, parts))


def _call(
    function: Callable[[Any], Any], points: Array, variables: Names | None, labels: Labels
) -> Any:
    try:
        return function(Points.named(points.copy(), variables, labels))  # it may write to them
    except (Exception, SystemExit) as error:
        return _Raised(type(error).__name__, text_of(error), isinstance(error, _MISUSE), error)
