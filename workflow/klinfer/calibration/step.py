"""The one step of a calibration: from the solves so far to the next batch, or to the posterior."""

import hashlib
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from klinfer.arrays import Array
from klinfer.calibration.budget import Budget
from klinfer.calibration.kept import KeepingCaller, Kept
from klinfer.calibration.ledger import Ledger, key_of, on_common_outputs
from klinfer.calibration.review import reviewed
from klinfer.calls.cheap import as_point, kinds_of
from klinfer.emulation.emulator import least_solves
from klinfer.emulation.laws import Law, latin_hypercube
from klinfer.errors import ConvergenceWarning, InputError
from klinfer.inference.fit import prepared, statistics_of
from klinfer.inference.solve import solve
from klinfer.names import matches
from klinfer.posterior.emulation import next_inputs
from klinfer.posterior.posterior import Posterior
from klinfer.priors.inputs import read_laws
from klinfer.simulator.function import Function
from klinfer.simulator.outputs import Point
from klinfer.simulator.program import Program
from klinfer.simulator.store import Record, Store
from klinfer.tables.codes import discrete_entries
from klinfer.tables.table import Table

SOLVES = "solves"  # the store, within a calibration's folder
_DRAFT_SAMPLES, _DRAFT_ROUNDS = 2000, 5  # of a fit that only places solves


@dataclass(frozen=True)
class Batch:
    """The `points` to solve before the next step. With `redo`, their failures no longer stand."""

    points: list[Point]
    redo: bool = False


