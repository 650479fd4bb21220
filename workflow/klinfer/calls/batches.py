"""A whole round through a user's function: in batches, on an executor, and into a checkpoint."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.caller import Caller, has_failed
from klinfer.calls.checkpoint import Checkpoint
from klinfer.errors import KlinferError
from klinfer.priors.prior import Decoder

_BLOCK_ENTRIES = 2**21  # 16 MB of points
_BLOCK_ROWS = 2048
_CALL_ROWS = 128  # finding the point at which a call raised costs as many again
_PIECES = 32  # of a round that is shared out or saved
_QUEUED_ENTRIES = 2**25  # 256 MB of points that wait for a worker


class BatchSize(NamedTuple):
    """How many points are `decoded` at a time, and how many of them are `called` at once."""

    decoded: int
    called: int

    @classmethod
    def choose(cls, wanted: int | None, width: int, n_samples: int, *, shared: bool) -> Self:
        """Return the sizes, neither of which depends on the number of workers.

        Args:
            wanted: The user's `batch_size`, if any.
            width: The number of columns of a point.
            n_samples: The points of a round.
            shared: Whether the calls go to an executor or into a checkpoint.
        """
        if wanted:
            return cls(wanted, wanted)
        decoded = rows_at_a_time(width)
        if not shared:
            return cls(decoded, min(decoded, _CALL_ROWS))
        # In multiples of 16, BLAS rounds a row of the user's function as it does in a larger batch.
        piece = 16 * max(1, n_samples // (16 * _PIECES))
        return cls(decoded, min(decoded, piece))


def rows_at_a_time(width: int) -> int:
    """Return how many points of `width` columns to decode at a time."""
    return int(np.clip(_BLOCK_ENTRIES // width, 1, _BLOCK_ROWS))


@dataclass(frozen=True)
class Batches:
    """The way in which rounds go through a `caller`, which gives `count` values a point."""

    caller: Caller
    count: int
    size: BatchSize
    checkpoint: Checkpoint | None = None

    def evaluate(
        self, name: str, decoder: Decoder, eta: Array, on_batch: Callable[[int], object]
    ) -> Array:
        """Return the function's values (n, count) at the points of a round.

        Args:
            name: What the checkpoint calls the round.
            decoder: Turns `eta` into the points that the function gets.
            eta: The coordinates (n, ν).
            on_batch: Gets the number of points, whenever some are finished.
        """
        if self.checkpoint:
            self.checkpoint.verify(lambda saved: self.caller(decoder.points(saved)))
        return _Evaluation(self, name, decoder, eta, on_batch).run()


class _Call(NamedTuple):
    """The `points` of one call, their `rows` in the round, and their `keys` in a checkpoint."""

    rows: Array
    points: Array
    keys: Array


class _Evaluation:
    """One call of `Batches.evaluate`, while it is under way."""

    def __init__(
        self,
        batches: Batches,
        name: str,
        decoder: Decoder,
        eta: Array,
        on_batch: Callable[[int], object],
    ) -> None:
        self._batches = batches
        self._name = name
        self._decoder = decoder
        self._eta = eta
        self._on_batch = on_batch
        self._values = np.empty((len(eta), batches.count))
        self._running: dict[Future[Any], _Call] = {}

    def run(self) -> Array:
        caller = self._batches.caller
        most_running = 1
        if caller.executor is not None:
            entries = self._batches.size.called * self._decoder.width
            most_running = max(2, _QUEUED_ENTRIES // entries)
        waiting = self._unsaved_batches()
        try:
            while True:
                for batch in islice(waiting, most_running - len(self._running)):
                    self._running[caller.submit(batch.points)] = batch
                if not self._running:
                    return self._values
                self._take_finished()
        except BaseException as error:
            self._cancel()
            if self._batches.checkpoint:
                self._save_the_rest(wait_for_them=isinstance(error, Exception))  # not on Ctrl-C
            raise

    def _all_batches(self) -> Iterator[_Call]:
        decoded, called = self._batches.size
        if called == self._batches.count > 1:  # a square result would hide a transposed one
            if decoded == called:
                decoded -= 1
            called -= 1
        checkpoint = self._batches.checkpoint
        for start in range(0, len(self._eta), decoded):
            eta = self._eta[start : start + decoded]
            rows = start + np.arange(len(eta))
            points = self._decoder.points(eta)
            keys = points if checkpoint and checkpoint.by_point else eta
            for first in range(0, len(eta), called):
                part = slice(first, first + called)
                yield _Call(rows[part], points[part], keys[part])

    def _unsaved_batches(self) -> Iterator[_Call]:
        """Take what the checkpoint has, and yield the rest."""
        checkpoint = self._batches.checkpoint
        saved = None
        if checkpoint:
            width = self._decoder.width if checkpoint.by_point else self._eta.shape[1]
            saved = checkpoint.load(self._name, width)
        for batch in self._all_batches():
            if saved is None:
                yield batch
                continue
            known, values = saved.find(batch.keys)
            if known.any():
                self._enter(batch.rows[known], values)
            if not known.all():
                yield _Call(batch.rows[~known], batch.points[~known], batch.keys[~known])

    def _take_finished(self) -> None:
        """Wait for a call. Take the finished ones in the order of their rows, failures last."""
        finished = wait(self._running, return_when=FIRST_COMPLETED).done
        for future in sorted(finished, key=lambda f: (has_failed(f), self._running[f].rows[0])):
            if has_failed(future):
                self._cancel()  # so that the search for the point at fault need not queue
            rows, values = self._collect(future)
            self._enter(rows, values)

    def _collect(self, future: "Future[Any]") -> tuple[Array, Array]:
        """Return the rows and the values of a call, once they are in the checkpoint."""
        batch = self._running.pop(future)
        values = self._batches.caller.values(batch.points, future)
        if self._batches.checkpoint:
            self._batches.checkpoint.save(self._name, batch.rows[0], batch.keys, values)
        return batch.rows, values

    def _enter(self, rows: Array, values: Array) -> None:
        self._values[rows] = values
        self._on_batch(len(rows))

    def _cancel(self) -> None:
        for future in self._running:
            future.cancel()

    def _save_the_rest(self, *, wait_for_them: bool) -> None:
        for future in list(self._running):
            if (future.done() or wait_for_them) and not has_failed(future):
                with suppress(KlinferError):
                    self._collect(future)
