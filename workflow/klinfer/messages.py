"""Texts that name options, which each way into klinfer spells in its own terms.

Python says `refits=30`, the command line says `--refits 30`, and a problem file has `refits: 30`.
A text here keeps its options as data, so that no one has to patch its words. It is a `str` too,
in Python's terms.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Option:
    """An option by its name in Python, with the `value` that a text advises, if any."""

    name: str
    value: object = None


# How one way into klinfer spells an option. None means that it has no such option.
Terms = Callable[[Option], str | None]


def in_python(option: Option) -> str:
    """Spell an option as an argument of a Python call."""
    if option.value is None:
        return f"`{option.name}`"
    return f"{option.name}={option.value!r}"


class Sentence(str):
    """Texts and options, joined as they are. It is left out where one of its options is missing.

    Examples:
        >>> Sentence("Fit with ", Option("refits", 30), ".")
        'Fit with refits=30.'
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Self:
        sentence = super().__new__(cls, _joined(parts, in_python))
        sentence.parts = parts
        return sentence


class Message(str):
    """Sentences, joined by spaces. Each may be a plain text, a `Sentence` or a `Message`."""

    parts: tuple[str, ...]

    def __new__(cls, *sentences: str) -> Self:
        message = super().__new__(cls, " ".join(filter(None, sentences)))
        message.parts = sentences
        return message


def worded(text: str, terms: Terms) -> str:
    """Return a text with its options spelled by `terms`. A plain text stays as it is."""
    if isinstance(text, Sentence):
        return _joined(text.parts, terms)
    if isinstance(text, Message):
        sentences = [worded(sentence, terms) for sentence in text.parts]
        return " ".join(filter(None, sentences))
    return text


def options_in(text: str) -> set[str]:
    """Return the names of the options that a text mentions."""
    if not isinstance(text, Sentence | Message):
        return set()
    names = set()
    for part in text.parts:
        names |= {part.name} if isinstance(part, Option) else options_in(part)
    return names


def _joined(parts: tuple[str | Option, ...], terms: Terms) -> str:
    words = []
    for part in parts:
        spelled = terms(part) if isinstance(part, Option) else worded(part, terms)
        if spelled is None:
            return ""
        words.append(spelled)
    return "".join(words)