class Calibration:
    """A checked problem and its ledger. The arguments are those of `calibrate`."""

    def __init__(
        self,
        model: Program | Function,
        laws: Any,
        targets: Any,
        *,
        solves: int,
        max_failed: float,
        folder: Path | None,
        cheap: Callable[[Any], Any] | None = None,
        derived: Callable[[Any], Any] | None = None,
        **options: Any,
    ) -> None:
        for name in options.keys() & {"inputs", "variables", "weights"}:
            raise InputError(f"{name}: is no option of calibrate, which makes its own table.")
        for name, function in (("cheap", cheap), ("derived", derived)):
            if function is not None and not callable(function):
                raise InputError(f"{name}: is {function!r:.60}. Give a function.")
        self.laws = _laws(laws, options.get("bounds"))
        self._targets = statistics_of(targets)
        # Whether a number is a level shows only once there are enough solves.
        self._early_targets = [t for t in self._targets if not _on_a_number(t)]
        levels = [t.variable for t in self._targets if _on_a_number(t)]
        known = [n for n, law in self.laws.items() if n in levels and law.kind == "discrete"]
        self._options = options | {"discrete": [*discrete_entries(options.get("discrete")), *known]}
        self._cheap, self._derived, self._folder = cheap, derived, folder
        self._kept: dict[tuple[str, ...], Kept] = {}
        self._tried = False
        self._labels = {c: law.labels for c, law in enumerate(self.laws.values()) if law.labels}
        regressors = [max(len(law.labels) - 1, 1) for law in self.laws.values() if not law.is_seed]
        self.budget = Budget(solves, max_failed, least_solves(sum(regressors) + bool(cheap)))
        self.options = self._rehearsed()
        if isinstance(model, Program):
            medians = [law.from_normal(np.zeros(1)) for law in self.laws.values()]
            model.check(self._points(np.column_stack(medians))[0])
        design = [{name: law.to_json() for name, law in self.laws.items()}, self.options.seed]
        self.ledger = Ledger(
            Store(model, folder and folder / SOLVES),
            folder and folder / "batches" / _digest(model.fingerprint, design),
        )

    def step(self, *, first: bool) -> Batch | Posterior:
        """Return what to solve next, or the posterior. Raise if too many solves have failed.

        The `first` step of a run gives a model that never worked another chance, since a licence
        or a missing library is no part of its fingerprint.
        """
        while True:
            points = self.ledger.points[: self.budget.solves]
            found = list(map(self.ledger.record, points))
            records, outputs = on_common_outputs([record for record in found if record])
            if stop := self.budget.stop(records):
                if first and not outputs:
                    return Batch(_distinct(points), redo=True)
                raise stop
            if outputs and not self._tried:  # for a misspelled target, a wrong `cheap` or `derived`
                good = [record for record in records if record.status == "ok"]
                self._prepared(2 * good, outputs, self._early_targets)  # a table has two rows
                self._tried = True
            if unsolved := [p for p, record in zip(points, found, strict=True) if not record]:
                return Batch(_distinct(unsolved))
            # Threads inside BLAS would make the points depend on the number of cores.
            with threadpool_limits(1):
                if len(points) == self.budget.solves:
                    return self._conclusion(records, outputs)
                self.ledger.add(self._next_points(records, outputs))

    def _next_points(self, records: list[Record], outputs: list[str]) -> list[Point]:
        budget, planned, seed = self.budget, len(records), self.options.seed
        end, seen = budget.next_end(planned), records[: budget.training]
        good = [record for record in seen if record.status == "ok"]
        if planned < budget.on_prior:
            return self._points(self._design(budget.on_prior, [seed, 0])[planned:end])
        if len(good) < budget.least:
            return self._points(self._design(end - planned, [seed, planned]))
        draft, placed = self._fit(good, outputs, draft=True), []
        if (count := min(end, budget.training) - planned) > 0:
            failed = self._coded([record for record in seen if record.status != "ok"])
            placed = self._points(next_inputs(draft, count, failed if len(failed) else None))
        # The check is a plain sample of the posterior, at new points as far as there are any.
        rows = np.random.default_rng([seed, planned]).choice(len(draft.eta), 1000, p=draft.weights)
        drawn = self._points(draft.space.points(draft.eta[rows], np.arange(len(self.laws))))
        taken = set(map(key_of, [*self.ledger.points, *placed]))
        fresh = [point for point in _distinct(drawn) if key_of(point) not in taken]
        return [*placed, *fresh, *drawn][: end - planned]

    def _conclusion(self, records: list[Record], outputs: list[str]) -> Posterior:
        seen = records[: self.budget.training]
        posterior = self._fit([record for record in seen if record.status == "ok"], outputs)
        if aside := self.ledger.store.set_aside():
            note = f"{aside} solves of other versions of the model are set aside, and not used."
            posterior = replace(posterior, notes=(*posterior.notes, note))
        known = {key_of(record.point) for record in seen}
        checks = np.array([key_of(record.point) not in known for record in records])
        batches = self.ledger.batches[: len(records)]
        return reviewed(posterior, self.laws, records, self._coded(records), batches, checks)

    def _fit(self, good: list[Record], outputs: list[str], *, draft: bool = False) -> Posterior:
        if len(good) < self.budget.least:
            raise InputError(
                f"solves: only {len(good)} are left to learn from, without the failures and the "
                f"check, and these inputs need {self.budget.least}. Raise `solves`."
            )
        table, constraints, options, laws, cheap = self._prepared(good, outputs, self._targets)
        options = replace(options, noisy=False)  # unless an input is a seed
        if draft:
            size = min(
                options.n_samples, max(_DRAFT_SAMPLES, 20 * len(constraints.problem.targets))
            )
            small = {"n_samples": size, "solver": {"target_ess": size / 4}, "refits": 0}
            options = replace(options, max_rounds=_DRAFT_ROUNDS, **small)
        if cheap:
            plain = cheap.caller
            cheap.caller = KeepingCaller(**vars(plain), kept=self._kept_values(tuple(cheap.names)))
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            posterior = solve(table, constraints, options, laws, cheap)
        if cheap:
            cheap.caller = plain  # the posterior outlives the folder
        return posterior

    def _kept_values(self, names: tuple[str, ...]) -> Kept:
        if names not in self._kept:
            assert self._cheap
            folder = self._folder and self._folder / "cheap"
            inputs = [(name, law.labels) for name, law in self.laws.items()]
            folder = folder and folder / _digest(Function(self._cheap).fingerprint, inputs, names)
            self._kept[names] = Kept(folder, len(self.laws))
        return self._kept[names]

    def _prepared(self, good: list[Record], outputs: list[str], targets: list[Any]) -> Any:
        values = [[record.outputs[name] for name in outputs] for record in good]
        table = self._table(self._coded(good), outputs, np.array(values))
        return prepared(table, targets, self.laws, self._cheap, self._derived, self._options)

    def _rehearsed(self) -> Any:
        """Check the targets and the options before any solve, with stand-ins for the outputs."""
        named = [str(name) for target in self._targets for name in target.variables]
        outputs: list[str] = []
        for name in named:
            outputs += [] if matches(name, [*self.laws, *outputs]) else [name]
        inputs = self._design(self.budget.least, 0)
        stand_ins = latin_hypercube(len(inputs), len(outputs), 0)
        options = self._options | {"bounds": None, "discrete": None}
        table = self._table(inputs, outputs, stand_ins)
        return prepared(table, self._early_targets, self.laws, None, None, options)[2]

    def _table(self, inputs: Array, outputs: list[str], values: Array) -> Table:
        return Table(np.hstack([inputs, values]), (*self.laws, *outputs), labels=self._labels)

    def _design(self, count: int, seed: int | list[int]) -> Array:
        """Return a Latin hypercube of the inputs, whatever the order in which they are listed."""
        scores = dict(
            zip(sorted(self.laws), latin_hypercube(count, len(self.laws), seed).T, strict=True)
        )
        return np.column_stack([law.from_normal(scores[name]) for name, law in self.laws.items()])

    def _points(self, inputs: Array) -> list[Point]:
        kinds = kinds_of(self._labels, dict(enumerate(self.laws.values())))
        return [as_point(list(self.laws), kinds, row) for row in inputs]

    def _coded(self, records: Sequence[Record]) -> Array:
        columns = [
            [law.labels.index(str(r.point[name])) if law.labels else r.point[name] for r in records]
            for name, law in self.laws.items()
        ]
        return np.array(columns, float).T


def _laws(given: Any, bounds: Any) -> dict[str, Law]:
    """Return the inputs' laws, cut to any `bounds`."""
    if not isinstance(given, Mapping) or not given or not all(isinstance(n, str) for n in given):
        raise InputError(
            f"laws: is {given!r:.60}. Give a dict with a SciPy law for the name of each input, as "
            "in {'load': scipy.stats.norm(2.8, 0.5)}."
        )
    for name in (name for name, law in given.items() if law is None):
        raise InputError(
            f"laws: {name!r} is None, and there is no table to learn it from. State it."
        )
    laws = {name: Law.of(law, name) for name, law in given.items()}
    if isinstance(bounds, Mapping):
        bounds = {name: ends for name, ends in bounds.items() if matches(str(name), list(laws))}
    labels = {column: law.labels for column, law in enumerate(laws.values()) if law.labels}
    empty = Table(np.empty((0, len(laws))), tuple(laws), labels=labels)
    cut: Any = read_laws(replace(empty, bounds=empty.checked_bounds(bounds)), laws)[1]
    return dict(zip(laws, cut.values(), strict=True))


def _on_a_number(target: Any) -> bool:
    return isinstance(getattr(target, "equals", None), Real)


def _distinct(points: list[Point]) -> list[Point]:
    return list({key_of(point): point for point in points}.values())


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
