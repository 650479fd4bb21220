"""The outputs of all the solves so far, as the columns of one table."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from klinfer.calibration.curves import by_index
from klinfer.calibration.curves.columns import Columns
from klinfer.calibration.curves.common_axis import CommonAxis
from klinfer.calibration.curves.solved import Solved, curve_of
from klinfer.calibration.curves.uses import Uses, refuse_places_without_axis, respelled
from klinfer.errors import InputError
from klinfer.inference.constraints.lookup import Target
from klinfer.messages import Message, Option, Sentence
from klinfer.names import listed
from klinfer.simulator.records import Record, where_and_how
from klinfer.targets.base import Variable


@dataclass(frozen=True)
class Gathered:
    """Solves whose outputs have the same names, and mean the same under each name.

    Attributes:
        records: Those of the campaign, in their order. One that lacks a used output is a failure.
        earlier: Those of `start_from`, less any that lack a used output.
        outputs: The names, which each good record has. Empty while none is good.
        wanted: Those of them that solves are placed for: all but the curves that nothing uses.
        targets: The targets, with their variables spelled as the `outputs` are.
        notes: What the user may want to know.
        warnings: What the user must know.
    """

    records: list[Record]
    earlier: list[Record]
    outputs: list[str]
    wanted: list[str]
    targets: list[Target]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def gather(
    records: Sequence[Record],
    earlier: Sequence[Record],
    targets: Sequence[Target],
    *,
    along: str | None,
    has_functions: bool,
    also_named: Collection[Variable] = (),
) -> Gathered:
    """Bring the solves to the outputs that at least half of the campaign's good ones give.

    Args:
        records: The finished solves of the campaign.
        earlier: Those that were made elsewhere.
        targets: They say which outputs are used.
        along: The list output that is the axis of the others, if any.
        has_functions: Whether there is a `derived` or a `cheap`, which may use any output.
        also_named: The variables that options name, such as `bounds`. They are used too.
    """
    if along is not None and not (isinstance(along, str) and along.strip()):
        remedy = "Give the name of one list output, such as 'time'."
        raise InputError(f"is {along!r:.60}.", remedy, key="along")
    solves = [Solved.of(record) for record in records if record.status == "ok"]
    rows = [Solved.of(record) for record in earlier if record.status == "ok"]
    if not solves:
        return Gathered(list(records), list(earlier), [], [], list(targets))

    uses = Uses.of(targets, also_named, has_functions=has_functions)
    if along is None:
        refuse_places_without_axis(uses.without(solves[0].columns), list(solves[0].lists))
        warnings = by_index.doubts(solves)
    else:
        axis = CommonAxis(along, solves, rows, uses)
        solves = [axis.applied(solve) for solve in solves]
        rows = [axis.applied(row) for row in rows]
        warnings = axis.warnings

    ragged = by_index.ragged_lists(solves)
    columns = Columns.choose(solves, rows, uses, ragged)
    judged = [solve.judged(columns.required) for solve in solves]
    judged_rows = [row.judged(columns.required_earlier) for row in rows]
    has_good = any(record.status == "ok" for record in judged)
    good = [solve for solve in [*solves, *rows] if solve.has(columns.required_earlier)]
    notes = [*_on_lost_columns(columns.lost, good, ragged), *_on_lost_rows(judged_rows)]
    if has_good and not columns.kept:
        cause = Message("the solves have no output in common.", *(warnings or notes))
        raise InputError(cause, key="model")

    outputs = columns.kept if has_good else []
    kept = set(outputs)
    wanted = [name for name in columns.required if name in kept]
    return Gathered(
        records=_with_judged(records, judged),
        earlier=[
            now
            for was, now in zip(earlier, _with_judged(earlier, judged_rows), strict=True)
            if now.status == was.status
        ],
        outputs=outputs,
        wanted=outputs if uses.is_open or not wanted else wanted,
        targets=respelled(targets, outputs),
        notes=tuple(notes),
        warnings=(*warnings, *_on_no_row_left(judged_rows)),
    )


def _with_judged(records: Sequence[Record], judged: list[Record]) -> list[Record]:
    """Put the `judged` records in the places of the good ones."""
    following = iter(judged)
    return [next(following) if record.status == "ok" else record for record in records]


def _on_lost_columns(lost: list[str], good: list[Solved], ragged: list[str]) -> list[str]:
    """Return a note for each output that is left out, as a whole or in part."""
    by_output: dict[str, list[str]] = {}
    for column in lost:
        by_output.setdefault(curve_of(column) or column, []).append(column)
    notes = []
    for output, columns in by_output.items():
        lacking = [solve for solve in good if not solve.has(columns)]
        if output in ragged or not lacking:
            reason = "The list differs in length between solves, and is no curve on an axis."
        else:
            reason = f"The first solve without is {where_and_how(lacking[0].judged(columns))}."
        what = listed(columns) if len(columns) <= 2 else f"{columns[0]!r} to {columns[-1]!r}"
        notes.append(
            f"The posterior leaves out {what}, which no target uses and not all solves give. "
            f"{reason}"
        )
    return notes


def _on_lost_rows(judged: list[Record]) -> list[str]:
    lost = [record for record in judged if record.status != "ok"]
    if not lost:
        return []
    note = Sentence(
        f"{len(lost)} of the {len(judged)} good solves of ",
        Option("start_from"),
        f" are left out, and count as no failure. In the first, {lost[0].cause}.",
    )
    return [note]


def _on_no_row_left(judged: list[Record]) -> list[str]:
    if not judged or any(record.status == "ok" for record in judged):
        return []
    warning = Sentence(
        "No row of ",
        Option("start_from"),
        f" is used. In the first, {judged[0].cause}. A row needs each output and each place on a "
        "curve that a target names, and with a derived quantity or a cheap model all that the "
        "model gives. Add those columns to the table.",
    )
    return [warning]
