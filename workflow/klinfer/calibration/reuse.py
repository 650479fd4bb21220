"""The campaign of a calibration, with all that its folder has stored for the model and inputs."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from klinfer.calibration.campaign import Campaign, solve_points
from klinfer.calibration.design import DesignSpace
from klinfer.calibration.stored_designs import Design, find_batches
from klinfer.inference.options import Options
from klinfer.simulator.function import Function
from klinfer.simulator.records import Record
from klinfer.simulator.results.outputs import Point
from klinfer.simulator.store import Store
from klinfer.simulator.versions.callables import choose_for_callable
from klinfer.simulator.versions.choice import (
    Choice,
    checked_word,
    choose_by_word,
    choose_for_program,
)

if TYPE_CHECKING:
    from klinfer.simulator.program import Program

SOLVES = "solves"  # within a calibration's folder
_BATCHES = "batches"


@dataclass(frozen=True)
class Wishes:
    """What the user has decided about stored solves.

    Attributes:
        version: The user's own name for the state of the model, which then decides alone.
        keep_solves: Whether to adopt those of an edited program, if one solved again agrees.
    """

    version: str | None = None
    keep_solves: bool = False


class Reuse:
    """What is stored for a calibration. Nothing is written before `settle`.

    A callable may be run here, once or twice, to check its stored solves.

    Args:
        model: What one solve runs.
        space: Its inputs.
        options: Their `seed` and `executor` are used.
        on_prior: The number of points in the first hypercube.
        folder: That of the calibration, if it has one.
        wishes: The user's.

    Attributes:
        campaign: The points chosen so far, and what came of them.
        warnings: What the user must know before anything is solved.
        notes: What the user may want to know.
        set_aside: The number of solves of other versions of the model.
        check: A point of a program that must be solved before all this can be known.
    """

    def __init__(
        self,
        model: "Program | Function",
        space: DesignSpace,
        options: Options,
        on_prior: int,
        folder: Path | None,
        wishes: Wishes,
    ) -> None:
        word = checked_word(wishes.version)
        self.warnings: tuple[str, ...] = ()
        self.notes: tuple[str, ...] = ()
        self.set_aside = 0
        self.check: Point | None = None
        self._choice: Choice | None = None
        if folder is None:
            self.campaign = Campaign(Store(model), None)
            return

        if word is not None:
            choice = choose_by_word(word, folder / SOLVES)
        elif isinstance(model, Function):
            choice = _choose_for_callable(model, folder / SOLVES, options)
        else:
            choice = choose_for_program(model, folder / SOLVES, keep_solves=wishes.keep_solves)
        store = Store(model, folder / SOLVES, choice.version.name)
        self._choice = choice
        self._is_described = word is None
        self._design = Design.of(store, space, options.seed)
        self._batches, on_design = find_batches(
            folder / _BATCHES, self._design, store, space, on_prior
        )
        self.campaign = Campaign(store, self._batches)
        self.warnings = (*choice.warnings, *on_design)
        self.notes = choice.notes
        self.set_aside = choice.set_aside
        self.check = choice.check

    def settle(self) -> None:
        """Store which model the solves are of, and which inputs the batches were chosen for."""
        if self._choice is not None:
            self._choice.settle()
            self._design.write(self._batches)

    def note_tallies(self) -> None:
        """Store what a callable has itself changed since it was described, such as a counter."""
        if self._choice is not None and self._is_described:
            before = self._choice.description
            assert before is not None
            after = self.campaign.store.model.describe()
            self._choice.version.serve(before.with_tallies(before, after))


def _choose_for_callable(model: Function, root: Path, options: Options) -> Choice:
    def solve(point: Point) -> Record:
        (record,) = solve_points(Store(model), [point], options.executor)
        return record

    return choose_for_callable(model, root, solve)
