"""One digest for a value and all that it holds, however deep or circular that is."""

from collections.abc import Callable
from dataclasses import dataclass, field

from klinfer.simulator.source.syntax import digest_of_text
from klinfer.simulator.source.values import PLAIN, Contents


@dataclass
class _Unfinished:
    """A value of which some `items` still lack their `digests`."""

    key: int | None
    items: list[object]
    is_ordered: bool
    digests: list[str] = field(default_factory=list)


class Digests:
    """The digests of values, each worked out once.

    Args:
        take_apart: Gives the contents of a value that is not plain.

    Attributes:
        owners: The names, by id, of the values whose members are being described one by one. A
            member that points back to one gets that name, and not all that the owner holds.
    """

    def __init__(self, take_apart: Callable[[object], Contents]) -> None:
        self.owners: dict[int, str] = {}
        self._take_apart = take_apart
        self._known: dict[int, str] = {}
        self._alive: list[object] = []  # lest an id be used again

    def of(self, items: list[object], *, is_ordered: bool = True) -> str:
        """Return the digest of some values. It needs no recursion, for the sake of meshes."""
        stack = [_Unfinished(None, items, is_ordered)]
        while True:
            top = stack[-1]
            if len(top.digests) < len(top.items):
                item = top.items[len(top.digests)]
                known = self._look_up(item)
                if known is None:
                    stack.append(self._start(item))
                else:
                    top.digests.append(known)
                continue
            digest = digest_of_text(ascii(top.digests if top.is_ordered else sorted(top.digests)))
            if top.key is None:
                return digest
            self._known[top.key] = digest
            stack.pop()

    def _look_up(self, value: object) -> str | None:
        if type(value) in PLAIN:
            return hex(value) if type(value) is int else ascii(value)
        return self.owners.get(id(value)) or self._known.get(id(value))

    def _start(self, value: object) -> _Unfinished:
        self._alive.append(value)
        self._known[id(value)] = "itself"
        if _is_flat(value):  # such as the point of each call, of which there may be very many
            return _Unfinished(id(value), [], True, [ascii(value)])
        contents = self._take_apart(value)
        members = [piece for member in contents.members.items() for piece in member]
        return _Unfinished(id(value), [*contents.rest, *members], contents.is_ordered)


def _is_flat(value: object) -> bool:
    """Tell whether it is a list, a tuple or a dict of plain values."""
    if type(value) is dict:
        return PLAIN.issuperset(map(type, [*value, *value.values()]))
    return (type(value) is list or type(value) is tuple) and PLAIN.issuperset(map(type, value))
