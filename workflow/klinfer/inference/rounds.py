"""Either solver within one process: its rounds through the user's function, and their record."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.caller import Batches, Mapped
from klinfer.inference.constraints.base import Outcome, UserConstraints
from klinfer.inference.options import DEFAULT_ROUNDS, Options
from klinfer.learning.blocks import chunk_blocks
from klinfer.learning.importance.solver import Importance
from klinfer.learning.kde import Kde
from klinfer.learning.solving.solver import Parameters, Round, S, Solver, joined
from klinfer.posterior.progress import Progress
from klinfer.priors.prior import Prior
from klinfer.priors.space import Space


@dataclass
class Run:
    """What the loop needs, and the record of its finished rounds."""

    prior: Prior
    constraints: UserConstraints
    batches: Batches | None
    options: Options
    progress: Callable[[Progress], object]
    cheap: Batches | None = None
    history: list[Progress] = field(default_factory=list)
    evaluations: int = 0

    def solve(self, parameters: Parameters) -> Outcome:
        """Run to the end, from a `parameters` that may be empty."""
        options, kernels, constraints = self.options, self.prior.kernels, self.constraints
        if options.method == "importance":
            ess = options.solver["target_ess"]
            return self._finish(
                Importance(kernels, constraints, ess, options.max_rounds), parameters
            )
        from klinfer.learning.isde.chains import Isde
        from klinfer.learning.isde.verlet import Dynamics

        if constraints.movable:  # The chains need an h that stays as it is.
            pilot = Importance(
                kernels, constraints, options.n_samples, DEFAULT_ROUNDS["importance"]
            )
            parameters = self._finish(pilot, parameters).parameters
        settings = Dynamics(**options.solver["scheme"]), tuple(options.solver["relaxation"])
        chains = Isde(
            cast(Kde, kernels), constraints, *settings, options.max_rounds, stops_early=True
        )
        return self._finish(chains, parameters)

    def _finish(self, solver: Solver[S], parameters: Parameters) -> Outcome:
        blocks, state = (
            chunk_blocks(self.options.n_samples),
            replace(solver.start(), parameters=parameters),
        )
        rounds: list[Round] = []
        etas: list[Array] = []  # with a cheap model, they cost its calls

        def take(state: S) -> Round:
            drawn = solver.draw(state, self.options.seed, blocks)
            etas.append(eta := self._located(drawn, state.phase))
            quantities = self.quantities(self.prior.space, eta, state.phase)
            if not self.history:
                self.constraints.inspect(self.prior.space, eta, quantities)
            return Round(drawn, quantities)

        for after in solver.run(state, rounds, take):
            self.history.append(self._report(state.phase, True, after.ess, float(after.errors[-1])))
            state = after
            for index in set(range(1, len(etas))).difference(state.kept_rounds):
                etas[index] = etas[index][:0].copy()
        kept = joined([rounds[index] for index in state.kept_rounds])
        eta = np.concatenate([etas[index] for index in state.kept_rounds])
        return Outcome(
            solver.conclude(state, rounds), state.parameters, kept, rounds[0], eta, etas[0]
        )

    def _located(self, drawn: Array, phase: str) -> Array:
        eta, space = self.prior.eta_of(drawn), self.prior.space
        if isinstance(space, Space):
            return eta
        if self.cheap is None:
            return space.completed(eta)
        start, inputs = self.evaluations, eta[:, : space.inputs.dimension]
        rough = self.cheap(len(self.history) + 1, inputs, partial(self._count, phase))
        self.evaluations = start  # the points count once, with their quantities
        return space.completed(eta, rough)

    def quantities(self, space: Mapped, eta: Array, phase: str) -> Array:
        """Return all that h is computed from at `eta`, through the user's function if any."""
        sound = np.isfinite(eta[:, 0])  # h is not asked where a chain has diverged
        if self.batches is None:
            outputs = np.empty((np.count_nonzero(sound), 0))
            self._count(phase, len(outputs))
        else:
            batches = replace(self.batches, space=space)
            outputs = batches(len(self.history) + 1, eta[sound], partial(self._count, phase))
        found = self.constraints.quantities(space, eta[sound], outputs)
        quantities = np.full((len(eta), found.shape[1]), np.nan)
        quantities[sound] = found
        return quantities

    def _count(self, phase: str, points: int) -> None:
        self.evaluations += points
        last = (self.history[-1].ess, self.history[-1].error) if self.history else (None, None)
        self._report(phase, False, *last)

    def _report(self, phase: str, done: bool, ess: float | None, error: float | None) -> Progress:
        number, most = len(self.history) + 1, self.options.max_rounds
        report = Progress(number, most, phase, self.evaluations, done, ess, error)
        self.progress(report)
        return report
