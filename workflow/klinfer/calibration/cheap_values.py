"""The stored values of the cheap model, which serve every fit of every run.

They are known by its description, as solves are, and two of them are computed again as a check.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from klinfer.calibration.design import DesignSpace
from klinfer.calls.cheap import CheapModel
from klinfer.calls.checkpoint import Checkpoint
from klinfer.errors import ConstraintError
from klinfer.simulator.function import Function
from klinfer.simulator.source.description import Description
from klinfer.simulator.versions.stored import StoredVersion, stored_versions


class CheapValues:
    """The values of the function `cheap` at points of a `space`, stored in `folder` if at all.

    It is made before `cheap` is first called, so that what the calls change is found to be a tally.
    """

    def __init__(
        self, cheap: Callable[[Any], Any] | None, space: DesignSpace, folder: Path | None
    ) -> None:
        self._space = space
        self._folder = folder
        self._function = None if cheap is None or folder is None else Function(cheap)
        self._before = self._function.describe() if self._function else Description({})
        self._checkpoints: dict[tuple[str, ...], Checkpoint] = {}
        self._in_use: list[tuple[StoredVersion, Description]] = []

    def checkpoint(self, model: CheapModel) -> Checkpoint:
        """Return the values of this version of the function, which `model` calls."""
        outputs = tuple(map(str, model.names))
        if outputs not in self._checkpoints:
            folder = None
            if self._folder is not None:
                description = self._with_columns(outputs)
                version = self._choose(self._folder, description, model)
                self._in_use.append((version, description))
                self.note_tallies()
                folder = version.folder
            self._checkpoints[outputs] = Checkpoint(folder, by_point=True)
        return self._checkpoints[outputs]

    def note_tallies(self) -> None:
        """Store which function the values are of, and what it has itself changed so far."""
        for version, description in self._in_use:
            assert self._function is not None
            version.serve(description.with_tallies(self._before, self._function.describe()))

    def _with_columns(self, outputs: tuple[str, ...]) -> Description:
        inputs = [(name, law.labels) for name, law in self._space.laws.items()]
        columns = {"the inputs": json.dumps(inputs), "the outputs": json.dumps(outputs)}
        return replace(self._before, parts={**self._before.parts, **columns})

    def _choose(self, root: Path, description: Description, model: CheapModel) -> StoredVersion:
        """Return the folder of this description, or one of klinfer 0.2.0, that passes the check.

        One of 0.2.0 is adopted only as the first: later, it could be that of an edit in between.
        """
        versions = stored_versions(root)
        if any(version.descriptions for version in versions):
            versions = [version for version in versions if version.changes_to(description) == []]
        for version in sorted(versions, key=lambda one: one.folder.stat().st_mtime, reverse=True):
            if self._passes_check(version, model):
                return version
        folder = root / description.digest
        number = 1
        while folder.exists():  # after an edit that no description shows
            number += 1
            folder = root / f"{description.digest}-{number}"
        return StoredVersion(folder)

    def _passes_check(self, version: StoredVersion, model: CheapModel) -> bool:
        """Compare the stored values with new ones: the largest, and that of the model's trial."""
        stored = Checkpoint(version.folder, by_point=True).probes(model.trial_inputs)
        is_described = bool(version.descriptions)
        if stored is None:
            return is_described
        if stored.values.shape[1] != len(model.names):
            return False
        try:
            again = np.vstack([model.caller(stored.keys[:1]), model.trial_values])
            again = again[: len(stored.keys)]
            if stored.agree_with(again):
                return True
            # One that scatters cannot be checked, and its description decides.
            return is_described and not stored.agree_with(model.caller(stored.keys), again)
        except (ConstraintError, IndexError):  # the points are those of other inputs
            return False
