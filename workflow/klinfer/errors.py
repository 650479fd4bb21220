"""Failures that users can remedy. Commands print them without a traceback."""

from collections.abc import Iterable
from copy import copy
from difflib import get_close_matches
from typing import Any, Self

from klinfer.messages import Message, Terms, in_python, worded

_ALIKE = 0.75  # the share of letters in common: one slip in four
_LEAST_PART = 3  # letters


class KlinferError(Exception):
    """A failure that its user can remedy. As a text it reads "key: place: cause remedy".

    Attributes:
        cause: What is wrong, as a sentence.
        remedy: What to do about it.
        key: The argument at fault, and then any entry within it, as in ("inputs", "load").
        place: Where else to look: a file and its line, a row, or a target.
    """

    def __init__(
        self,
        cause: str = "",
        remedy: str = "",
        *,
        key: str | tuple[str, ...] = (),
        place: object = "",
    ) -> None:
        self.cause = cause
        self.remedy = remedy
        self.key = (key,) if isinstance(key, str) else key
        self.place = str(place)
        names = [*self.key[:1], *map(repr, self.key[1:])]
        super().__init__(": ".join([*names, self.details(in_python)]))

    def details(self, terms: Terms) -> str:
        """Return all but the key, with the options that the text names spelled by `terms`."""
        text = worded(Message(self.cause, self.remedy), terms)
        return f"{self.place}: {text}" if self.place else text

    def at(self, *, key: str | tuple[str, ...] = (), place: object = "") -> Self:
        """Return the same failure with the key or the place that only a caller knows."""
        other = copy(self)
        KlinferError.__init__(
            other, self.cause, self.remedy, key=key or self.key, place=place or self.place
        )
        return other


class InputError(KlinferError, ValueError):
    """An argument, a setting or a file that cannot be used as it is."""


class ConstraintError(InputError):
    """The user's function raised, or returned something unusable.

    Attributes:
        point: Where it happened, with one entry for each training column.
    """

    def __init__(self, message: str, point: Any = None, *, remedy: str = "") -> None:
        super().__init__(message, remedy)
        self.point = point


class ConvergenceWarning(UserWarning):
    """A posterior misses a target, or cannot be trusted. Its `messages` say the same."""


def nearest(name: str, valid: Iterable[str]) -> str | None:
    """Return the name among `valid` that `name` may be a slip for, whatever the letter case.

    That is one spelled nearly alike, or the only one that starts or ends with it, as "load (kN)".
    """
    by_folded = {candidate.casefold(): candidate for candidate in valid}
    folded = name.casefold()
    alike = get_close_matches(folded, by_folded, n=1, cutoff=_ALIKE)
    if alike:
        return by_folded[alike[0]]
    longer = [other for other in by_folded if other.startswith(folded) or other.endswith(folded)]
    if len(longer) == 1 and len(folded) >= _LEAST_PART:
        return by_folded[longer[0]]
    return None


def suggestion(name: str, valid: Iterable[str]) -> str:
    """Return " Did you mean …?" for a message, or nothing where no valid name is close."""
    guess = nearest(name, valid)
    return "" if guess is None else f" Did you mean {guess!r}?"
