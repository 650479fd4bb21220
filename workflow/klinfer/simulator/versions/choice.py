"""The folder of solves that serves a model: by its user's word, or by what a program is given."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from klinfer.errors import InputError, KlinferError
from klinfer.messages import Message, Option, Sentence
from klinfer.simulator.records import Record
from klinfer.simulator.results.outputs import Failure, Point
from klinfer.simulator.source.description import Description
from klinfer.simulator.store import Store
from klinfer.simulator.versions.agreement import disagreements, largest, telling_point
from klinfer.simulator.versions.stored import StoredVersion, new_version, stored_versions

if TYPE_CHECKING:
    from klinfer.simulator.program import Program

_MOST_CHANGES = 5
_PLURAL_PARTS = ("the commands", "the correlations")


@dataclass(frozen=True)
class Choice:
    """Where the solves of a model are, and go.

    Attributes:
        version: Their folder.
        description: Of the model, if one is to be stored with them.
        set_aside: The number of solves in the folders of other versions.
        warnings: What the user must know before anything is solved.
        notes: What the user may want to know.
        check: A point to solve first. The choice is then made again, with its result.
    """

    version: StoredVersion
    description: Description | None
    set_aside: int = 0
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    check: Point | None = None

    def settle(self) -> None:
        """Store the model's description with its solves."""
        if self.description is not None:
            self.version.serve(self.description)


def checked_word(version: object) -> str | None:
    """Return the argument `version` as a text, if one is given."""
    if version is None:
        return None
    if isinstance(version, bool) or not isinstance(version, str | int | float) or version == "":
        raise InputError(f"is {version!r:.60}.", "Give a text, such as 'mesh 2'.", key="version")
    return str(version)


def choose_by_word(word: str, root: Path) -> Choice:
    """Take the solves of the version that the user names, which may be a folder's name too."""
    versions = stored_versions(root)
    name = "version-" + hashlib.sha256(word.encode(errors="replace")).hexdigest()[:16]
    found = [version for version in versions if version.name in (word, name)]
    own = found[0] if found else StoredVersion(root / name)
    others = [version for version in versions if version.count and version is not own]
    if own.name != name:  # made under no word, and not to be served without this one
        return Choice(own, None, count_of(others))
    own.word = word
    warnings: tuple[str, ...] = ()
    last = most_missed(others)
    if last and not own.count:
        warnings = (setting_aside(last, f"the version {word!r} is new"),)
    return Choice(own, Description({}), count_of(others), warnings)


def choose_for_program(model: "Program", root: Path, *, keep_solves: bool) -> Choice:
    """Take the solves whose solver got what this one would, or adopt others with `keep_solves`."""
    description = model.describe()
    versions = stored_versions(root)
    same = [version for version in versions if _was_made_by(model, version, description)]
    own = largest(same) if same else new_version(root, description)
    if not own.count:
        equal = [version for version in versions if _was_given_the_same(model, version)]
        if equal:
            own = largest(equal)
            own.descriptions = []  # the earlier models may differ at the points still to come
            same.append(own)
    others = [version for version in versions if version.count and version not in same]

    larger = [version for version in others if version.results and version.count > own.count]
    if keep_solves and larger:
        point = telling_point(largest(larger), others)
        solved = Store(model, root, own.name).find(point)
        if solved is None or solved.status != "ok":
            note = f"One of {largest(larger).count} stored solves is made again, to check them."
            return Choice(own, description, notes=(note,), check=point)
        adopted = _adopted(larger, solved)
        note = f"The solve that was made again agrees, so all {adopted.count} are kept."
        return Choice(adopted, description, count_of(others) - adopted.count, notes=(note,))

    last = most_missed(others, description)
    if own.count or last is None:
        return Choice(own, description, count_of(others))
    reason = what_changed(last, description)
    with_braces = [one.place for one in model.deck.templates if one.has_own_braces]
    if with_braces and not last.descriptions:
        reason = f"{with_braces[0]} has braces that reach the solver, and did not in klinfer 0.2.0"
    remedy = "stop this run and add --keep-solves, which solves one again and compares it, or "
    warning = setting_aside(last, reason, remedy)
    return Choice(own, description, count_of(others), (warning,))


