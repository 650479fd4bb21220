"""A whole inference within one process, by the same steps that the study's rules take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization.evaluator import Evaluator
from klinfer.homogenization.training_set import TrainingSet
from klinfer.learning import importance, isde
from klinfer.learning.blocks import Stream, chunk_blocks, generator
from klinfer.learning.kde import Kde
from klinfer.learning.priors.reduction import Reduction, normalize
from klinfer.study.layout import delta_range, germ_field
from klinfer.study.steps import isde_steps
from klinfer.study.steps.chunks import constraints_of, references
from klinfer.study.steps.importance_steps import problem_of, rounds_of
from klinfer.study.steps.training import draw_controls, solve_realization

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
        field, solved = germ_field(settings), []
        for index in range(count):
            controls = draw_controls(settings, generator(settings["seed"], Stream.CONTROLS, index))
            rng = generator(settings["seed"], Stream.FIELD, index)
            solved.append(
                (controls + shift, *solve_realization(settings, field, controls + shift, rng))
            )
        controls, amplitudes, fluctuations, c_eff = map(np.array, zip(*solved, strict=True))
        amplitudes, fluctuations = (
            np.moveaxis(part, 0, -1).astype(np.float32) for part in (amplitudes, fluctuations)
        )
        return cls(settings, TrainingSet(field, amplitudes, fluctuations, controls.T), c_eff)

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

    def by_importance(self) -> tuple[Learned, importance.Result]:
        """Return the pooled rounds, and the result whose weights go with them."""
        settings, kde = self.settings, self.kde
        constraints, problem = constraints_of(settings), problem_of(settings)
        state, blocks = importance.start(kde), chunk_blocks(settings["n_samples"])
        sets: list[Learned] = []
        while state.phase != "done":
            learned = self.observe(importance.draw(kde, state, settings["seed"], blocks))
            sets.append(learned | references(learned, sets[0] if sets else None, constraints))
            rounds, left = rounds_of(sets, constraints), settings["max_rounds"] - len(sets)
            state = importance.advance(
                kde, state, rounds, problem, target_ess=settings["target_ess"], rounds_left=left
            )
        pooled = {name: np.concatenate([one[name] for one in sets]) for name in ("eta", "c_eff")}
        return pooled, importance.conclude(kde, state, rounds, problem)

    def chains(self, previous: Learned | None, seed: int, surrogate: Any = None) -> Learned:
        """Return the set of the iteration of `isde` that follows `previous`."""
        dynamics, blocks = (
            isde.Dynamics(**self.settings["dynamics"]),
            chunk_blocks(self.settings["isde_samples"]),
        )
        state = isde_steps.state_of(previous)
        chains = isde.run_chains(self.kde, state, dynamics, seed, blocks, surrogate=surrogate)
        return self.observe(chains.ends) | {"changed_kernel": chains.moved}

    def by_isde(self, surrogate_of: Callable[[Learned], Any] = lambda _: None) -> list[Learned]:
        """Return the iterations up to that of least error. `surrogate_of` gives another drift."""
        settings, constraints = self.settings, constraints_of(self.settings)
        sets: list[Learned] = []
        for step in range(1, settings["iterations"] + 1):
            previous = sets[-1] if sets else None
            learned = self.chains(previous, settings["seed"], previous and surrogate_of(previous))
            relaxation = isde.relaxation_at(step, **settings["relaxation"])
            sets.append(isde_steps.completed(learned, previous, constraints, relaxation))
        return sets[: 1 + int(np.argmin([one["err"] for one in sets]))]
