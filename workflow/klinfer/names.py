"""Names as people type them, and users' text inside messages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from klinfer.errors import InputError, suggestion
from klinfer.messages import Message

MOST_COMPARED = 10_000  # to compare a slip with every name of a very wide table takes minutes
_MOST_LISTED = 8
_LONGEST_SHOWN = 60
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_ON_CURVE = re.compile(r"(.+?) *@ *([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?) *")


def tidy(text: str) -> str:
    """Compose accents, drop invisible characters, and reduce all white space to single spaces."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _TERMINAL_COLOUR.sub("", text))
        text = "".join(letter for letter in text if letter.isprintable() or letter.isspace())
    return " ".join(text.split())


def key(name: str) -> str:
    """Return what is left of a name without its letter case, spaces and underscores.

    A place on a curve counts as a number, so that "v@.50" and "v@5e-1" are "v@0.5".
    """
    folded = unicodedata.normalize("NFKC", tidy(name)).casefold()
    on_curve = curve_and_place(folded)
    if on_curve:
        folded = name_at(*on_curve)
    return folded.replace(" ", "").replace("_", "")


def name_at(curve: str, place: float) -> str:
    """Return the name of a curve's value at a place on its axis, such as "v@0.5"."""
    return f"{curve}@{place + 0.0:.15g}"  # the sum turns -0 into 0


def curve_and_place(name: str) -> tuple[str, float] | None:
    """Split a name such as "v@0.5". Return None for any other."""
    parts = _ON_CURVE.fullmatch(name) if "@" in name else None
    return (parts[1], float(parts[2])) if parts else None


def list_and_index(name: str) -> tuple[str, int] | None:
    """Split the name of a list's entry, such as "v[5]". Return None for any other."""
    stem, _, index = name.removesuffix("]").rpartition("[")
    return (stem, int(index)) if stem and name[-1] == "]" and index.isdecimal() else None


def shown(cell: object) -> str:
    """Quote a cell for a message, shortened and with control characters escaped."""
    text = str(cell)
    if len(text) > _LONGEST_SHOWN:
        text = text[:_LONGEST_SHOWN] + "..."
    return repr(text)


def listed(names: Sequence[str]) -> str:
    """Quote the first few names, and count the others, as in "'a', 'b' and 3 more"."""
    first = ", ".join(map(shown, names[:_MOST_LISTED]))
    return first + _and_more(len(names))


def counted(word: str, numbers: Iterable[int]) -> str:
    """Name the first few rows or lines by their numbers, and count the others.

    Args:
        word: What is numbered, in the singular.
        numbers: Their numbers.

    Returns:
        A text such as "line 4" or "lines 4, 7".
    """
    texts = [str(number) for number in numbers]
    if len(texts) > 1:
        word += "s"
    first = ", ".join(texts[:_MOST_LISTED])
    return f"{word} {first}{_and_more(len(texts))}"


def matches(name: str, names: Sequence[str]) -> list[int]:
    """Look for a name as it is spelled, or else in any letter case and spacing.

    Args:
        name: What the user typed.
        names: The names that exist.

    Returns:
        The positions among `names` that it may mean: none, one or several.
    """
    if name in names:
        return [names.index(name)]
    wanted = key(name)
    return [position for position, candidate in enumerate(names) if key(candidate) == wanted]


def find(
    name: str,
    names: Sequence[str],
    *,
    what: str,
    where: str = "",
    place: object = "",
    hint: str = "",
) -> int:
    """Find a name as `matches` does, and refuse one that means none or several.

    Args:
        name: What the user typed.
        names: The names that exist.
        what: What each of them is, such as "column".
        where: The argument that holds `name`, which becomes the error's key.
        place: The file or the target in which it was looked for.
        hint: More advice, for a name that means none.

    Returns:
        Its position among `names`.
    """
    positions = matches(name, names)
    if len(positions) == 1:
        return positions[0]
    if positions:
        candidates = [names[position] for position in positions]
        cause = f"{shown(name)} could be any of {listed(candidates)}."
        remedy = "Spell it exactly as one of them."
    else:
        cause = f"{shown(name)} is no {what}."
        guess = suggestion(name, names[:MOST_COMPARED]).lstrip()
        remedy = Message(guess, f"The choices are {listed(names) or 'none'}.", hint)
    raise InputError(cause, remedy, key=where or (), place=place)


def _and_more(count: int) -> str:
    return f" and {count - _MOST_LISTED} more" if count > _MOST_LISTED else ""
