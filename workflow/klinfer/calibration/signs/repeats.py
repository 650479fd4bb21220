"""What solves that differ in only some inputs show of those inputs."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from klinfer.emulation.laws import Law
from klinfer.simulator.records import Record
from klinfer.simulator.results.outputs import Point

PLACES = 2  # at which an input must do nothing, since it may act only beyond a threshold
_PLACES_BY_CHANCE = 8  # the same, where only discrete inputs stay, and any solves may pair up
_MOST_LEVELS = 5  # of another input, at each of which it must do nothing too

Level = tuple[str, object]  # a discrete input, and one of its values


class Tie(NamedTuple):
    """All the `points` that share some outputs exactly, and the inputs that `differ` among them."""

    points: list[Point]
    differ: frozenset[str]


class Repeats:
    """Good solves, compared in all outputs but for the `ignored` ones.

    Attributes:
        loners: The solves whose outputs no other has. Elsewhere a tie may be a plateau or rounding.
    """

    def __init__(
        self, laws: Mapping[str, Law], good: Sequence[Record], ignored: Collection[str]
    ) -> None:
        self._laws = laws
        self._points = [record.point for record in good]
        self._results = [
            frozenset(item for item in record.outputs.items() if item[0] not in ignored)
            for record in good
        ]
        groups: dict[object, list[Record]] = {}
        for record, result in zip(good, self._results, strict=True):
            groups.setdefault(result, []).append(record)
        self.loners = [group[0] for group in groups.values() if len(group) == 1]
        ties = [self._tie(group) for group in groups.values() if len(group) > 1]
        refuted = set(filter(self.responds_to, {tie.differ for tie in ties}))
        self._ties = [tie for tie in ties if tie.differ not in refuted]

    def responds_to(self, names: Collection[str]) -> bool:
        """Tell whether two solves that differ in no other inputs than these have other outputs."""
        results: dict[object, object] = {}
        for point, result in zip(self._points, self._results, strict=True):
            others = tuple(point[name] for name in self._laws if name not in names)
            if results.setdefault(others, result) != result:
                return True
        return False

    def quiet_inputs(self) -> list[str]:
        """Return the inputs that have been changed without any effect, and never with one."""
        return [name for name in self._laws if self._ties_of([name])]

    def idle_inputs(self) -> list[str]:
        """Return those of the `quiet_inputs` that are proven to be without effect."""
        return [name for name in self.quiet_inputs() if self.is_idle(name)]

    def is_idle(self, name: str) -> bool:
        """Tell whether an input has been without effect in enough places to warn of it."""
        return self.places_to_go([name]) == 0 and not self.untried_levels([name])

    def places_to_go(self, names: Collection[str]) -> int:
        """Return at how many more places some inputs must be without effect."""
        ties = self._ties_of(names)
        are_planned = all(self._shares_a_drawn_value(tie) for tie in ties)
        tried = sum(len(tie.points) - 1 for tie in ties)
        return max((PLACES if are_planned else _PLACES_BY_CHANCE) - tried, 0)

    def untried_levels(self, names: Collection[str]) -> set[Level]:
        """Return the levels of other inputs at which these have not been without effect yet."""
        ties = self._ties_of(names)
        tried = {level for tie in ties for point in tie.points for level in point.items()}
        levels: set[Level] = {
            (other, point[other])
            for other, law in self._laws.items()
            if other not in names and law.kind == "discrete" and len(law.values) <= _MOST_LEVELS
            for point in self._points
        }
        return levels - tried

    def _ties_of(self, names: Collection[str]) -> list[Tie]:
        return [tie for tie in self._ties if tie.differ.issuperset(names)]

    def _tie(self, group: list[Record]) -> Tie:
        points = [record.point for record in group]
        differ = [name for name in self._laws if len({point[name] for point in points}) > 1]
        return Tie(points, frozenset(differ))

    def _shares_a_drawn_value(self, tie: Tie) -> bool:
        shared = [law for name, law in self._laws.items() if name not in tie.differ]
        return any(law.kind != "discrete" for law in shared)
