"""The Störmer-Verlet scheme (Soize, section 4.2), with its step halved where the drift is stiff.

A chain flies straight from one node to the next, and is kicked at each. A kick takes the drift at
its node, and the damping and the noise from the middle of the last flight to that of the next. With
nodes at (m + ½) Δt this is the paper's recurrence. A flight whose error in energy is too large is
tried again at half the length, on the same Wiener path.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.learning.isde.brownian import DEPTH, TICKS, Paths

# From chains (n,), in increasing order, and their positions (n, ν) to the prior's score (n, ν), the
# added potential (n,) and its gradient (n, ν).
Forces = Callable[[Array, Array], tuple[Array, Array, Array]]

WINDOW = 32  # steps of noise that are held at a time
_MOST_HALVINGS = DEPTH - 1  # so that the middle of a flight is a whole tick
_BUDGET = 20  # times the plain scheme's flights, after which a chain refines no more


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """Störmer-Verlet: M_s `steps` of Δt = 2π ŝ / `steps_per_period`, with `damping` f₀.

    The "adaptive" `scheme` halves a step until the surrogate's error in energy, in units of
    −log density, is within `tolerance`. The "plain" one is the paper's. Either starts from Δt
    halved `halvings` times, on the same Wiener path, which shows how far it is from its limit.
    """

    steps: int = 30
    damping: float = 4.0
    steps_per_period: float = 20.0
    scheme: Literal["adaptive", "plain"] = "adaptive"
    tolerance: float = 0.5
    halvings: int = 0

    def __post_init__(self) -> None:
        if self.scheme not in ("adaptive", "plain"):
            raise InputError(f"scheme is {self.scheme!r}. Give 'adaptive' or 'plain'.")
        if not self.tolerance > 0:
            raise InputError(f"tolerance is {self.tolerance}. Give a positive number.")
        if not 0 <= self.halvings <= _MOST_HALVINGS:
            raise InputError(f"halvings is {self.halvings}. Give 0 to {_MOST_HALVINGS}.")


class Integrator:
    """Chains from `position` and `velocity` (n, ν), each with a clock of its own.

    After `run`, `position` holds their ends and `flights` how many each tried. `unresolved` marks
    those that took a flight beyond the tolerance, for want of halvings or of budget.
    """

    def __init__(
        self, dynamics: Dynamics, step: float, forces: Forces, position: Array, velocity: Array
    ) -> None:
        self._dynamics, self._step, self._forces = dynamics, step, forces
        count = len(position)
        self.position, self._velocity = position.copy(), velocity.copy()
        self.flights, self.unresolved = np.zeros(count, int), np.zeros(count, bool)
        score, self._potential, self._gradient = forces(np.arange(count), position)
        self._drift, self._wiener = score - self._gradient, np.zeros_like(position)
        # In ticks: the time of the node, that of the velocity, and the length of the next flight.
        self._time, self._kicked = np.zeros(count, int), np.zeros(count, int)
        self._longest = TICKS >> dynamics.halvings
        self._length = np.full(count, self._longest)

    def run(self, paths: Paths) -> None:
        """Advance every chain to M_s Δt."""
        steps = self._dynamics.steps
        for stop in [*range(WINDOW, steps, WINDOW), steps]:
            paths.extend(stop)
            until = stop * TICKS - (TICKS // 2 if stop < steps else 0)
            while len(chains := np.flatnonzero(self._time < until)):
                self._try_flight(chains, paths)

    def _try_flight(self, chains: Array, paths: Paths) -> None:
        dynamics, tick = self._dynamics, self._step / TICKS
        time, length = self._time[chains], self._length[chains]
        # Whole flights are centred on multiples of Δt, so the first and the last are cut in half.
        arrival = ((time + TICKS // 2) // length + 1) * length - TICKS // 2
        middle, arrival = arrival - length // 2, np.minimum(arrival, dynamics.steps * TICKS)
        kick, flight = tick * (middle - self._kicked[chains])[:, None], tick * (arrival - time)

        wiener, gamma = paths.at(chains, middle), dynamics.damping * kick / 4
        velocity = np.sqrt(dynamics.damping * self._step) * (wiener - self._wiener[chains])
        velocity += (1 - gamma) * self._velocity[chains] + kick * self._drift[chains]
        velocity /= 1 + gamma
        move = flight[:, None] * velocity
        position = self.position[chains] + move
        score, potential, gradient = self._forces(chains, position)
        self.flights[chains] += 1

        taken: Array | slice = slice(None)
        if dynamics.scheme == "adaptive":
            rise = potential - self._potential[chains]
            error = _energy_error(rise, self._gradient[chains], gradient, move, flight)
            budget = _BUDGET * dynamics.steps * TICKS // self._longest
            taken = ~((error > dynamics.tolerance) & (length > 2) & (self.flights[chains] < budget))
            self.unresolved[chains] |= taken & ~(error <= dynamics.tolerance)
            self._length[chains] = length // 2
        done, shifted = chains[taken], arrival[taken] + TICKS // 2
        self._time[done], self._kicked[done] = arrival[taken], middle[taken]
        self._length[done] = np.minimum(shifted & -shifted, self._longest)  # back on the grid
        self.position[done], self._velocity[done] = position[taken], velocity[taken]
        self._potential[done], self._gradient[done] = potential[taken], gradient[taken]
        self._drift[done], self._wiener[done] = (score - gradient)[taken], wiener[taken]


def _energy_error(rise: Array, before: Array, after: Array, move: Array, duration: Array) -> Array:
    """Return the error of flights, from the potential's `rise` and its gradients at both ends.

    The first term is the rise that the kicks do not account for, as when a flight jumps a wall. It
    vanishes in a parabola, however steep, so the second measures the change of the force.
    """
    missed = rise - np.einsum("na,na->n", before + after, move) / 2
    change = after - before
    return np.abs(missed) + duration**2 / 8 * np.einsum("na,na->n", change, change)
