"""Either solver within one process: its rounds through the user's functions, and their record."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.batches import Batches
from klinfer.inference.constraints.base import Outcome, UserConstraints
from klinfer.inference.options import DEFAULT_ROUNDS, Options
from klinfer.learning.blocks import chunk_blocks
from klinfer.learning.importance.solver import Importance
from klinfer.learning.kde import Kde
from klinfer.learning.solving.solver import Parameters, Round, S, Solver, joined
from klinfer.posterior.progress import Progress
from klinfer.priors.prior import Decoder, Prior


@dataclass
class Run:
    """What the solver's loop needs, and the record of its finished rounds.

    Attributes:
        progress: Gets a report after each batch and each round.
        function_batches: The way to call h or `derived`, if the user gave one.
        cheap_batches: Likewise the cheap model.
        label: What a checkpoint calls this run's rounds.
        history: The report on each finished round.
        evaluations: The points evaluated so far.
    """

    prior: Prior
    constraints: UserConstraints
    options: Options
    progress: Callable[[Progress], object]
    function_batches: Batches | None = None
    cheap_batches: Batches | None = None
    label: str = "round"
    history: list[Progress] = field(default_factory=list)
    evaluations: int = 0

    def solve(self, parameters: Parameters) -> Outcome:
        """Run to the end, from some `parameters` of h, which may be empty."""
        if self.options.method == "isde":
            return self._solve_by_isde(parameters)
        solver = Importance(
            self.prior.kernels, self.constraints, self.options.wanted_ess, self.options.most_rounds
        )
        return self._run(solver, parameters)

    def _solve_by_isde(self, parameters: Parameters) -> Outcome:
        from klinfer.learning.isde.chains import Isde
        from klinfer.learning.isde.verlet import Dynamics

        options = self.options
        kernels = cast(Kde, self.prior.kernels)  # the prior has refused any other
        if self.constraints.movable:  # The chains need an h that stays as it is.
            rounds = DEFAULT_ROUNDS["importance"]
            pilot = Importance(kernels, self.constraints, options.n_samples, rounds)
            parameters = self._run(pilot, parameters).parameters
        dynamics = Dynamics(**options.dynamics)
        solver = Isde(
            kernels, self.constraints, dynamics, options.ramp, options.most_rounds, stops_early=True
        )
        return self._run(solver, parameters)

    def _run(self, solver: Solver[S], parameters: Parameters) -> Outcome:
        blocks = chunk_blocks(self.options.n_samples)
        rounds: list[Round] = []
        etas: list[Array] = []  # of each round: with a cheap model, they cost its calls

        def take_round(state: S) -> Round:
            drawn = solver.draw(state, self.options.seed, blocks)
            eta = self.prior.coordinates(drawn, partial(self._cheap_values, state.phase))
            etas.append(eta)
            quantities = self.quantities(self.prior, eta, state.phase)
            if not self.history:
                self.constraints.inspect(self.prior, eta, quantities)
            return Round(drawn, quantities)

        state = replace(solver.start(), parameters=parameters)
        for after in solver.run(state, rounds, take_round):
            error = float(after.errors[-1])
            self.history.append(self._report(state.phase, after.ess, error, finished=True))
            state = after
            for index in range(1, len(etas)):
                if index not in state.kept_rounds:
                    etas[index] = etas[index][:0].copy()  # to free its memory
        return Outcome(
            result=solver.conclude(state, rounds),
            parameters=state.parameters,
            pooled=joined([rounds[index] for index in state.kept_rounds]),
            eta=np.concatenate([etas[index] for index in state.kept_rounds]),
            first=rounds[0],
            first_eta=etas[0],
        )

    def quantities(self, decoder: Decoder, eta: Array, phase: str) -> Array:
        """Return all (n, k) that h is computed from at `eta`, through any function of the user."""
        sound = np.isfinite(eta[:, 0])  # h is not asked where a chain has diverged
        if self.function_batches is None:
            outputs = np.empty((np.count_nonzero(sound), 0))
            self._count(phase, len(outputs))
        else:
            count = partial(self._count, phase)
            outputs = self.function_batches.evaluate(self._round_name, decoder, eta[sound], count)
        of_sound = self.constraints.quantities(decoder, eta[sound], outputs)
        quantities = np.full((len(eta), of_sound.shape[1]), np.nan)
        quantities[sound] = of_sound
        return quantities

    def _cheap_values(self, phase: str, decoder: Decoder, eta: Array) -> Array:
        assert self.cheap_batches is not None
        before = self.evaluations
        count = partial(self._count, phase)
        values = self.cheap_batches.evaluate(self._round_name, decoder, eta, count)
        self.evaluations = before  # the points count once, with their quantities
        return values

    @property
    def _round_name(self) -> str:
        return f"{self.label}-{len(self.history) + 1}"

    def _count(self, phase: str, points: int) -> None:
        self.evaluations += points
        if self.history:
            self._report(phase, self.history[-1].ess, self.history[-1].error, finished=False)
        else:
            self._report(phase, None, None, finished=False)

    def _report(
        self, phase: str, ess: float | None, error: float | None, *, finished: bool
    ) -> Progress:
        report = Progress(
            round=len(self.history) + 1,
            max_rounds=self.options.most_rounds,
            phase=phase,
            evaluations=self.evaluations,
            finished=finished,
            ess=ess,
            error=error,
        )
        self.progress(report)
        return report
