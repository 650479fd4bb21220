"""The derived quantities at points that a condition has moved."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from klinfer.arrays import Array
from klinfer.calls.caller import Mapped, batch_rows

Derive = Callable[[Array], Mapping[str, Array]]  # from points (n, n_x) to quantities (n,)

_DIGITS = 12


class Rederived(Mapping[str, Array]):
    """The quantities `names` at `eta`, evaluated on first use. Those that are `known` are not."""

    def __init__(
        self,
        derive: Derive,
        space: Mapped,
        eta: Array,
        names: list[str],
        known: Mapping[str, Array],
    ) -> None:
        self._given, self._names, self._known = (derive, space, eta), names, known

    @cached_property
    def _values(self) -> dict[str, Array]:
        return evaluated(*self._given)

    def __getitem__(self, name: str) -> Array:
        if name not in self._names:
            raise KeyError(name)
        return self._known[name] if name in self._known else self._values[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __reduce__(self) -> Any:  # the function may be one that cannot be sent
        return dict, (dict(self),)


def evaluated(derive: Derive, space: Mapped, eta: Array) -> dict[str, Array]:
    """Return the quantities (n,) at `eta` (n, ν), by name."""
    rows = batch_rows(None, space.width, len(eta), shared=False)[0]
    parts = [derive(tidied(space.points(eta[at : at + rows]))) for at in range(0, len(eta), rows)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def tidied(points: Array) -> Array:
    """Round off what the way through η adds, so that 3.5 is not above a threshold of 3.5."""
    sizes = np.abs(points).max(axis=0)
    digits = _DIGITS - np.ceil(np.log10(np.clip(sizes, 1e-280, None)))
    up, down = 10 ** np.maximum(digits, 0), 10 ** np.maximum(-digits, 0)  # both exact up to 10²²
    return np.round(points * up / down) * down / up


def along_trend(values: Array, offsets: Array, weights: Array) -> Array | None:
    """Move `values` (n,) to the `offsets` (n, d) of 0 without the function, if they are linear.

    A quantity with atoms, such as a flag, or with a bend or a jump within the window gives None.
    """
    if len(np.unique(values)) < len(values):
        return None
    root, scaled = np.sqrt(weights), offsets / np.abs(offsets).max(axis=0)
    terms = np.column_stack([np.ones(len(values)), scaled, scaled**2, scaled**3])
    axes = np.linalg.qr(root[:, None] * terms)[0]
    linear, centred = 1 + offsets.shape[1], root * (values - weights @ values)
    squares = (axes.T @ centred) ** 2
    noise = (centred @ centred - squares.sum()) * (weights @ weights)
    if squares[linear:].sum() > 0.01 * (centred @ centred) + 10 * offsets.shape[1] * noise:
        return None
    slopes = np.linalg.lstsq(root[:, None] * terms[:, :linear], root * values)[0]
    return values - scaled @ slopes[1:]
