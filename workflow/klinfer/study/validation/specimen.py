"""A whole inference within one process, by the same steps that the study's rules take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.evaluator import Evaluator
from klinfer.homogenization.training_set import TrainingSet
from klinfer.learning.blocks import chunk_blocks
from klinfer.learning.importance.state import State
from klinfer.learning.kde import Kde
from klinfer.learning.priors.reduction import Reduction, normalize
from klinfer.learning.solving.result import Result
from klinfer.learning.solving.solver import Round, joined
from klinfer.study.layout import delta_range, germ_field
from klinfer.study.moments import round_of, set_of
from klinfer.study.steps import importance_steps, isde_steps
from klinfer.study.steps.isde_steps import chain_ends
from klinfer.study.steps.training import solves, stacked

Learned = dict[str, Any]  # a set, with the variables of an iteration's or a round's file


@dataclass(frozen=True, eq=False)
class Specimen:
    """A solved `training` set with its matrices `c_eff`, and the `settings` of an inference."""

    settings: dict[str, Any]
    training: TrainingSet
    c_eff: Array

    @classmethod
    def solve(cls, settings: dict[str, Any], count: int, shift: Array | float = 0) -> Self:
        """Solve the seed's first `count` realizations, with `shift` added to their controls."""
        solved = solves(settings, [(index,) for index in range(count)], lambda w, _: w + shift)
        controls, amplitudes, fluctuations, c_eff = stacked(
            solved, "controls", "amplitudes", "fluctuation", "c_eff"
        )
        amplitudes, fluctuations = (
            np.moveaxis(part, 0, -1).astype(np.float32) for part in (amplitudes, fluctuations)
        )
        training = TrainingSet(germ_field(settings), amplitudes, fluctuations, controls.T)
        return cls(settings, training, c_eff)

    def first(self, count: int, *, bound_delta: bool = False) -> Self:
        """Return the specimen of its first `count` points."""
        parts: dict[str, Any] = {
            name: np.ascontiguousarray(getattr(self.training, name)[..., :count])
            for name in ("amplitudes", "fluctuations", "controls")
        }
        bounds = delta_range(self.settings | {"bound_delta": bound_delta})
        training = replace(self.training, **parts, delta_range=bounds)
        return replace(self, training=training, c_eff=self.c_eff[:count])

    @cached_property
    def reduction(self) -> Reduction:
        """The normalization of the training set."""
        training, count = self.training, len(self.c_eff)
        germs = [training.field.isometric(training.amplitudes[..., j]) for j in range(count)]
        return normalize(
            [training.fluctuations.reshape(-1, count).T, np.array(germs), training.controls.T]
        )

    @cached_property
    def kde(self) -> Kde:
        """The prior."""
        return Kde.fit(self.reduction.eta)

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.training)

    def observe(self, eta: Array) -> Learned:
        """Return the set of the points `eta` (n, ν)."""
        c_eff, residual = self._evaluator(self.reduction.coefficients(eta))
        return {"eta": eta, "c_eff": c_eff, "raw_residual": residual}

    def controls(self, eta: Array) -> Array:
        """Return W (n, 3) at `eta` (n, ν)."""
        return self.training.controls_at(self.reduction.coefficients(eta))

    def by_importance(self) -> tuple[Learned, Result]:
        """Return the pooled rounds, and the result whose weights go with them."""
        settings, blocks = self.settings, chunk_blocks(self.settings["n_samples"])
        solver = importance_steps.solver_of(self.kde, settings, settings["max_rounds"])
        rounds: list[Round] = []

        def take(state: State) -> Round:
            return round_of(self.observe(solver.draw(state, settings["seed"], blocks)))

        *_, state = solver.run(solver.start(), rounds, take)
        eta, quantities = joined(rounds)
        return {"eta": eta, **set_of(quantities)}, solver.conclude(state, rounds)

    def chains(self, previous: Learned | None, seed: int, surrogate: Any = None) -> Learned:
        """Return the set of the iteration of `isde` that follows `previous`."""
        state, blocks = isde_steps.state_of(previous), chunk_blocks(self.settings["isde_samples"])
        ends = chain_ends(self.settings, state, seed, self.kde, blocks, surrogate=surrogate)
        return ends | self.observe(ends["eta"])

    def by_isde(
        self, surrogate_of: Callable[[Learned], Any] = lambda _: None
    ) -> tuple[list[Learned], Result]:
        """Return the iterations up to that of least error. `surrogate_of` gives another drift."""
        settings, ramp = self.settings, itemgetter("start", "end", "length")
        solver = isde_steps.solver_of(self.kde, settings, ramp(settings["relaxation"]))
        solver = replace(solver, max_rounds=settings["iterations"])
        sets: list[Learned] = []
        rounds: list[Round] = []

        def take(_: object) -> Round:
            last = sets[-1] if sets else None
            sets.append(self.chains(last, settings["seed"], last and surrogate_of(last)))
            return round_of(sets[-1])

        for state in solver.run(solver.start(), rounds, take):
            sets[-1] |= isde_steps.recorded(state)
        return sets[: 1 + state.kept_rounds[0]], solver.conclude(state, rounds)
