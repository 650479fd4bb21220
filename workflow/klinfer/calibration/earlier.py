"""The argument `start_from`: solves that were made elsewhere, from a table."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.calibration.budget import Budget
from klinfer.calibration.campaign import key_of
from klinfer.calibration.curves.gathering import Gathered
from klinfer.calibration.design import DesignSpace
from klinfer.calibration.start_from import coverage
from klinfer.calibration.start_from.agreement import Miss, Solved, misses, other_scales
from klinfer.calibration.start_from.inputs import UNKNOWN_SEED, needs_column, read_inputs
from klinfer.calibration.start_from.outputs import OutputColumns, split_name
from klinfer.calibration.start_from.table import KEY, cells_of
from klinfer.errors import InputError
from klinfer.messages import Message, Option, Sentence
from klinfer.names import listed, matches
from klinfer.simulator.records import Record, succeeded
from klinfer.simulator.results.outputs import Point

_MOST_COMPARED = 6  # outputs, since each needs an emulator of its own


@dataclass(frozen=True)
class _Rows:
    """The `points` of a table's usable rows by their positions, and the `notes` on the others."""

    points: dict[int, Point]
    columns: OutputColumns
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Earlier:
    """The `records` of the rows that can be used, failed ones too, and `notes` on the others.

    Until the model has given outputs, any column of numbers passes for one: see `beside`.
    """

    records: Sequence[Record] = ()
    notes: tuple[str, ...] = ()
    _rows: _Rows | None = None

    def beside(
        self, space: DesignSpace, finished: Sequence[Record], named: Collection[str]
    ) -> "Earlier":
        """Return the rows with the outputs of the `finished` solves, less any that those repeat.

        Args:
            space: The inputs.
            finished: The solves of the campaign.
            named: The variables that the targets name.
        """
        outputs = list(dict.fromkeys(name for record in finished for name in record.outputs))
        if self._rows is None or not outputs:
            return self
        columns = self._rows.columns
        variables = list(dict.fromkeys(split_name(name)[0] for name in outputs))
        targeted = {variables[i] for name in named for i in matches(split_name(name)[0], variables)}
        matched = columns.matched(outputs, targeted)
        earlier = _each_once(
            self._rows, space, lambda row, point: columns.judged(row, point, matched, targeted)
        )
        notes = [*earlier.notes, *columns.notes_on_others(matched, outputs)]

        solved = [record for record in finished if record.status != "interrupted"]
        is_repeated = coverage.is_among(
            space.laws, _inputs(space, earlier.records), _inputs(space, solved)
        )
        if is_repeated.any():
            notes.append(
                f"{columns.table.where}: {is_repeated.sum()} of its rows are at points of this "
                "calibration's own solves, which count in their place."
            )
        records = list(compress(earlier.records, ~is_repeated))
        return replace(earlier, records=records, notes=tuple(notes))

    def told_in(self, solves: Gathered) -> Gathered:
        """Return what was gathered of the records, with the notes."""
        return replace(solves, notes=(*self.notes, *solves.notes))

    def with_its_share(self, budget: Budget, space: DesignSpace, seed: int) -> Budget:
        """Return the budget, with the number of the hypercube's points that good rows cover."""
        good = succeeded(self.records)
        if not good:
            return budget
        design = self._hypercube(space, budget, seed)
        covered = coverage.count_covered(space.laws, design, _inputs(space, good))
        return replace(budget, covered=covered)

    def first_inputs(self, budget: Budget, space: DesignSpace, seed: int) -> Array:
        """Return the inputs (on_prior, d) that cover the laws where the rows do not.

        Given enough rows, the first lies amid them, and shows whether they still hold.
        """
        design = self._hypercube(space, budget, seed)
        if not self.records:
            return design
        design = coverage.emptiest_first(space.laws, design, _inputs(space, self.records))
        if budget.earlier >= budget.least:
            amid = coverage.amid(space.laws, _inputs(space, succeeded(self.records)), design[-1])
            design = np.vstack([amid, design])
        return design[: budget.on_prior]

    def _hypercube(self, space: DesignSpace, budget: Budget, seed: int) -> Array:
        """Rows from an earlier calibration with this seed have its usual hypercube already."""
        stream = [seed, 0, len(self.records)] if self.records else [seed, 0]
        return space.hypercube(budget.hypercube, stream)


