"""The one step of a calibration: from the solves so far to the next batch, or to the posterior."""

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from klinfer.calibration.budget import Budget
from klinfer.calibration.campaign import Campaign, distinct, key_of, on_common_outputs
from klinfer.calibration.design import DesignSpace
from klinfer.calibration.review import reviewed
from klinfer.calls.checkpoint import Checkpoint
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
from klinfer.simulator.outputs import Point
from klinfer.simulator.store import Record, Store
from klinfer.tables.codes import discrete_entries
from klinfer.targets.statistics import Probability

if TYPE_CHECKING:
    from klinfer.simulator.program import Program

SOLVES = "solves"  # the store, within a calibration's folder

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


class Calibration:
    """A checked problem, and the campaign of solves that serves it.

    Args:
        model: What one solve runs.
        inputs: A SciPy law, a `Law` or a `Seed` for the name of each input.
        targets: As for `fit`.
        options: Those of the last fit, with no `checkpoint`.
        solves: As for `calibrate`, and so are `max_failed`, `cheap` and `derived`.
        folder: Where the solves, their batches and the cheap model's values are stored, if at all.

    Attributes:
        options: The same, checked.
        space: The inputs and their laws.
        budget: How the solves are shared out.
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
        cheap: Callable[[Any], Any] | None = None,
        derived: Callable[[Any], Any] | None = None,
    ) -> None:
        for name, function in (("cheap", cheap), ("derived", derived)):
            if function is not None and not callable(function):
                raise InputError(f"is {function!r:.60}.", "Give a function.", key=name)
        self._cheap = cheap
        self._derived = derived
        self._folder = folder
        self.space = DesignSpace.read(inputs, options.bounds)
        self._targets = listed_targets(targets)
        least = self.space.least_solves(with_cheap_model=cheap is not None)
        self.budget = Budget(solves, max_failed, least)
        checked = self._rehearsed(options)
        self.options = replace(checked, bounds=options.bounds, discrete=self._discrete(options))
        if not isinstance(model, Function):  # a program's templates can be tried without a solve
            model.check(self.space.median())
        self.campaign = self._open_campaign(model)
        self._cheap_checkpoints: dict[tuple[str, ...], Checkpoint] = {}
        self._outputs_are_checked = False

    def step(self, *, first: bool) -> Batch | Posterior:
        """Return what to solve next, or the posterior. Raise if too many solves have failed.

        The `first` step of a run gives a model that never worked another chance, since a licence
        or a missing library is no part of its fingerprint.
        """
        while True:
            points = self.campaign.points[: self.budget.solves]
            records, outputs = on_common_outputs(self.campaign.records(points))
            stop = self.budget.stop(records)
            if stop and first and not outputs:
                return Batch(distinct(points), redo=True)
            if stop:
                raise stop
            if outputs and not self._outputs_are_checked:
                self._check_outputs(records, outputs)
            unsolved = [point for point in points if self.campaign.record(point) is None]
            if unsolved:
                return Batch(distinct(unsolved))
            # Threads inside BLAS would make the points depend on the number of cores.
            with threadpool_limits(1):
                if len(points) == self.budget.solves:
                    return self._conclusion(records, outputs)
                self.campaign.add(self._next_points(records, outputs))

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
        targets = self._targets_checkable_early()
        return Task.of_statistics(table, targets, without_columns, inputs=laws).options

    def _discrete(self, options: Options) -> list[Any]:
        """Return the option `discrete`, and the discrete inputs of which a target wants a share."""
        with_shares = {one.variable for one in self._targets if _is_share_of_numeric_level(one)}
        discrete = discrete_entries(options.discrete)
        for name, law in self.space.laws.items():
            if name in with_shares and law.kind == "discrete":
                discrete.append(name)
        return discrete

    def _targets_checkable_early(self) -> list[Target]:
        """Leave out the shares of numbers: only enough solves show whether those are levels."""
        return [target for target in self._targets if not _is_share_of_numeric_level(target)]

    def _open_campaign(self, model: "Program | Function") -> Campaign:
        if self._folder is None:
            return Campaign(Store(model), None)
        laws = {name: law.to_json() for name, law in self.space.laws.items()}
        name = _digest(model.fingerprint, [laws, self.options.seed])
        return Campaign(Store(model, self._folder / SOLVES), self._folder / "batches" / name)

    def _check_outputs(self, records: list[Record], outputs: list[str]) -> None:
        """Refuse a misspelled target, or a wrong `cheap` or `derived`, after the first solves."""
        at_least_two_rows = 2 * _succeeded(records)
        self._task(at_least_two_rows, outputs, self._targets_checkable_early())
        self._outputs_are_checked = True

    def _next_points(self, records: list[Record], outputs: list[str]) -> list[Point]:
        """Cover the inputs' laws first. Then go where a draft of the posterior is."""
        budget = self.budget
        space = self.space
        seed = self.options.seed
        planned = len(records)
        end = budget.next_end(planned)
        if planned < budget.on_prior:
            return space.points(space.hypercube(budget.on_prior, [seed, 0])[planned:end])
        training = records[: budget.training]
        if len(_succeeded(training)) < budget.least:
            return space.points(space.hypercube(end - planned, [seed, planned]))

        draft = solve(_as_draft(self._task_of_fit(training, outputs)))
        placed = []
        n_placed = min(end, budget.training) - planned
        if n_placed > 0:
            failed = [record.point for record in training if record.status != "ok"]
            avoided = space.coded(failed) if failed else None
            placed = space.points(next_inputs(draft, draft.prior_eta, n_placed, avoided))
        n_checks = end - planned - len(placed)
        if n_checks == 0:
            return placed
        return placed + self._check_points(draft, placed, [seed, planned])[:n_checks]

    def _check_points(self, draft: Posterior, placed: list[Point], seed: list[int]) -> list[Point]:
        """Return a plain sample of the draft, which starts with new points if there are any."""
        random = np.random.default_rng(seed)
        rows = random.choice(len(draft.eta), _CHECK_CANDIDATES, p=draft.weights)
        inputs = draft.prior.points(draft.eta[rows], np.arange(len(self.space.laws)))
        drawn = self.space.points(inputs)
        taken = {key_of(point) for point in [*self.campaign.points, *placed]}
        fresh = [point for point in distinct(drawn) if key_of(point) not in taken]
        return [*fresh, *drawn]

    def _conclusion(self, records: list[Record], outputs: list[str]) -> Posterior:
        training = records[: self.budget.training]
        posterior = solve(self._task_of_fit(training, outputs))
        n_aside = self.campaign.store.set_aside()
        if n_aside:
            note = f"{n_aside} solves of other versions of the model are set aside, and not used."
            posterior = replace(posterior, notes=(*posterior.notes, note))
        seen = {key_of(record.point) for record in training}
        is_check = np.array([key_of(record.point) not in seen for record in records])
        batches = self.campaign.batches[: len(records)]
        return reviewed(posterior, self.space, records, batches, is_check)

    def _task_of_fit(self, training: list[Record], outputs: list[str]) -> Task:
        good = _succeeded(training)
        if len(good) < self.budget.least:
            raise InputError(
                f"only {len(good)} are left to learn from, without the failures and the check, "
                f"and these inputs need {self.budget.least}.",
                Sentence("Raise ", Option("solves"), "."),
                key="solves",
            )
        task = self._task(good, outputs, self._targets)
        task = replace(task, noisy=False)  # unless an input is a seed
        if task.cheap is None:
            return task
        names = tuple(map(str, task.cheap.names))
        return replace(task, cheap_checkpoint=self._cheap_checkpoint(names))

    def _task(self, good: list[Record], outputs: list[str], targets: list[Target]) -> Task:
        inputs = self.space.coded([record.point for record in good])
        values = np.array([[record.outputs[name] for name in outputs] for record in good])
        return Task.of_statistics(
            self.space.table(inputs, outputs, values),
            targets,
            self.options,
            inputs=self.space.laws,
            cheap=self._cheap,
            derived=self._derived,
        )

    def _cheap_checkpoint(self, outputs: tuple[str, ...]) -> Checkpoint:
        """Return the cheap model's values, which serve every fit of every run."""
        if outputs not in self._cheap_checkpoints:
            folder = None
            if self._folder is not None and self._cheap is not None:
                inputs = [(name, law.labels) for name, law in self.space.laws.items()]
                name = _digest(Function(self._cheap).fingerprint, inputs, outputs)
                folder = self._folder / "cheap" / name
            self._cheap_checkpoints[outputs] = Checkpoint(folder, by_point=True)
        return self._cheap_checkpoints[outputs]


def _as_draft(task: Task) -> Task:
    wanted = max(_DRAFT_SAMPLES, _DRAFT_SAMPLES_A_TARGET * len(task.constraints.problem.targets))
    size = min(task.options.n_samples, wanted)
    options = replace(
        task.options, n_samples=size, target_ess=size / 4, max_rounds=_DRAFT_ROUNDS, refits=0
    )
    return replace(task, options=options)


def _succeeded(records: list[Record]) -> list[Record]:
    return [record for record in records if record.status == "ok"]


def _is_share_of_numeric_level(target: Target) -> bool:
    return isinstance(target, Probability) and isinstance(target.equals, Real)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
