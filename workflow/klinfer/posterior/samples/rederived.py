"""The derived quantities at points that a condition has moved."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.batches import rows_at_a_time
from klinfer.posterior.samples.weighted import Derive, WeightedSample
from klinfer.priors.prior import Decoder
from klinfer.priors.space import rounded


@dataclass(frozen=True, eq=False, repr=False)
class Rederived(Mapping[str, Array]):
    """The quantities `names` at `eta`, evaluated on first use. Those that are `known` are not."""

    derive: Derive | None
    decoder: Decoder
    eta: Array
    names: list[str]
    known: Mapping[str, Array]

    @classmethod
    def of(
        cls, sample: WeightedSample, eta: Array, known: Mapping[str, Array] | None = None
    ) -> Self:
        """Return the derived quantities of a `sample`, at other points `eta` (n, ν)."""
        return cls(sample.derive, sample.prior, eta, list(sample.derived), known or {})

    @cached_property
    def _values(self) -> dict[str, Array]:
        assert self.derive is not None
        step = rows_at_a_time(self.decoder.width)
        parts = []
        for first in range(0, len(self.eta), step):
            points = self.decoder.points(self.eta[first : first + step])
            parts.append(self.derive(rounded(points)))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def __getitem__(self, name: str) -> Array:
        if name not in self.names:
            raise KeyError(name)
        return self.known[name] if name in self.known else self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __reduce__(self) -> Any:  # the function may be one that cannot be sent
        return dict, (dict(self),)


def along_trend(values: Array, offsets: Array, weights: Array) -> Array | None:
    """Move `values` (n,) to the `offsets` (n, d) of 0 without the function, if they are linear.

    A quantity with atoms, such as a flag, or with a bend or a jump within the window gives None.
    """
    if len(np.unique(values)) < len(values):
        return None
    dimension = offsets.shape[1]
    linear = slice(1 + dimension)
    curved = slice(1 + dimension, None)
    root = np.sqrt(weights)
    scaled = offsets / np.abs(offsets).max(axis=0)
    terms = np.column_stack([np.ones(len(values)), scaled, scaled**2, scaled**3])

    axes, _ = np.linalg.qr(root[:, None] * terms)
    centred = root * (values - weights @ values)
    variance = centred @ centred
    explained = (axes.T @ centred) ** 2
    noise = (variance - explained.sum()) * (weights @ weights)
    if explained[curved].sum() > 0.01 * variance + 10 * dimension * noise:
        return None
    coefficients = np.linalg.lstsq(root[:, None] * terms[:, linear], root * values)[0]
    return values - scaled @ coefficients[1:]
