"""YAML as it was typed: every value as text, and the line of each key.

YAML 1.1 makes 40 of 050, 120 of 2:00 and False of `no`. So the library only parses here.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from klinfer.errors import InputError
from klinfer.messages import worded
from klinfer.settings import slips
from klinfer.settings.scalars import DECIMAL_COMMA, NULLS, Unquoted

Key = tuple[str | int, ...]  # the names that lead to a setting, and any positions in a list

_STANDARD = "tag:yaml.org,2002:"
_UNQUOTED = f"{_STANDARD}unquoted"
_TYPED_TAGS = {f"{_STANDARD}{name}" for name in ("unquoted", "int", "float", "bool", "null")}
_KNOWN_TAGS = _TYPED_TAGS | {f"{_STANDARD}{name}" for name in ("str", "seq", "map")}


class _Parser(yaml.BaseLoader):
    """Tags each value that has neither quotes nor a tag."""


_Parser.add_implicit_resolver(_UNQUOTED, re.compile(""), None)


@dataclass(frozen=True)
class Document:
    """What some YAML holds.

    Attributes:
        content: Dicts, lists and texts, which are `Unquoted` where they were typed so. A key with
            no value, `~` or `null` has None. Merge keys and aliases are resolved.
        lines: Where each key and each item of a list stands.
        notes: On what may not have been read as it was meant.
    """

    content: Any
    lines: dict[Key, int]
    notes: tuple[str, ...]


def read_yaml(path: str | Path) -> Document:
    """Read a file of `key: value` lines. Refuse bad YAML, and a key that is set twice."""
    text, notes = _decoded(path)
    document = parse_yaml(text, lambda line: f"{path}, line {line}")
    if not isinstance(document.content, dict):
        raise InputError(
            "holds no settings.",
            "Write one `key: value` on each line, with a space after the colon.",
            place=path,
        )
    return Document(document.content, document.lines, (*notes, *document.notes))


def check_for_snakemake(path: str | Path) -> None:
    """Refuse a file that Snakemake, which reads a study's config itself, would fail on."""
    read_yaml(path)
    try:
        yaml.safe_load(Path(path).read_text(encoding="utf-8"))
    except (UnicodeDecodeError, yaml.reader.ReaderError):
        raise InputError("is not UTF-8 text.", "Save it again as UTF-8.", place=path) from None
    except (ValueError, yaml.YAMLError) as error:  # a date that is none, say
        cause = f"not valid YAML: {' '.join(str(error).split())}."
        raise InputError(cause, "Put that value in quotes.", place=path) from None


def parse_yaml(text: str, place: Callable[[int], str]) -> Document:
    """Read a `text`. Messages start with the `place` of a line's number."""
    builder = _Builder(text, place)
    try:
        root = yaml.compose(text, _Parser)
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        cause = f"has the control character {chr(int(error.character))!r}."
        raise InputError(cause, "Delete it.", place=place(line)) from None
    except yaml.MarkedYAMLError as error:
        line, cause, remedy = slips.syntax_fault(error, text)
        raise InputError(cause, remedy, place=place(line)) from None
    content = None if root is None else builder.build(root, (), ())
    return Document(content, builder.lines, tuple(dict.fromkeys(builder.notes)))


def dotted(key: Key) -> str:
    """Spell a key as in "model.commands[1].run"."""
    parts = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in key]
    return "".join(parts).removeprefix(".")


def _decoded(path: str | Path) -> tuple[str, list[str]]:
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        if "\0" not in text:
            return text.rstrip("\x1a"), []  # the end of a DOS file
    except OSError as error:
        cause = f"cannot be read: {error.strerror}."
        raise InputError(cause, "Check the path.", place=path) from None
    except UnicodeDecodeError:
        pass
    from klinfer.reading.common.packing import File  # slow to import, and seldom needed
    from klinfer.reading.text.decoding import read_lines

    try:
        lines, notes = read_lines(File(Path(path)), encoding=None)
    except InputError as error:
        remedy = "Save it again as plain text in UTF-8."
        raise InputError("is not UTF-8 text.", remedy, place=error.place) from None
    if all(line.partition("#")[0].isascii() for line in lines):
        notes = ()  # The guess at the encoding touches only comments.
    return "\n".join(lines), [worded(note, lambda option: None) for note in notes]


