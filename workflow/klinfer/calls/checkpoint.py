"""The values of a user's function, saved batch by batch, so that no point is paid for twice.

The solver is deterministic. Run again, it draws the same points, and finds their values here.
A saved batch is never replaced, and serves only the points that it was computed for.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self
from zipfile import BadZipFile

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.files import atomic, write_text

_FORMAT = 1
_MANIFEST = "checkpoint.json"
_PROBES = 6  # saved points at which the function is checked
_PROBED_BATCHES = 8
_SAME_VALUE = 1e-6  # of a value's spread: an iterative solver need not repeat its last digits
_SAME_ETA = 1e-9  # another version of a library may round η differently
_AFRESH = "To start afresh, give another folder."


class _SavedBatch(NamedTuple):
    """The `values` (n, k) at some points, which `keys` (n, ν or d) identify."""

    keys: Array
    values: Array


class Probes(NamedTuple):
    """A few saved points, at which a function can be checked.

    Attributes:
        keys: What identifies them, (n, ν or d).
        values: The saved ones, (n, k).
        tolerance: By how much each may differ, (n, k).
    """

    keys: Array
    values: Array
    tolerance: Array

    def agree_with(self, values: Array, reference: Array | None = None) -> bool:
        """Tell whether new `values` are the saved ones, or those of another `reference`."""
        expected = self.values if reference is None else reference
        if values.shape != expected.shape:
            return False
        return bool(np.isclose(values, expected, rtol=0, atol=self.tolerance, equal_nan=True).all())


class NearestEta:
    """Saved batches, in which a point is found by its η, give or take rounding."""

    def __init__(self, batches: list[_SavedBatch]) -> None:
        from scipy.spatial import KDTree  # slow to import, and a first run needs none

        self._tree = KDTree(np.concatenate([batch.keys for batch in batches]))
        self._values = np.concatenate([batch.values for batch in batches])

    def find(self, keys: Array) -> tuple[Array, Array]:
        """Flag the `keys` (n, ν) that are saved, and return the values of those."""
        distances, rows = self._tree.query(keys, p=np.inf, distance_upper_bound=_SAME_ETA)
        known = np.isfinite(distances)
        return known, self._values[rows[known]]


class ExactPoints:
    """Saved batches, in which a point is found by its exact values. It can grow."""

    def __init__(self, batches: Iterable[_SavedBatch]) -> None:
        self._values: dict[bytes, Array] = {}
        for batch in batches:
            self.add(batch)

    def add(self, batch: _SavedBatch) -> None:
        """Take in a batch."""
        for point, values in zip(batch.keys, batch.values, strict=True):
            self._values[point.tobytes()] = values

    def find(self, keys: Array) -> tuple[Array, Array]:
        """Flag the `keys` (n, d) that are saved, and return the values of those."""
        rows = [self._values.get(point.tobytes()) for point in keys]
        known = np.array([row is not None for row in rows])
        return known, np.array([row for row in rows if row is not None])


class Checkpoint:
    """Saved batches, in a `folder` or, without one, in memory.

    Args:
        folder: It has a file for each batch.
        by_point: Whether a point is known by its exact values, which mean the same in every round
            of every fit. Otherwise it is known by its η, within its round of one run.
    """

    def __init__(self, folder: Path | None, *, by_point: bool) -> None:
        self.by_point = by_point
        self._folder = folder
        self._points: ExactPoints | None = None  # with `by_point`, once they have been read
        self._verified = by_point  # whoever chose such a folder has checked it

    @classmethod
    def of_run(cls, folder: str | PathLike[str], identity: Mapping[str, Any]) -> Self:
        """Open or start the folder of the run that `identity` describes. Refuse any other."""
        check_folder(folder)
        path = Path(folder)
        manifest = path / _MANIFEST
        text = json.dumps({"format": _FORMAT, **identity}, indent=1, sort_keys=True)
        try:  # in this order, since another process may be starting in the same folder
            is_used = path.is_file() or any(path.glob("[!.]*"))
            is_checkpoint = manifest.is_file()
        except OSError as error:
            raise InputError(
                f"{error.strerror}.", "Check the path.", key="checkpoint", place=folder
            ) from None
        if is_used and not is_checkpoint:
            cause = f"{folder} holds something else."
            raise InputError(cause, "Give a new folder.", key="checkpoint")
        if not is_checkpoint:
            write_text(text + "\n", manifest)
        _require_same_run(manifest, json.loads(text))
        return cls(path, by_point=False)

    def save(self, name: str, first: int, keys: Array, values: Array) -> None:
        """Keep a batch of the round `name`, which starts at the row `first`."""
        if self._points is not None:
            self._points.add(_SavedBatch(keys, values))
        if self._folder is None:
            return
        path = self._folder / f"{name}-{first:09}.npz"
        number = 1
        while path.exists():  # with other points, of another fit or another version of klinfer
            number += 1
            path = self._folder / f"{name}-{first:09}-{number}.npz"
        with atomic(path) as scratch:
            np.savez(scratch, eta=keys, values=values)

    def load(self, name: str, width: int) -> NearestEta | ExactPoints | None:
        """Return what can serve the round `name`, whose keys have `width` columns, if anything."""
        if self.by_point:
            if self._points is None:
                self._points = ExactPoints(self._of_points(width))
            return self._points
        batches = _read(self._files(f"{name}-*.npz"))
        usable = [batch for batch in batches if batch.keys.shape[1] == width]
        return NearestEta(usable) if usable else None

    def _files(self, pattern: str) -> list[Path]:
        return sorted(self._folder.glob(pattern)) if self._folder else []

    def probes(self, points: Array) -> Probes | None:
        """Return the saved point of the largest value, and those of `points` (n, d) that are saved.

        It must be `by_point`. None stands for a folder without values.
        """
        batches = self._of_points(points.shape[1])
        if not batches:
            return None
        keys, values = _joined(batches)
        rows = [int(values[:, 0].argmax())]  # shows a rare event, which a random point would not
        for point in points:
            rows += np.flatnonzero((keys == point).all(axis=1))[:1].tolist()
        return _probes(keys, values, rows)

    def _of_points(self, width: int) -> list[_SavedBatch]:
        of_release = _read_unlabelled(self._files("[!.]*.npy"), width)
        return [*_read(self._files("[!.]*.npz")), *of_release]

    def verify(self, evaluate: Callable[[Array], Array]) -> None:
        """Evaluate a few saved points η again, once, and refuse a function that has changed."""
        if self._verified:
            return
        self._verified = True
        batches = list(_read(self._files("round-1-*")))
        if not batches:
            batches = list(islice(_read(self._files("[!.]*.npz")), _PROBED_BATCHES))
        if not batches:
            return
        eta, values = _joined(batches)

        # The extremes show a change in a rare event, which a random point would not.
        extremes = np.column_stack([values.argmax(axis=0), values.argmin(axis=0)]).ravel()
        rows = list(dict.fromkeys([0, len(eta) - 1, *extremes.tolist()]))[:_PROBES]
        probes = _probes(eta, values, rows)
        if probes.agree_with(evaluate(probes.keys)):
            return
        raise InputError(
            f"the function has changed since {self._folder} was written: it now gives other "
            "values at the stored points.",
            "Undo the change, or go back to the version of klinfer that wrote the folder. "
            + _AFRESH,
            key="checkpoint",
        )


def _joined(batches: list[_SavedBatch]) -> _SavedBatch:
    keys = np.concatenate([batch.keys for batch in batches])
    return _SavedBatch(keys, np.concatenate([batch.values for batch in batches]))


def _probes(keys: Array, values: Array, rows: list[int]) -> Probes:
    finite = np.where(np.isfinite(values), values, 0)
    tolerance = _SAME_VALUE * (np.ptp(finite, axis=0) + np.abs(finite[rows]))
    return Probes(keys[rows], values[rows], tolerance)


def check_folder(checkpoint: object) -> None:
    """Refuse a `checkpoint` that is neither None nor a path."""
    if checkpoint is not None and (not isinstance(checkpoint, str | PathLike) or checkpoint == ""):
        raise InputError(f"is {checkpoint!r}.", "Give the path of a folder.", key="checkpoint")


def _require_same_run(manifest: Path, identity: dict[str, Any]) -> None:
    try:
        stored = dict(json.loads(manifest.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"{manifest} cannot be read ({error}).",
            f"Check its permissions, or restore it. {_AFRESH}",
            key="checkpoint",
        ) from None
    different = [key for key in stored | identity if stored.get(key) != identity.get(key)]
    if different:
        raise InputError(
            f"{manifest.parent} belongs to a run that differs from this one in its "
            f"{', '.join(different)}.",
            f"Repeat the call as it was. {_AFRESH}",
            key="checkpoint",
        )


def _read(paths: Iterable[Path]) -> Iterator[_SavedBatch]:
    """Yield the batches in some files. A damaged one is left out, and so evaluated again."""
    for path in paths:
        try:
            with path.open("rb") as stream, np.load(stream) as stored:
                batch = _SavedBatch(stored["eta"], stored["values"])
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):
            continue
        yield batch


def _read_unlabelled(paths: Iterable[Path], width: int) -> Iterator[_SavedBatch]:
    """Do as `_read` for the cheap values of `calibrate` 0.2.0: rows of a point and its values."""
    for path in paths:
        try:
            rows = np.load(path)
        except (OSError, ValueError, EOFError):
            continue
        if rows.shape[1] > width:  # or else it is of other inputs
            yield _SavedBatch(rows[:, :width], rows[:, width:])
