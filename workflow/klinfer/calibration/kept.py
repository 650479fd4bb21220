"""The values of a cheap model, kept from one fit to the next."""

import uuid
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.caller import Caller
from klinfer.files import atomic


class Kept(dict[bytes, Array]):
    """Values by the bytes of their `width` inputs. A `folder` holds a file for each batch."""

    def __init__(self, folder: Path | None, width: int) -> None:
        self._folder, self._width = folder, width
        for path in sorted(folder.glob("[!.]*.npy")) if folder else ():
            with suppress(OSError, ValueError, EOFError):  # a damaged batch is evaluated again
                self._enter(np.load(path))

    def add(self, points: Array, values: Array) -> None:
        """Keep a batch."""
        self._enter(rows := np.hstack([points, values]))
        if self._folder:
            with atomic(self._folder / f"{uuid.uuid4().hex}.npy") as scratch:
                np.save(scratch, rows)

    def _enter(self, rows: Array) -> None:
        self.update((row[: self._width].tobytes(), row[self._width :]) for row in rows)


@dataclass(frozen=True, kw_only=True)
class KeepingCaller(Caller):
    """A caller that asks its function only for the points that are not `kept`."""

    kept: Kept
    _asked: dict["Future[Any]", Array] = field(default_factory=dict)

    def submit(self, points: Array) -> "Future[Any]":
        new = points[[row.tobytes() not in self.kept for row in points]]
        future: Future[Any] = super().submit(new) if len(new) else Future()
        if not len(new):
            future.set_result(None)
        self._asked[future] = new
        return future

    def values(self, points: Array, future: "Future[Any]") -> Array:
        if len(new := self._asked.pop(future)):
            self.kept.add(new, super().values(new, future))
        return np.array([self.kept[row.tobytes()] for row in points])
