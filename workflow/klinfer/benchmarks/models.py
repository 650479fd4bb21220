"""Small models whose posteriors brute force can give, each with the laws of its inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from klinfer.arrays import Array


@dataclass(frozen=True)
class Model:
    """A `function` of the inputs named in `laws`, as numbers or arrays, and its `output`'s name."""

    function: Callable[..., Array]
    laws: Mapping[str, Any]
    output: str

    def __call__(self, point: Mapping[str, Any]) -> dict[str, Array]:
        """Solve one point, or whole columns of points."""
        return {self.output: self.function(**{name: point[name] for name in self.laws})}


def borehole(
    radius: Array,
    influence: Array,
    upper_transmissivity: Array,
    upper_head: Array,
    lower_transmissivity: Array,
    lower_head: Array,
    length: Array,
    conductivity: Array,
) -> Array:
    """Return the flow of water through a borehole between two aquifers, in m³ a year."""
    logarithm = np.log(influence / radius)
    hole = 2 * length * upper_transmissivity / (logarithm * radius**2 * conductivity)
    resistance = logarithm * (1 + hole + upper_transmissivity / lower_transmissivity)
    return 2 * np.pi * upper_transmissivity * (upper_head - lower_head) / resistance


def piston(
    mass: Array,
    area: Array,
    volume: Array,
    stiffness: Array,
    pressure: Array,
    ambient: Array,
    filling: Array,
) -> Array:
    """Return the time of one cycle of a piston on a spring, in s."""
    gas = pressure * volume * ambient / filling
    force = pressure * area + 19.62 * mass - stiffness * volume / area
    compressed = area / (2 * stiffness) * (np.sqrt(force**2 + 4 * stiffness * gas) - force)
    return 2 * np.pi * np.sqrt(mass / (stiffness + area**2 * gas / compressed**2))


def beam(load: Array, modulus: Array, depth: Array) -> Array:
    """Return the deflection of a beam, up to a constant."""
    return load / (modulus * depth**3)


def resonance(
    stiffness: Array, mass: Array, force: Array, damping: Array, frequency: Array
) -> Array:
    """Return the amplitude of a damped oscillator that is driven near its own frequency."""
    ratio = frequency / np.sqrt(stiffness / mass)
    return force / stiffness / np.hypot(1 - ratio**2, 2 * damping * ratio)


def ishigami(x1: Array, x2: Array, x3: Array) -> Array:
    """Return Ishigami's function, which is too wavy for few solves."""
    return np.sin(x1) * (1 + 0.1 * x3**4) + 7 * np.sin(x2) ** 2


def _uniform(**ranges: tuple[float, float]) -> dict[str, Any]:
    return {name: stats.uniform(low, high - low) for name, (low, high) in ranges.items()}


def _lognormal(**variations: float) -> dict[str, Any]:
    """Return laws of mean 1, with these standard deviations."""
    return {
        name: stats.lognorm(np.sqrt(np.log1p(std**2)), scale=1 / np.hypot(1, std))
        for name, std in variations.items()
    }


MODELS = {
    "borehole": Model(
        borehole,
        _uniform(
            radius=(0.05, 0.15),
            influence=(100, 50_000),
            upper_transmissivity=(63_070, 115_600),
            upper_head=(990, 1110),
            lower_transmissivity=(63.1, 116),
            lower_head=(700, 820),
            length=(1120, 1680),
            conductivity=(9855, 12_045),
        ),
        "flow",
    ),
    "piston": Model(
        piston,
        _uniform(
            mass=(30, 60),
            area=(0.005, 0.02),
            volume=(0.002, 0.01),
            stiffness=(1000, 5000),
            pressure=(90_000, 110_000),
            ambient=(290, 296),
            filling=(340, 360),
        ),
        "cycle",
    ),
    "beam": Model(beam, _lognormal(load=0.25, modulus=0.15, depth=0.12), "deflection"),
    "resonance": Model(
        resonance,
        _lognormal(stiffness=0.15, mass=0.1, force=0.2)
        | _uniform(damping=(0.08, 0.2), frequency=(0.5, 1.1)),
        "amplitude",
    ),
    "ishigami": Model(
        ishigami, _uniform(x1=(-np.pi, np.pi), x2=(-np.pi, np.pi), x3=(-np.pi, np.pi)), "y"
    ),
}