def count_of(versions: Sequence[StoredVersion]) -> int:
    """Return the number of their solves."""
    return sum(version.count for version in versions)


def most_missed(
    versions: Sequence[StoredVersion], description: Description | None = None
) -> StoredVersion | None:
    """Return the version to warn of: that nearest to a model's `description`, or else the latest.

    Nobody misses one whose solves have all failed. One solve alone is that of a check.
    """

    def merit(version: StoredVersion) -> tuple[bool, int, float]:
        changes = version.changes_to(description) if description else None
        return version.count > 1, -len(changes or ()), version.last_solved

    return max((version for version in versions if version.results), key=merit, default=None)


def what_changed(version: StoredVersion, description: Description) -> str:
    """Say why the solves of a version do not serve the model of a description."""
    if version.word is not None:
        return f"they are of the version {version.word!r}"
    changes = version.changes_to(description)
    if changes:
        return have_changed(changes)
    return "they are of another model, which klinfer 0.2.0 did not describe"


def have_changed(parts: list[str]) -> str:
    """Return a phrase such as "the command and the file mesh.inp have changed"."""
    if len(parts) == 1:
        return f"{parts[0]} {'have' if parts[0] in _PLURAL_PARTS else 'has'} changed"
    if len(parts) > _MOST_CHANGES:
        parts = [*parts[: _MOST_CHANGES - 1], f"{len(parts) - _MOST_CHANGES + 1} more"]
    return f"{', '.join(parts[:-1])} and {parts[-1]} have changed"


def setting_aside(version: StoredVersion, reason: str, other_remedy: str = "") -> Message:
    """Return the warning that the solves of a version are not used, and how to use them."""
    solves = "1 stored solve is" if version.count == 1 else f"{version.count} stored solves are"
    return Message(
        f"{solves} set aside, since {reason}. Nothing is deleted.",
        Sentence(f"If the results are the same, {other_remedy}give ", keeping(version), "."),
    )


def keeping(version: StoredVersion) -> Option:
    """Return the option that takes the solves of a version, whatever has changed."""
    return Option("version", version.word or version.name)


def _was_made_by(model: "Program", version: StoredVersion, description: Description) -> bool:
    if not version.descriptions:
        return version.name in (model.fingerprint, *model.released_fingerprints)
    return version.word is None and version.changes_to(description) == []


def _was_given_the_same(model: "Program", version: StoredVersion) -> bool:
    """Tell whether an edit has changed nothing for any of its solves, as a template's comment."""
    if version.word is not None or not version.readings:
        return False
    records = [readings[0] for readings in version.readings.values()]
    try:
        return all(record.given == model.digest_at(record.point) for record in records)
    except Failure:  # a template cannot be filled in at those points
        return False


def _adopted(candidates: Sequence[StoredVersion], solved: Record) -> StoredVersion:
    """Return the largest version that agrees with a new solve, in the outputs that both have."""
    agreeing = []
    differences: list[str] = []
    for version in candidates:
        found = disagreements(version, solved, ignored=_unshared_outputs(version, solved))
        if found == []:
            agreeing.append(version)
        elif found and version is largest(candidates):
            differences = found
    if agreeing:
        return largest(agreeing)
    raise KlinferError(
        f"the solve that was made again does not agree with the stored one: {differences[0]}.",
        Sentence(
            "Leave out --keep-solves to start afresh. If the model merely scatters, give ",
            keeping(largest(candidates)),
            ".",
        ),
        place=solved.folder,
    )


def _unshared_outputs(version: StoredVersion, solved: Record) -> set[str]:
    """Return those that an edited reader has added or dropped, unless it has left no other."""
    stored = {name for records in version.results.values() for name in records[-1].outputs}
    if stored.isdisjoint(solved.outputs):
        return set()
    return stored.symmetric_difference(solved.outputs)