class _Builder:
    """Makes the content of a `Document` from YAML's nodes, and gathers its lines and notes."""

    def __init__(self, text: str, place: Callable[[int], str]) -> None:
        self._text = text
        self._place = place
        self.lines: dict[Key, int] = {}
        self.notes: list[str] = []

    def build(self, node: yaml.Node, key: Key, parents: tuple[yaml.Node, ...]) -> Any:
        """Return a new copy of the content of the `node` at `key`, which lies within `parents`."""
        if node.tag not in _KNOWN_TAGS:
            cause = f"not valid YAML: the tag {node.tag.replace(_STANDARD, '!!')} is unknown."
            raise self._fault(node, cause, "Put a value that starts with ! in quotes.")
        if node in parents:
            raise self._fault(node, f"{dotted(key)} holds itself.", "Remove that alias.")
        if isinstance(node, yaml.MappingNode):
            return self._section(node, key, (*parents, node))
        if isinstance(node, yaml.SequenceNode):
            return self._list(node, key, (*parents, node))
        if node.tag not in _TYPED_TAGS:
            return node.value
        text = node.value.strip()
        slips.check_unquoted(text, self._place(_line(node)))
        return Unquoted(text)

    def _list(self, node: yaml.Node, key: Key, parents: tuple[yaml.Node, ...]) -> list[Any]:
        neighbours = list(pairwise(node.value))
        joined = [self._joined_by_comma(*pair) for pair in neighbours]
        is_spaced = [_gap(*pair) > 1 for pair in neighbours]
        if any(joined) and any(is_spaced):
            number = next(filter(None, joined))
            self.notes.append(
                f"{self._place(_line(node))}: {dotted(key)}: {number} is read as two items. "
                f"If it is one number, write {number.replace(',', '.')}."
            )
        items = []
        for index, item in enumerate(node.value):
            self.lines[*key, index] = _line(item)
            items.append(self.build(item, (*key, index), parents))
        return items

    def _section(
        self, node: yaml.MappingNode, key: Key, parents: tuple[yaml.Node, ...]
    ) -> dict[str, Any]:
        self._check_names(node, key)
        section: dict[str, Any] = {}
        # The section's own keys come last, since they override the merged ones.
        for name, value in sorted(node.value, key=lambda pair: not _is_merge(pair[0])):
            if _is_merge(name):
                section |= self._merged(value, key, parents)
                continue
            self.lines[*key, name.value] = _line(name)
            content = self.build(value, (*key, name.value), parents)
            is_null = isinstance(content, Unquoted) and content in NULLS
            as_typed = Unquoted(name.value) if name.tag == _UNQUOTED else name.value
            section[as_typed] = None if is_null else content
        return section

    def _merged(self, node: yaml.Node, key: Key, parents: tuple[yaml.Node, ...]) -> dict[str, Any]:
        """Return the keys that `<<` brings in. Of several sections, the first one counts most."""
        merged: dict[str, Any] = {}
        for source in reversed(node.value) if isinstance(node, yaml.SequenceNode) else [node]:
            if not isinstance(source, yaml.MappingNode):
                cause = f"{dotted((*key, '<<'))} merges what holds no keys."
                raise self._fault(source, cause, "Give it the *name of a section.")
            merged |= self.build(source, key, parents)
        return merged

    def _check_names(self, node: yaml.MappingNode, key: Key) -> None:
        for (_, before), (name, value) in pairwise(node.value):
            number = self._joined_by_comma(before, name)
            if number and value.value == "":
                remedy = f"Write {number.replace(',', '.')} or {number.replace(',', '')}."
                raise self._fault(name, f"{dotted(key)}: the number {number} has a comma.", remedy)
        seen: dict[str, int] = {}
        for name, value in node.value:
            if not isinstance(name, yaml.ScalarNode):
                cause = f"{dotted(key)}: YAML takes these brackets for its own."
                raise self._fault(name, cause, slips.PLACEHOLDER_REMEDY)
            setting = dotted((*key, name.value))
            if name.tag == _UNQUOTED:
                slips.check_unquoted(name.value, self._place(_line(name)))
            if node.flow_style and value.value == "" and re.search("[:=]", name.value):
                raise self._fault(name, f"{setting} has no value.", slips.COLON_REMEDY)
            if name.value in seen:
                cause = f"{setting} is already set on line {seen[name.value]}."
                raise self._fault(name, cause, "Keep one of the two.")
            seen[name.value] = _line(name)

    def _joined_by_comma(self, first: yaml.Node, second: yaml.Node) -> str | None:
        """Return the text of two neighbours, if together they look like one number."""
        text = self._text[first.start_mark.index : second.end_mark.index]
        return text if DECIMAL_COMMA.fullmatch(text) else None

    def _fault(self, node: yaml.Node, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, place=self._place(_line(node)))


def _line(node: yaml.Node) -> int:
    return node.start_mark.line + 1


def _gap(first: yaml.Node, second: yaml.Node) -> int:
    return second.start_mark.index - first.end_mark.index


def _is_merge(name: yaml.Node) -> bool:
    return name.value == "<<" and name.tag == _UNQUOTED
