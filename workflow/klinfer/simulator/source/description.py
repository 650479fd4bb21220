"""The parts of a model, each with a digest of its content."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from klinfer.digests import short_digest

_INDEX = re.compile(r"\[\d")


@dataclass(frozen=True)
class Description:
    """What one version of a model is made of.

    Attributes:
        parts: A digest for each part, by words that its user knows, as in "the file mesh.inp".
        tallies: The parts that the model itself changes as it runs. They are not compared.
        optional: The parts that are there only at times, as once the model has imported a module.
            They are compared where both descriptions have them.
        values: The parts that are no code, and so may become tallies. They are not stored.
        unseen: The objects whose content cannot be compared. They are not stored.
    """

    parts: Mapping[str, str]
    tallies: frozenset[str] = frozenset()
    optional: frozenset[str] = frozenset()
    values: frozenset[str] = frozenset()
    unseen: tuple[str, ...] = ()

    @property
    def digest(self) -> str:
        """A short name, which changes with any part."""
        return short_digest(dict(self.parts))

    def changes_since(self, stored: Self) -> list[str]:
        """Return the parts that are new, gone or other than in a `stored` one, less its tallies."""
        absent = (self.parts.keys() ^ stored.parts.keys()) & (self.optional | stored.optional)
        changed = self._differences(stored) - absent - stored.tallies
        return sorted(name for name in changed if not _is_item_of(name, stored.tallies))

    def with_tallies(self, before: Self, after: Self) -> Self:
        """Return this description, with what changed between `before` and `after` some solves.

        A value that changed is a tally. Code never is: what came or went with a value is optional.
        """
        changed = after._differences(before) & (before.values | after.values)
        tallies = {name for name in changed if not _is_item_of(name, changed)}
        passing = (before.parts.keys() ^ after.parts.keys()) - changed
        parts = {name: after.parts[name] for name in passing if name in after.parts}
        return replace(
            self,
            parts=parts | dict(self.parts),
            tallies=self.tallies | tallies,
            optional=self.optional | passing,
        )

    def joined(self, stored: Self) -> Self:
        """Return this description, with what a `stored` one of the same model has learned."""
        parts = {name: stored.parts[name] for name in stored.optional if name in stored.parts}
        return replace(
            self,
            parts=parts | dict(self.parts),
            tallies=self.tallies | stored.tallies,
            optional=self.optional | stored.optional,
        )

    def knows_as_much_as(self, other: Self) -> bool:
        """Tell whether it has the tallies and optional parts of another of the same model."""
        return self.tallies >= other.tallies and self.optional >= other.optional

    def to_json(self) -> dict[str, Any]:
        """Return what `from_json` needs."""
        form = {"parts": dict(self.parts), "tallies": sorted(self.tallies)}
        return form | {"optional": sorted(self.optional)}

    @classmethod
    def from_json(cls, form: Mapping[str, Any]) -> Self:
        """Rebuild a stored description."""
        optional = frozenset(form.get("optional", ()))
        return cls(dict(form["parts"]), frozenset(form["tallies"]), optional)

    def _differences(self, other: Self) -> set[str]:
        names = self.parts.keys() | other.parts.keys()
        return {name for name in names if self.parts.get(name) != other.parts.get(name)}


def _is_item_of(name: str, lists: Collection[str]) -> bool:
    """Tell whether a part lies within one of some lists. One that grows is a tally as a whole."""
    return any(name[: index.start()] in lists for index in _INDEX.finditer(name))
