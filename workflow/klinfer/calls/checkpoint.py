"""A folder that keeps every finished batch, so that the same call can go on after a crash.

The solver is deterministic. Run again, it draws the same points, and finds their values here.
A stored batch is never replaced, and serves only the points that it was computed for.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.files import atomic, write_text

_FORMAT = 1
_MANIFEST = "checkpoint.json"
_PROBES = 6
_SAME = 1e-6  # of a value's spread: an iterative solver need not repeat its last digits
_AFRESH = "To start afresh, give another folder."


def digest(*arrays: Array | None) -> str:
    """Return a short text that stands for some arrays."""
    summary = hashlib.sha256()
    for array in arrays:
        summary.update(str(getattr(array, "shape", None)).encode())
        for row in () if array is None else np.atleast_2d(array):
            summary.update(np.ascontiguousarray(row, dtype=float))
    return summary.hexdigest()[:16]


class Checkpoint:
    """The `folder` of a run that `identity` describes. That of any other run is refused."""

    def __init__(self, folder: Any, identity: Mapping[str, Any]) -> None:
        if not isinstance(folder, str | PathLike) or folder == "":
            raise InputError(f"checkpoint: is {folder!r}. Give the path of a folder.")
        self._folder = Path(folder)
        manifest = self._folder / _MANIFEST
        text = json.dumps({"format": _FORMAT, **identity}, indent=1, sort_keys=True)
        # In this order, since another process may be starting in the same folder.
        try:
            used = self._folder.is_file() or any(self._folder.glob("[!.]*"))
            known = manifest.is_file()
        except OSError as error:
            raise InputError(f"checkpoint: {folder}: {error.strerror}. Check the path.") from None
        if not known:
            if used:
                raise InputError(f"checkpoint: {folder} holds something else. Give a new folder.")
            write_text(text + "\n", manifest)
        self._compare(manifest, json.loads(text))

    def _compare(self, manifest: Path, identity: dict[str, Any]) -> None:
        try:
            stored = dict(json.loads(manifest.read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"checkpoint: {manifest} cannot be read ({error}). Check its permissions, or "
                f"restore it. {_AFRESH}"
            ) from None
        if others := [key for key in stored | identity if stored.get(key) != identity.get(key)]:
            raise InputError(
                f"checkpoint: {self._folder} belongs to a run that differs from this one in its "
                f"{', '.join(others)}. Repeat the call as it was. {_AFRESH}"
            )

    def save(self, name: str, first: int, eta: Array, values: Array) -> None:
        """Keep the `values` of the batch of the round `name` that starts at the row `first`."""
        path, kept = self._find(name, first, eta)
        if kept is None:
            with atomic(path) as scratch:
                np.savez(scratch, eta=eta, values=values)

    def load(self, name: str, first: int, eta: Array) -> Array | None:
        """Return a batch's values, or None if they are absent, damaged or for other points."""
        return self._find(name, first, eta)[1]

    def verify(self, evaluate: Callable[[Array], Array]) -> None:
        """Evaluate a few stored points η again, and refuse a function that has changed."""
        kept = [batch for path in sorted(self._folder.glob("round-1-*")) if (batch := _read(path))]
        kept = kept or [
            *islice(filter(None, map(_read, sorted(self._folder.glob("[!.]*.npz")))), 8)
        ]
        if not kept:
            return
        eta, values = (np.concatenate(parts) for parts in zip(*kept, strict=True))
        # The extremes show a change in a rare event, which a random point would not.
        extremes = np.column_stack([values.argmax(axis=0), values.argmin(axis=0)]).ravel()
        chosen = [*dict.fromkeys([0, len(eta) - 1, *extremes.tolist()])][:_PROBES]
        again, stored = evaluate(eta[chosen]), values[chosen]
        finite = np.where(np.isfinite(values), values, 0)
        tolerance = _SAME * (np.ptp(finite, axis=0) + np.abs(finite[chosen]))
        if again.shape != stored.shape or not (
            np.isclose(again, stored, rtol=0, atol=tolerance, equal_nan=True).all()
        ):
            raise InputError(
                f"checkpoint: the function has changed since {self._folder} was written: it now "
                "gives other values at the stored points. Undo the change, or go back to the "
                f"version of klinfer that wrote the folder. {_AFRESH}"
            )

    def _find(self, name: str, first: int, eta: Array) -> tuple[Path, Array | None]:
        """Return the file of the points η and their values, or else a free name and None.

        Another version of klinfer may draw other points, whose batches then lie side by side.
        """
        path, number = self._folder / f"{name}-{first:09}.npz", 1
        while path.exists():
            kept = _read(path)
            if kept and kept[0].shape == eta.shape and np.abs(kept[0] - eta).max() <= 1e-9:
                return path, kept[1]
            number += 1
            path = self._folder / f"{name}-{first:09}-{number}.npz"
        return path, None


def _read(path: Path) -> tuple[Array, Array] | None:
    try:
        with path.open("rb") as stream, np.load(stream) as stored:
            return stored["eta"], stored["values"]
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None
