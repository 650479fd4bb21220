"""Failures that users can remedy. Commands print them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class KlinferError(Exception):
    """A failure whose message names the place, the cause and the remedy."""


class InputError(KlinferError, ValueError):
    """An argument, a setting or a file that cannot be used as it is."""


def nearest(name: str, valid: Iterable[str]) -> str:
    """Return the name among `valid` that most resembles `name`, whatever the letter case."""
    by_folded = {candidate.casefold(): candidate for candidate in valid}
    return by_folded[get_close_matches(name.casefold(), by_folded, n=1, cutoff=0)[0]]
