"""The outputs of a good solve, with its lists put together again."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from klinfer.arrays import Array
from klinfer.names import curve_and_place, list_and_index, listed
from klinfer.simulator.records import Record
from klinfer.simulator.results.outputs import Failure


@dataclass(frozen=True)
class Solved:
    """What a `record` has to give to the table of all solves.

    Attributes:
        numbers: The finite values, by the names of their columns.
        lists: Each list output that is no curve on an axis. NaN stands for a gap.
        faults: Why it lacks a column, where there is more to say than that it does.
    """

    record: Record
    numbers: dict[str, float]
    lists: dict[str, Array]
    faults: dict[str, Failure]

    @classmethod
    def of(cls, record: Record) -> Self:
        """Take a record's flat outputs apart."""
        entries: dict[str, dict[int, float]] = {}
        for name, value in record.outputs.items():
            entry = list_and_index(name)
            if entry:
                entries.setdefault(entry[0], {})[entry[1]] = value
        lists = {}
        for name, values in entries.items():
            if max(values) <= 2 * len(values):  # unlike "u[10001]", which names a node
                lists[name] = np.full(max(values) + 1, np.nan)
                lists[name][list(values)] = list(values.values())
        numbers = {name: value for name, value in record.outputs.items() if math.isfinite(value)}
        faults = {
            name: Failure("nan", f"the output {name!r} is not a finite number")
            for name in record.outputs
            if name not in numbers
        }
        return cls(record, numbers, lists, faults)

    @property
    def columns(self) -> list[str]:
        """All that it has a value or a fault for."""
        return [*self.numbers, *self.faults]

    def has(self, columns: Iterable[str]) -> bool:
        """Tell whether it has a value for each of `columns`."""
        return all(column in self.numbers for column in columns)

    def judged(self, required: Iterable[str]) -> Record:
        """Return the record with the `numbers`, and as a failure if it lacks a `required` one."""
        record = replace(self.record, outputs=self.numbers)
        lacking = [column for column in required if column not in self.numbers]
        if not lacking:
            return record
        usual = Failure("missing", f"the result lacks {listed(lacking)}, which other solves give")
        fault = self.faults.get(lacking[0], usual)
        return replace(record, status=fault.status, cause=fault.cause)


def curve_of(column: str) -> str | None:
    """Return the list or the curve that a column such as "v[5]" or "v@0.5" belongs to."""
    parts = list_and_index(column) or curve_and_place(column)
    return parts[0] if parts else None


def given_by_most(names_of_each: Sequence[Iterable[str]]) -> list[str]:
    """Return the names that at least half of some solves have, in the order of their appearance."""
    counts: Counter[str] = Counter()
    for names in names_of_each:
        counts.update(iter(names))
    return [name for name, count in counts.items() if 2 * count >= len(names_of_each)]
