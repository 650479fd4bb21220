"""Solvers' reports that are no plain tables, rewritten as such. Every line keeps its number."""

import re
from itertools import islice

_NUMBER = r"[-+]?\.?\d[\d.eE+-]*"
_LOCATIONS = re.compile(r"(\s*(@Loc \d+|Label|Pt))*\s*@Loc \d+\s*")
_NUMBERED = re.compile(r"\s*(\d+\s.*|-*)")  # a node's or an element's row, a rule, or nothing
_VECTORS = re.compile(rf"\s*{_NUMBER}\s[-+\d.eE\s(]*\({_NUMBER}( {_NUMBER}){{2,}}\)[-+\d.eE\s()]*")
_PARTS = re.compile(r"(?P<name>\w+)\((?P<parts>[\w ]+)\)")  # as in "forces(pressure viscous)"
_NO_BRACKETS = str.maketrans("()", "  ")


def as_table(lines: list[str]) -> list[str]:
    """Return the lines of a plain table, which for most files are those given."""
    if any("@Loc" in line and _LOCATIONS.fullmatch(line) for line in islice(lines, 200)):
        return _abaqus(lines)
    first = next((i for i, line in enumerate(lines) if line.strip()[:1] not in ("", "#")), 0)
    if _VECTORS.fullmatch(lines[first][:500]):
        return _openfoam(lines, first)
    return lines


def _abaqus(lines: list[str]) -> list[str]:
    """Make comments of all but the rows of a field report, and the names above its `@Loc 1`."""
    return [
        line if _NUMBERED.fullmatch(line) or _LOCATIONS.fullmatch(below) else f"# {line}"
        for line, below in zip(lines, [*lines[1:], ""], strict=True)
    ]


def _openfoam(lines: list[str], first: int) -> list[str]:
    """Give each component of a vector such as (1 2 3) a column, and a name if the header can.

    `first` is the position of the first line that is no comment.
    """
    plain = [line if line.startswith("#") else line.translate(_NO_BRACKETS) for line in lines]
    header = lines[first - 1] if first else ""
    names = _PARTS.sub(_name_of_each_part, header).translate(_NO_BRACKETS).lstrip("#").split()
    components = names[:1] + [f"{name}_{axis}" for name in names[1:] for axis in "xyz"]
    width = len(plain[first].split())
    if len(names) != width:
        names = components
    if len(names) != width:
        return plain
    new_header = "# " + " ".join(names)
    return [new_header if line == header else line for line in plain]


def _name_of_each_part(match: re.Match[str]) -> str:
    return " ".join(f"{match['name']}_{part}" for part in match["parts"].split())
