"""Names as people type them, and users' text inside messages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from klinfer.errors import InputError, suggestion

_MOST_LISTED = 8
_LONGEST_SHOWN = 60


def tidy(text: str) -> str:
    """Compose accents, drop invisible characters, and reduce all white space to single spaces."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", re.sub(r"\x1b\[[0-9;]*m", "", text))
        text = "".join(c for c in text if c.isprintable() or c.isspace())
    return " ".join(text.split())


def key(name: str) -> str:
    """Return what is left of a name without its letter case, spaces and underscores."""
    return unicodedata.normalize("NFKC", tidy(name)).casefold().replace(" ", "").replace("_", "")


def shown(cell: object) -> str:
    """Quote a cell for a message, shortened and with control characters escaped."""
    text = str(cell)
    return repr(text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "...")


def listed(names: Sequence[str]) -> str:
    """Quote the first few names, and count the others."""
    rest = len(names) - _MOST_LISTED
    return ", ".join(map(shown, names[:_MOST_LISTED])) + (f" and {rest} more" if rest > 0 else "")


def counted(word: str, numbers: Iterable[int]) -> str:
    """Name the first few rows or lines by their numbers, and count the others."""
    texts = [str(number) for number in numbers]
    rest = f" and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return f"{word}{'s' * (len(texts) > 1)} {', '.join(texts[:_MOST_LISTED])}{rest}"


def matches(name: str, names: Sequence[str]) -> list[int]:
    """Return the positions of `name`: as spelled if it is there, else in any case and spacing."""
    if name in names:
        return [names.index(name)]
    wanted = key(name)
    return [index for index, candidate in enumerate(names) if key(candidate) == wanted]


def find(name: str, names: Sequence[str], *, where: object, what: str, hint: str = "") -> int:
    """Return the one position of `name` among `names`, each of which is a `what`."""
    found = matches(name, names)
    if len(found) > 1:
        raise InputError(
            f"{where}: {shown(name)} could be any of {listed([names[i] for i in found])}. "
            "Spell it exactly as one of them."
        )
    if not found:
        # Comparing with every name of a very wide table would take minutes.
        guess = suggestion(name, names[:10_000])
        raise InputError(
            f"{where}: {shown(name)} is no {what}.{guess} "
            f"The choices are {listed(names) or 'none'}. {hint}".rstrip()
        )
    return found[0]
