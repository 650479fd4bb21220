"""The folder of solves that serves a Python callable.

Its description cannot show everything, such as a file that it opens. So one stored point is solved
again, and the solves serve only if it gives what it gave.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from klinfer.errors import KlinferError
from klinfer.messages import Sentence
from klinfer.names import listed
from klinfer.simulator.function import Function
from klinfer.simulator.records import Record, where_and_how
from klinfer.simulator.results.outputs import Point
from klinfer.simulator.source.description import Description
from klinfer.simulator.store import Store
from klinfer.simulator.versions.agreement import differing, disagreements, largest, telling_point
from klinfer.simulator.versions.choice import (
    Choice,
    count_of,
    keeping,
    most_missed,
    setting_aside,
    what_changed,
)
from klinfer.simulator.versions.stored import StoredVersion, new_version, stored_versions


def choose_for_callable(model: Function, root: Path, solve: Callable[[Point], Record]) -> Choice:
    """Take the solves of the same description, or of klinfer 0.2.0, that one more agrees with.

    Args:
        model: It is described before it is called.
        root: The folder of all its versions.
        solve: Runs the model at a point, and stores nothing.
    """
    return _Search(model, root, solve).choice()


class _Search:
    """The stored versions, as they stand to one callable."""

    def __init__(self, model: Function, root: Path, solve: Callable[[Point], Record]) -> None:
        self._model = model
        self._root = root
        self._solve = solve
        self._description: Description = model.describe()
        self._versions = stored_versions(root)
        self._same = [
            version
            for version in self._versions
            if version.word is None and version.changes_to(self._description) == []
        ]

    def choice(self) -> Choice:
        checkable = [version for version in self._same if version.results]
        if checkable:
            return self._checked(checkable)
        released = [one for one in self._versions if one.results and not one.descriptions]
        if released:
            return self._checked(released)
        if self._same:
            return self._serving(largest(self._same))
        return self._afresh()

    def _checked(self, candidates: Sequence[StoredVersion]) -> Choice:
        leading = largest(candidates)
        solved = self._solve(telling_point(leading, self._versions))
        if solved.status != "ok":
            return self._unchecked(leading, solved)

        imported = self._with_imports()
        candidates = [one for one in candidates if not one.changes_to(imported)]
        if not candidates:
            return self._afresh(solved, setting_aside(leading, what_changed(leading, imported)))
        if leading not in candidates:
            return self._checked(candidates)

        at_point = [one for one in self._versions if disagreements(one, solved) == []]
        if not leading.descriptions and any(one.descriptions for one in at_point):
            return self._afresh(solved)  # an edit of that one, for all that this point can tell
        agreeing = [version for version in candidates if version in at_point]
        if agreeing:
            return self._serving(largest(agreeing))

        again = self._solve(solved.point)  # an output such as the wall time never repeats
        scattering = differing(solved, again, leading) if again.status == "ok" else []
        differences = disagreements(leading, solved, ignored=scattering)
        if not differences:
            note = (
                f"The model gives other values of {listed(scattering)} each time, so an edit "
                "that changes only those may go unnoticed, and the stored solves be used."
            )
            return self._serving(leading, notes=(note,))
        reason = f"one of them no longer gives what it gave: {differences[0]}"
        return self._afresh(solved, setting_aside(leading, reason))

    def _with_imports(self) -> Description:
        """Return the description, with the modules that the check has made the model import."""
        now = self._model.describe()
        parts = {name: now.parts[name] for name in now.optional} | dict(self._description.parts)
        return replace(self._description, parts=parts, optional=now.optional)

    def _unchecked(self, version: StoredVersion, failure: Record) -> Choice:
        failed = f"failed where it had succeeded, {where_and_how(failure)}."
        if version.descriptions:
            warning = f"The stored solves are used unchecked: the model {failed}"
            return self._serving(version, warnings=(warning,))
        raise KlinferError(
            f"cannot be compared with the solves that klinfer 0.2.0 stored, since it {failed}",
            Sentence(
                "Mend it, or give ", keeping(version), " to use them, or another to start afresh."
            ),
            key="model",
        )

    def _serving(
        self, version: StoredVersion, warnings: tuple[str, ...] = (), notes: tuple[str, ...] = ()
    ) -> Choice:
        if not version.descriptions:
            notes += (
                f"{version.count} solves of klinfer 0.2.0 are reused: one was solved again, and "
                "agrees. An edit since then that changes only others would not be noticed.",
            )
        if self._description.unseen and version.count:
            warnings += (
                "The model uses objects whose content cannot be compared between runs: "
                f"{', '.join(self._description.unseen)}. After changing one, give a new `version`.",
            )
        set_aside = count_of(self._versions) - version.count
        return Choice(version, self._description, set_aside, warnings, notes)

    def _afresh(self, solved: Record | None = None, warning: str | None = None) -> Choice:
        """Start a new folder, with the solve of the check if there was one."""
        version = new_version(self._root, self._description)
        others = [other for other in self._versions if other.count]
        last = most_missed(others, self._description)
        if warning is None and last:
            warning = setting_aside(last, what_changed(last, self._description))
        warnings = () if warning is None else (warning,)
        choice = Choice(version, self._description, count_of(others), warnings)
        if solved is not None:
            choice.settle()
            Store(self._model, self._root, version.name).enter(solved)
        return choice
