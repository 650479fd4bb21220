"""Failures that users can remedy. Commands print them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

_ALIKE = 0.75  # the share of letters in common: one slip in four
_LEAST_PART = 3  # letters


class KlinferError(Exception):
    """A failure whose message names the place, the cause and the remedy."""


class InputError(KlinferError, ValueError):
    """An argument, a setting or a file that cannot be used as it is."""


class ConstraintError(InputError):
    """The user's function raised, or returned something unusable.

    Attributes:
        point: Where it happened, with one entry for each training column.
    """

    def __init__(self, message: str, point: Any = None) -> None:
        super().__init__(message)
        self.point = point


class ConvergenceWarning(UserWarning):
    """A posterior misses a target, or cannot be trusted. Its `messages` say the same."""


def nearest(name: str, valid: Iterable[str]) -> str | None:
    """Return the name among `valid` that `name` may be a slip for, whatever the letter case.

    That is one spelled nearly alike, or the only one that starts or ends with it, as "load (kN)".
    """
    by_folded, folded = {candidate.casefold(): candidate for candidate in valid}, name.casefold()
    alike = get_close_matches(folded, by_folded, n=1, cutoff=_ALIKE)
    longer = [other for other in by_folded if other.startswith(folded) or other.endswith(folded)]
    found = alike or (longer if len(longer) == 1 and len(folded) >= _LEAST_PART else [])
    return by_folded[found[0]] if found else None


def suggestion(name: str, valid: Iterable[str]) -> str:
    """Return " Did you mean …?" for a message, or nothing where no valid name is close."""
    guess = nearest(name, valid)
    return "" if guess is None else f" Did you mean {guess!r}?"
