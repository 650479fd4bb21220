"""Signs that a model is not wired up: an output that never varies, or an input without effect."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from klinfer.calibration.campaign import key_of
from klinfer.calibration.design import DesignSpace
from klinfer.calibration.signs import causes
from klinfer.calibration.signs.causes import SolverFolder
from klinfer.calibration.signs.effects import suspects
from klinfer.calibration.signs.outputs import Outputs
from klinfer.calibration.signs.repeats import PLACES, Repeats
from klinfer.names import listed
from klinfer.posterior.posterior import Posterior
from klinfer.simulator.function import Function
from klinfer.simulator.records import Record
from klinfer.simulator.results.outputs import Point

if TYPE_CHECKING:
    from klinfer.simulator.program import Program

_FEWEST = 3  # good solves at different points, from which a constant output is a sign
_FEWEST_FOR_FLAG = 12  # the same for a 0 or a 1, if other outputs vary: an event may be rare


def doubts(
    space: DesignSpace,
    records: Sequence[Record],
    model: "Program | Function",
    named: Sequence[str] = (),
    of_derived: Collection[str] = (),
) -> list[str]:
    """Return a warning for each sign in the finished solves, with its likely cause.

    A text has no counts, so it stays the same for as long as its sign does.

    Args:
        space: The inputs.
        records: The finished solves.
        model: What was solved.
        named: The variables that the targets name.
        of_derived: The inputs that `derived` reads. The model need not.
    """
    good = _good(records)
    if len(good) < _FEWEST:
        return []
    outputs = Outputs.of(good, named)
    solver = SolverFolder.of(model, good[0].folder)
    if outputs.none_varies:
        return [_on_no_variation(outputs, solver, space)]
    warnings = []
    for name, values in outputs.named_constants.items():
        is_initial_value = name.endswith(("[0]", "@0"))
        if len(good) >= _FEWEST_FOR_FLAG or is_initial_value or not _may_be_flag(values):
            cause = causes.of_constant_output(solver, space.laws, values)
            warnings.append(f"{_never_varies(name, values)}, and a target names it. {cause}")
    for name, values in outputs.constant_variables.items():
        old_result = solver.old_result(values, must_hold_value=True)
        if old_result and name not in outputs.named:
            warnings.append(f"{_never_varies(name, values)}. {old_result}")
    repeats = Repeats(space.laws, good, outputs.costs)
    idle = [name for name in repeats.idle_inputs() if name not in of_derived]
    if idle:
        warnings.append(
            f"No output responds to {_the('input', idle)}: solves that differ in nothing else give "
            f"exactly the same results. {causes.of_idle_inputs(solver, idle)}"
        )
    return warnings


def remarks(
    space: DesignSpace,
    records: Sequence[Record],
    named: Sequence[str],
    of_derived: Collection[str] = (),
) -> list[str]:
    """Return notes on the signs that a sound model may show too. See `doubts` for the arguments."""
    good = _good(records)
    if len(good) < _FEWEST:
        return []
    outputs = Outputs.of(good, named)
    if outputs.none_varies:
        return []
    notes = []
    constant = [name for name in outputs.constant_variables if name not in outputs.named]
    if constant:
        notes.append(f"Every solve gives the same value of {_the('output', constant)}.")
    repeats = Repeats(space.laws, good, outputs.costs)
    idle = [name for name in repeats.idle_inputs() if name in of_derived]
    if idle:
        notes.append(f"Only the derived quantities respond to {_the('input', idle)}.")
    quiet = [name for name in repeats.quiet_inputs() if not repeats.is_idle(name)]
    if quiet:
        notes.append(
            f"No output changed where solves differ only in {_the('input', quiet)}. Too few do so "
            "to tell whether that holds everywhere."
        )
    return notes


def probes(
    space: DesignSpace, records: Sequence[Record], draft: Posterior, *, is_last: bool = True
) -> list[Point]:
    """Return points that would prove an input idle, if the solves so far suggest that one is.

    Each repeats a solve with only the suspects changed. One is enough to clear them, so the others
    wait for its result, unless the batch `is_last`.
    """
    good = _good(records)
    if len(good) < _FEWEST:
        return []
    outputs = Outputs.of(good, ())
    if outputs.none_varies:
        return []
    repeats = Repeats(space.laws, good, outputs.costs)
    quiet = repeats.quiet_inputs()
    unproven = [name for name in quiet if not repeats.is_idle(name)]
    weak = suspects(space.laws, draft, outputs.costs)
    weak = [name for name in weak if name not in quiet and not repeats.responds_to([name])]
    if weak and repeats.responds_to(weak):  # some of them are real, so try the likeliest alone
        weak = weak[:1]
    changed = unproven or weak
    if not changed:
        return []
    bases = _bases(repeats, changed, outputs)
    if not unproven and not is_last:
        bases = bases[:1]
    taken = {key_of(record.point) for record in records}
    points = [{**base, **_far_from(base, changed, good)} for base in bases]
    return [point for point in points if key_of(point) not in taken]


def _bases(repeats: Repeats, changed: list[str], outputs: Outputs) -> list[Point]:
    """Return the solves to repeat: at each level of other inputs, and at both ends of an output.

    An input that acts only beyond a threshold is likeliest to show at one of those ends.
    """
    responses = outputs.varying - outputs.costs - outputs.echoes
    names = [name for name in outputs.values if name in responses] or list(outputs.values)[-1:]
    rising = sorted(repeats.loners, key=lambda record: record.outputs.get(names[0], 0))
    candidates = [record.point for record in rising]
    untried = repeats.untried_levels(changed)
    to_go = min(repeats.places_to_go(changed), PLACES)
    if to_go == PLACES:  # The high end comes first, and the low end next.
        candidates.reverse()
    bases: list[Point] = []
    while candidates:
        base = max(candidates, key=lambda point: len(untried.intersection(point.items())))
        if len(bases) >= to_go and untried.isdisjoint(base.items()):
            break
        bases.append(base)
        untried.difference_update(base.items())
        candidates.remove(base)
        candidates.reverse()
    return bases


def _far_from(base: Point, changed: list[str], good: Sequence[Record]) -> Point:
    """Return for each `changed` input the end of its solved values that is farther in rank."""
    far = {}
    for name in changed:
        values = sorted({record.point[name] for record in good})
        far[name] = values[-1] if values.index(base[name]) < len(values) / 2 else values[0]
    return far


def _on_no_variation(outputs: Outputs, solver: SolverFolder, space: DesignSpace) -> str:
    constant = outputs.named_constants or outputs.constant_variables
    name = max(constant, key=lambda name: not _may_be_flag(constant[name]))
    exceptions = sorted(outputs.varying)
    but_for = f", but for {listed(exceptions)}" if exceptions else ""
    return (
        f"{_never_varies(name, constant[name])}, and no output responds to any input{but_for}. "
        f"{causes.of_constant_output(solver, space.laws, constant[name])} Stop the run and mend "
        "the model, before more solves are paid for."
    )


def _may_be_flag(values: list[float]) -> bool:
    return set(values) <= {0, 1}


def _never_varies(name: str, values: list[float]) -> str:
    value = f"{values[0]:.10g}" if len(values) == 1 else "the same"
    return f"The output {name!r} never varies: it is {value} in every solve so far"


def _the(kind: str, names: list[str]) -> str:
    return f"the {kind}{'s' if len(names) > 1 else ''} {listed(names)}"


def _good(records: Sequence[Record]) -> list[Record]:
    """Return the good solves, each point once, and without the gaps in their curves."""
    good = {key_of(record.point): record for record in records if record.status == "ok"}
    return [
        replace(record, outputs={name: x for name, x in record.outputs.items() if math.isfinite(x)})
        for record in good.values()
    ]