def read_earlier(start_from: Any, space: DesignSpace) -> Earlier:
    """Read a table or its file, with a column for each input of the `space`. None has no rows."""
    if start_from is None:
        return Earlier()
    table = cells_of(start_from, [name for name, law in space.laws.items() if needs_column(law)])
    inputs = read_inputs(table, space.laws)
    columns = OutputColumns.of(table, inputs.columns, inputs.mark)
    notes = [*table.notes, *inputs.notes]
    is_interrupted = np.array([status == "interrupted" for status in columns.statuses], bool)
    if is_interrupted.any():
        interrupted = table.rows(np.flatnonzero(is_interrupted))
        notes.append(f"{table.where}: left out {interrupted}, as interrupted by the machine.")
    usable = np.flatnonzero(np.isfinite(inputs.values).all(axis=1) & ~is_interrupted)
    points = dict(zip(usable.tolist(), space.points(inputs.values[usable]), strict=True))
    possible = columns.possible()
    if not points or not columns.names:
        cause = "has no column beside the inputs." if points else "has no row that can be used."
        remedy = "Give a row for each earlier solve, with its inputs and its outputs."
        raise InputError(Message(cause, *notes), remedy, key=KEY, place=table.where)
    rows = _Rows(points, columns, tuple(notes))
    return _each_once(rows, space, lambda row, point: columns.record(row, point, possible))


def disagreements(space: DesignSpace, budget: Budget, solves: Gathered) -> list[str]:
    """Return warnings if the earlier rows do not seem to come from the model as it is now.

    They should predict the first batch. Where they cannot, the whole hypercube should predict them.
    """
    earlier = succeeded(solves.earlier)
    if not earlier:
        return []
    warnings = _on_inputs_beyond_laws(space, _inputs(space, earlier))
    trial = succeeded(solves.records[: budget.trial])
    if not trial or len(solves.records) < budget.trial:
        return warnings
    named = [str(name) for target in solves.targets for name in target.variables]
    outputs = sorted(solves.wanted, key=lambda name: not matches(name, named))[:_MOST_COMPARED]

    def solved(records: Sequence[Record]) -> Solved:
        values = [[record.outputs[name] for name in outputs] for record in records]
        return Solved(_inputs(space, records), np.array(values))

    found = None
    if len(earlier) >= budget.least:
        pair = (solved(earlier), solved(trial))
        found = other_scales(*pair) or misses(space.laws, *pair)
    hypercube = succeeded(solves.records[: budget.hypercube])
    has_hypercube = len(solves.records) >= budget.hypercube and len(hypercube) >= budget.least
    if found is None and has_hypercube:
        backwards = misses(space.laws, solved(hypercube), solved(earlier)) or []
        found = [Miss(output, solved, predicted) for output, predicted, solved in backwards]
    return [*warnings, _on_misses(found, outputs)] if found else warnings


def _on_inputs_beyond_laws(space: DesignSpace, inputs: Array) -> list[str]:
    is_beyond = ~coverage.within_laws(space.laws, inputs).any(axis=0)
    names = [name for name, beyond in zip(space.laws, is_beyond, strict=True) if beyond]
    if not names:
        return []
    warning = Sentence(
        "Every row of ",
        Option(KEY),
        f" lies outside the law of {listed(names)}. Check the units of that column.",
    )
    return [warning]


def _on_misses(found: list[Miss], outputs: list[str]) -> str:
    names = [outputs[miss.output] for miss in found]
    return Sentence(
        "The rows of ",
        Option(KEY),
        f" disagree with the model as it is now, for {listed(names)}: where they give {names[0]} "
        f"as about {found[0].predicted:.4g}, the model gives {found[0].solved:.4g}. They may have "
        "other units, or come from an older mesh or model. The result would mix the two, so stop, "
        "and correct the table or do without it.",
    )


def _each_once(
    rows: _Rows, space: DesignSpace, as_record: Callable[[int, Point], Record]
) -> Earlier:
    """Return one record for each point: that of its last good row, or else of its last row."""
    seeds = [name for name, law in space.laws.items() if law.is_seed]
    chosen: dict[object, tuple[int, Record]] = {}
    for row, point in rows.points.items():
        record = as_record(row, point)
        identity = key_of(point)
        if any(point[name] == UNKNOWN_SEED for name in seeds):  # only the outputs tell them apart
            identity += key_of(record.outputs)
        if identity not in chosen or record.status == "ok" or chosen[identity][1].has_failed:
            chosen[identity] = (row, record)
    notes = rows.notes
    repeats = sorted(rows.points.keys() - {row for row, _ in chosen.values()})
    if repeats:
        table = rows.columns.table
        notes += (f"{table.where}: left out {table.rows(repeats)}, whose inputs another row has.",)
    return Earlier([record for _, record in chosen.values()], notes, rows)


def _inputs(space: DesignSpace, records: Sequence[Record]) -> Array:
    return space.coded([record.point for record in records])
