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
from klinfer.learning import isde
from klinfer.learning.blocks import chunk_blocks
from klinfer.learning.isde.chains import Iterations
from klinfer.learning.kde import Kde
from klinfer.learning.priors.reduction import Reduction, normalize
from klinfer.learning.solving.result import Result
from klinfer.learning.solving.solver import Round, S, Solver
from klinfer.study.goals import round_of
from klinfer.study.layout import delta_range, germ_field
from klinfer.study.steps import importance_steps, isde_steps
from klinfer.study.steps.training import solves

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
        controls, amplitudes, fluctuations, c_eff = map(np.array, zip(*solved, strict=True))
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
        training = replace(
            self.training,
            **parts,
            delta_range=delta_range(self.settings | {"bound_delta": bound_delta}),
        )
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
        sets, _, result = _finish(
            solver, lambda state, _: self.observe(solver.draw(state, settings["seed"], blocks))
        )
        return {name: np.concatenate([one[name] for one in sets]) for name in sets[0]}, result

    def chains(self, previous: Learned | None, seed: int, surrogate: Any = None) -> Learned:
        """Return the set of the iteration of `isde` that follows `previous`."""
        dynamics, blocks = (
            isde.Dynamics(**self.settings["dynamics"]),
            chunk_blocks(self.settings["isde_samples"]),
        )
        drift = isde_steps.state_of(previous).drift
        chains = isde.run_chains(self.kde, drift, dynamics, seed, blocks, surrogate=surrogate)
        return self.observe(chains.ends) | {"changed_kernel": chains.moved}

    def by_isde(
        self, surrogate_of: Callable[[Learned], Any] = lambda _: None
    ) -> tuple[list[Learned], Result]:
        """Return the iterations up to that of least error. `surrogate_of` gives another drift."""
        settings, ramp = self.settings, itemgetter("start", "end", "length")
        solver = isde_steps.solver_of(self.kde, settings, ramp(settings["relaxation"]))

        def take(state: Iterations, sets: list[Learned]) -> Learned:
            previous = sets[-1] | isde_steps.recorded(state) if sets else None
            return self.chains(previous, settings["seed"], previous and surrogate_of(previous))

        sets, states, result = _finish(replace(solver, max_rounds=settings["iterations"]), take)
        sets = [one | isde_steps.recorded(state) for one, state in zip(sets, states, strict=True)]
        return sets[: 1 + states[-1].kept_rounds[0]], result


def _finish(
    solver: Solver[S], take: Callable[[S, list[Learned]], Learned]
) -> tuple[list[Learned], list[S], Result]:
    """Return each set that `take` gives after the earlier ones, the state after it, and the end."""
    sets: list[Learned] = []
    rounds: list[Round] = []

    def take_round(state: S) -> Round:
        sets.append(take(state, sets))
        return round_of(sets[-1])

    states = list(solver.run(solver.start(), rounds, take_round))
    return sets, states, solver.conclude(states[-1], rounds)
