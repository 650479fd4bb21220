"""The one step of a calibration: from the solves so far to the next batch, or to the posterior."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from klinfer.calibration import wiring
from klinfer.calibration.budget import Budget
from klinfer.calibration.campaign import distinct, key_of
from klinfer.calibration.cheap_values import CheapValues
from klinfer.calibration.curves.gathering import Gathered, gather
from klinfer.calibration.design import DesignSpace
from klinfer.calibration.earlier import disagreements, read_earlier
from klinfer.calibration.reuse import Reuse, Wishes
from klinfer.calibration.review import reviewed
from klinfer.calls.derived import Derived
from klinfer.emulation.laws import latin_hypercube
from klinfer.errors import InputError
from klinfer.inference.constraints.lookup import Target
from klinfer.inference.options import Options
from klinfer.inference.solve import solve
from klinfer.inference.task import Task, listed_targets
from klinfer.messages import Option, Sentence
from klinfer.names import matches
from klinfer.posterior.emulation import next_inputs
from klinfer.posterior.posterior import Posterior
from klinfer.simulator.function import Function
from klinfer.simulator.records import Record, succeeded
from klinfer.simulator.results.outputs import Point
from klinfer.tables.codes import discrete_entries
from klinfer.targets.statistics import Probability

if TYPE_CHECKING:
    from klinfer.simulator.program import Program

# A draft is a small fit that only places solves.
_DRAFT_SAMPLES = 2000
_DRAFT_SAMPLES_A_TARGET = 20
_DRAFT_ROUNDS = 5
_CHECK_CANDIDATES = 1000


@dataclass(frozen=True)
class Batch:
    """The `points` to solve before the next step. With `redo`, their failures no longer stand."""

    points: list[Point]
    redo: bool = False
    warnings: tuple[str, ...] = ()


class Calibration:
    """A checked problem, and the campaign of solves that serves it.

    Args:
        model: What one solve runs.
        inputs: A SciPy law, a `Law` or a `Seed` for the name of each input.
        targets: As for `fit`.
        options: Those of the last fit, with no `checkpoint`.
        solves: As for `calibrate`, and so are `max_failed`, `correlations`, `along`, `start_from`,
            `cheap` and `derived`.
        folder: Where the solves, their batches and the cheap model's values are stored, if at all.
        wishes: What the user has decided about stored solves.

    Attributes:
        options: The same, checked.
        space: The inputs and their laws.
        budget: How the solves are shared out.
        reuse: What is stored for this model and these inputs, and what to say of that.
        campaign: The points chosen so far, and what came of them.
    """

    def __init__(
        self,
        model: "Program | Function",
        inputs: Any,
        targets: Iterable[Target] | Target,
        options: Options,
        *,
        solves: int,
        max_failed: float,
        folder: Path | None,
        wishes: Wishes,
        correlations: Any = None,
        along: str | None = None,
        start_from: Any = None,
        cheap: Callable[[Any], Any] | None = None,
        derived: Callable[[Any], Any] | None = None,
    ) -> None:
        for name, function in (("cheap", cheap), ("derived", derived)):
            if function is not None and not callable(function):
                raise InputError(f"is {function!r:.60}.", "Give a function.", key=name)
        self._cheap = cheap
        self._derived = derived
        self.space = DesignSpace.read(inputs, options.bounds, correlations)
        self._along = along
        self.earlier = read_earlier(start_from, self.space)
        self._targets = listed_targets(targets)
        self._named = [str(name) for target in self._targets for name in target.variables]
        least = self.space.least_solves(with_cheap_model=cheap is not None)
        self.budget = Budget(solves, max_failed, least, len(succeeded(self.earlier.records)))
        checked = self._rehearsed(options)
        self.budget = self.earlier.with_its_share(self.budget, self.space, checked.seed)
        self.options = replace(checked, bounds=options.bounds, discrete=self._discrete(options))
        if not isinstance(model, Function):  # a program's templates can be tried without a solve
            constants = [name for name, law in self.space.laws.items() if law.is_constant]
            model.check(self.space.median(), constants)
        self.reuse = Reuse(model, self.space, self.options, self.budget.on_prior, folder, wishes)
        self.campaign = self.reuse.campaign
        self._cheap_values = CheapValues(cheap, self.space, folder and folder / "cheap")
        self._outputs_are_checked = False
        self._inputs_of_derived: list[str] = []
        self._disagreements: dict[int, list[str]] = {}

    def step(self, *, first: bool) -> Batch | Posterior:
        """Return what to solve next, or the posterior. Raise if too many solves have failed.

        The `first` step of a run takes up the solves that the machine interrupted. It also gives
        a model that never worked another chance, since a licence may have been all that it lacked.
        """
        self.reuse.settle()
        while True:
            points = self.campaign.points[: self.budget.solves]
            finished = self.campaign.records(points)
            solves = self._gathered(finished)
            unsolved = [point for point in points if self.campaign.record(point) is None]
            interrupted = [record.point for record in finished if record.status == "interrupted"]
            if first and interrupted:
                return Batch(distinct(interrupted + unsolved))
            stop = self.budget.stop(solves.records)
            if stop and first and not any(record.status == "ok" for record in finished):
                return Batch(distinct(points), redo=True)
            if stop:
                raise stop
            if solves.outputs and not self._outputs_are_checked:
                self._check_outputs(solves)
            doubts = self._doubts_on_wiring(finished, solves)
            warnings = (*doubts, *self._doubts_on_earlier(solves), *solves.warnings)
            if unsolved:
                return Batch(distinct(unsolved), warnings=warnings)
            # Threads inside BLAS would make the points depend on the number of cores.
            with threadpool_limits(1):
                if len(points) == self.budget.solves:
                    return self._conclusion(solves, warnings)
                self.campaign.add(self._next_points(solves))

    def _gathered(self, finished: list[Record]) -> Gathered:
        has_functions = self._derived is not None or self._cheap is not None
        earlier = self.earlier.beside(self.space, finished, self._named)
        solves = gather(
            finished,
            earlier.records,
            self._targets,
            along=self._along,
            has_functions=has_functions,
            also_named=[*(self.options.bounds or ()), *discrete_entries(self.options.discrete)],
        )
        return earlier.told_in(solves)

    def _doubts_on_wiring(self, finished: list[Record], solves: Gathered) -> list[str]:
        """Judge all that the model gave, and also the places on its curves that targets name."""
        records = [
            replace(record, outputs=record.outputs | gathered.outputs)
            for record, gathered in zip(finished, solves.records, strict=True)
        ]
        model = self.campaign.store.model
        return wiring.doubts(self.space, records, model, self._named, self._inputs_of_derived)

    def _doubts_on_earlier(self, solves: Gathered) -> list[str]:
        """Return `disagreements`, which fits an emulator, and can change at only two points."""
        stage = sum(len(solves.records) >= n for n in (self.budget.trial, self.budget.hypercube))
        if stage not in self._disagreements:
            self._disagreements[stage] = disagreements(self.space, self.budget, solves)
        return self._disagreements[stage]

    def _rehearsed(self, options: Options) -> Options:
        """Check the targets and the options before any solve, with stand-ins for the outputs."""
        laws = self.space.laws
        outputs: list[str] = []
        for target in self._targets:
            for name in map(str, target.variables):
                if not matches(name, [*laws, *outputs]):
                    outputs.append(name)
        inputs = self.space.hypercube(self.budget.least, seed=0)
        table = self.space.table(inputs, outputs, latin_hypercube(len(inputs), len(outputs), 0))
        without_columns = replace(options, bounds=None, discrete=None)
        targets = _checkable_early(self._targets)
        task = Task.of_statistics(
            table, targets, without_columns, inputs=laws, correlations=self.space.correlations
        )
        return task.options

    def _discrete(self, options: Options) -> list[Any]:
        """Return the option `discrete`, and the discrete inputs of which a target wants a share."""
        with_shares = {one.variable for one in self._targets if _is_share_of_numeric_level(one)}
        discrete = discrete_entries(options.discrete)
        for name, law in self.space.laws.items():
            if name in with_shares and law.kind == "discrete":
                discrete.append(name)
        return discrete

    def _check_outputs(self, solves: Gathered) -> None:
        """Refuse a misspelled target, or a wrong `cheap` or `derived`, after the first solves."""
        at_least_two_rows = 2 * succeeded(solves.records)
        task = self._task(at_least_two_rows, solves.outputs, _checkable_early(solves.targets))
        earlier = succeeded(solves.earlier)
        self.space.check_bounds(earlier, solves.outputs, self.options.bounds, Option("start_from"))
        if self._derived is not None:
            derived = Derived(self._derived, task.table, executor=None)
            self._inputs_of_derived = [
                name for name in self.space.laws if derived.needs(task.table.values, name)
            ]
        self._outputs_are_checked = True

    def _next_points(self, solves: Gathered) -> list[Point]:
        """Cover the inputs' laws first. Then go where a draft of the posterior is."""
        budget = self.budget
        space = self.space
        seed = self.options.seed
        planned = len(solves.records)
        end = budget.next_end(planned)
        if planned < budget.on_prior:
            return space.points(self.earlier.first_inputs(budget, space, seed)[planned:end])
        training = self._training(solves)
        if len(succeeded(training)) < budget.least:
            return space.points(space.hypercube(end - planned, [seed, planned]))

        draft = solve(_as_draft(self._task_of_fit(training, solves.wanted, solves.targets)))
        room = max(min(end, budget.training) - planned, 0)
        finished = self.campaign.records(self.campaign.points[:planned])
        placed = wiring.probes(space, finished, draft, is_last=end == budget.solves)[:room]
        if len(placed) < room:
            failed = [record.point for record in training if record.has_failed]
            avoided = space.coded(failed) if failed else None
            placed += space.points(next_inputs(draft, draft.prior_eta, room - len(placed), avoided))
        n_checks = end - planned - len(placed)
        if n_checks == 0:
            return placed
        return placed + self._check_points(draft, placed, [seed, planned])[:n_checks]

    def _training(self, solves: Gathered) -> list[Record]:
        return [*solves.earlier, *solves.records[: self.budget.training]]

    def _check_points(self, draft: Posterior, placed: list[Point], seed: list[int]) -> list[Point]:
        """Return a plain sample of the draft, which starts with new points if there are any."""
        random = np.random.default_rng(seed)
        rows = random.choice(len(draft.eta), _CHECK_CANDIDATES, p=draft.weights)
        inputs = draft.prior.points(draft.eta[rows], np.arange(len(self.space.laws)))
        drawn = self.space.points(inputs)
        earlier = [record.point for record in self.earlier.records]
        taken = {key_of(point) for point in [*earlier, *self.campaign.points, *placed]}
        fresh = [point for point in distinct(drawn) if key_of(point) not in taken]
        return [*fresh, *drawn]

    def _conclusion(self, solves: Gathered, warnings: tuple[str, ...]) -> Posterior:
        training = self._training(solves)
        posterior = solve(self._task_of_fit(training, solves.outputs, solves.targets))
        notes = [*posterior.notes, *self.reuse.notes, *solves.notes]
        finished = self.campaign.records(self.campaign.points[: self.budget.solves])
        notes += wiring.remarks(self.space, finished, self._named, self._inputs_of_derived)
        n_aside = self.reuse.set_aside
        if n_aside:
            notes.append(
                f"{n_aside} solves of other versions of the model are set aside, and not used."
            )
        posterior = replace(
            posterior, notes=tuple(notes), messages=(*warnings, *posterior.messages)
        )
        records = [*solves.earlier, *solves.records]
        seen = {key_of(record.point) for record in training}
        is_check = np.array([key_of(record.point) not in seen for record in records])
        batches = [0] * len(solves.earlier) + self.campaign.batches[: len(solves.records)]
        posterior = reviewed(posterior, self.space, records, batches, is_check)
        self._cheap_values.note_tallies()
        return posterior

    def _task_of_fit(
        self, training: list[Record], outputs: list[str], targets: list[Target]
    ) -> Task:
        good = succeeded(training)
        if len(good) < self.budget.least:
            raise InputError(
                f"only {len(good)} are left to learn from, without the failures and the check, "
                f"and these inputs need {self.budget.least}.",
                Sentence("Raise ", Option("solves"), "."),
                key="solves",
            )
        task = self._task(good, outputs, targets)
        task = replace(task, noisy=False)  # unless an input is a seed
        if task.cheap is None:
            return task
        return replace(task, cheap_checkpoint=self._cheap_values.checkpoint(task.cheap))

    def _task(self, good: list[Record], outputs: list[str], targets: list[Target]) -> Task:
        self.space.check_bounds(good, outputs, self.options.bounds, "the model")
        return Task.of_statistics(
            self.space.table_of(good, outputs),
            targets,
            self.options,
            inputs=self.space.laws,
            correlations=self.space.correlations,
            beyond_laws=True,
            cheap=self._cheap,
            derived=self._derived,
        )


def _as_draft(task: Task) -> Task:
    wanted = max(_DRAFT_SAMPLES, _DRAFT_SAMPLES_A_TARGET * len(task.constraints.problem.targets))
    size = min(task.options.n_samples, wanted)
    options = replace(
        task.options, n_samples=size, target_ess=size / 4, max_rounds=_DRAFT_ROUNDS, refits=0
    )
    return replace(task, options=options)


def _checkable_early(targets: list[Target]) -> list[Target]:
    """Leave out the shares of numbers: only enough solves show whether those are levels."""
    return [target for target in targets if not _is_share_of_numeric_level(target)]


def _is_share_of_numeric_level(target: Target) -> bool:
    return isinstance(target, Probability) and isinstance(target.equals, Real)
