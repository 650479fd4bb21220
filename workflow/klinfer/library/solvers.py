"""The loop that drives either solver's pure steps within one process."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from klinfer.arrays import Array
from klinfer.learning import importance
from klinfer.learning.blocks import chunk_blocks
from klinfer.learning.kde import Kde
from klinfer.learning.solving.result import Result
from klinfer.learning.weights import misfit_size, spread_of
from klinfer.library.arguments.options import DEFAULT_ROUNDS, Options
from klinfer.library.arguments.progress import Progress
from klinfer.library.calls.caller import Batches
from klinfer.library.goals.goals import Goals, Round
from klinfer.library.priors.prior import Prior


@dataclass
class Run:
    """What the loop needs, and the record of its finished rounds."""

    prior: Prior
    goals: Goals
    batches: Batches | None
    options: Options
    progress: Callable[[Progress], object]
    history: list[Progress] = field(default_factory=list)
    evaluations: int = 0

    def solve(self) -> tuple[Result, Round, Round]:
        """Return the result, the points that go with its weights, and the prior's round."""
        options, kernels = self.options, self.prior.kernels
        if options.method == "importance":
            return self._loop(
                importance, importance.start(kernels), options.max_rounds, options.solver
            )
        from klinfer.learning import isde
        from klinfer.learning.isde import chains

        if self.goals.movable:  # The chains need an h that stays as it is.
            rounds, wanted = DEFAULT_ROUNDS["importance"], {"target_ess": options.n_samples}
            self._loop(importance, importance.start(kernels), rounds, wanted)
        dynamics = isde.Dynamics(**options.solver["scheme"])
        state = chains.start(cast(Kde, kernels), dynamics, tuple(options.solver["relaxation"]))
        return self._loop(chains, state, options.max_rounds, {})

    def _loop(
        self, solver: Any, state: Any, most: int, settings: dict[str, Any]
    ) -> tuple[Result, Round, Round]:
        goals, kernels = self.goals, self.prior.kernels
        rounds: list[Round] = []
        while (phase := state.phase) != "done":
            drawn = solver.draw(
                kernels, state, self.options.seed, chunk_blocks(self.options.n_samples)
            )
            rounds.append(last := self._evaluate(drawn, phase))
            if not self.history:
                goals.inspect(self.prior.space, last)
            logs = solver.round_weights(kernels, state, len(rounds), *self._with_h([last])[0])
            if goals.movable and phase == "adapt":
                pooled, sizes = _joined(rounds), [len(each.eta) for each in rounds]
                state = importance.absorb(kernels, state, pooled.drawn, sizes)
                ready = goals.settle(pooled.quantities, -state.log_mixture, sizes)
                settings = settings | {"ready": ready}
            seen = self._with_h(rounds)
            state = solver.advance(
                kernels, state, seen, goals.problem, rounds_left=most - len(rounds), **settings
            )
            multipliers, moments = (
                state.round_multipliers[len(rounds) - 1],
                np.exp(logs) @ seen[-1][1],
            )
            misfit = moments - goals.problem.pinned(multipliers, moments).expected(multipliers)
            error = misfit_size(misfit, spread_of(seen[0][1]))
            self.history.append(self._report(phase, True, float(state.pooled_ess[-1]), error))
            for index in set(range(1, len(rounds))).difference(state.kept_rounds):
                rounds[index] = Round(*(part[:0].copy() for part in last))
        result = solver.conclude(kernels, state, self._with_h(rounds), goals.problem)
        return result, _joined([rounds[index] for index in state.kept_rounds]), rounds[0]

    def _with_h(self, rounds: list[Round]) -> list[tuple[Array, Array]]:
        return [(each.drawn, self.goals.constraints(each.quantities)) for each in rounds]

    def _evaluate(self, drawn: Array, phase: str) -> Round:
        eta = self.prior.eta_of(drawn)
        sound = np.isfinite(eta[:, 0])  # h is not asked where a chain has diverged
        last = (self.history[-1].ess, self.history[-1].error) if self.history else (None, None)

        def count(points: int) -> None:
            self.evaluations += points
            self._report(phase, False, *last)

        if self.batches is None:
            outputs = np.empty((np.count_nonzero(sound), 0))
            count(len(outputs))
        else:
            outputs = self.batches(len(self.history) + 1, eta[sound], count)
        found = self.goals.quantities(self.prior.space, eta[sound], outputs)
        quantities = np.full((len(eta), found.shape[1]), np.nan)
        quantities[sound] = found
        return Round(drawn, eta, quantities)

    def _report(self, phase: str, done: bool, ess: float | None, error: float | None) -> Progress:
        number, most = len(self.history) + 1, self.options.max_rounds
        report = Progress(number, most, phase, self.evaluations, done, ess, error)
        self.progress(report)
        return report


def _joined(rounds: list[Round]) -> Round:
    drawn, quantities = (np.concatenate([each[part] for each in rounds]) for part in (0, 2))
    same = rounds[0].eta is rounds[0].drawn
    return Round(
        drawn, drawn if same else np.concatenate([each.eta for each in rounds]), quantities
    )
