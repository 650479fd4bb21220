"""A results file of lines such as `sag = 1.5 mm`."""

import re

from klinfer.simulator.results.cells import Line, number_in

_ROW = re.compile(r"""[\s"(]*[+-]?\.?\d""")
_FURTHER = r"[\s,;]+(?=[^\s,;=]+\s*=)"  # before a further assignment in the same line
_DETAILS = ("at", "from", "to", "trig", "targ")  # what SPICE prints after a measurement


def read_assignments(lines: list[Line]) -> list[tuple[str, float | str]]:
    """Return each name with its number, or else its text. A file of another kind has none."""
    texts = [line.text.strip() for line in lines if not line.is_comment]
    if any(map(_ROW.match, texts)):  # the title of a table may have an equals sign too
        return []
    mark = "=" if any("=" in text for text in texts) else ": "
    if len(texts) == 2 and mark not in texts[1] and re.search("[,;\t]", texts[1]):
        return []  # names above one row, which starts with a text
    pairs = [pair for text in texts if mark in text for pair in _assignments(text, mark)]
    has_number = any(isinstance(value, float) for _, value in pairs)
    return pairs if has_number or len(pairs) == len(texts) else []


def _assignments(text: str, mark: str) -> list[tuple[str, float | str]]:
    name, _, rest = text.partition(mark)
    value, *further = re.split(_FURTHER, rest.partition("#")[0].strip())
    pairs = [(name.strip(), _value(value))]
    for assignment in further:
        name, _, value = assignment.partition("=")
        if name.strip() not in _DETAILS:
            pairs.append((name.strip(), _value(value)))
    return pairs


def _value(text: str) -> float | str:
    """Return a number less its unit. Anything else stays text, as a list of numbers does."""
    text = text.strip(" \t,;")
    first, *others = text.split() or [""]
    number = number_in(first, decimal_comma=False)
    is_list = any(number_in(word, decimal_comma=True) is not None for word in others)
    return text.strip("\"'") if number is None or is_list else number
