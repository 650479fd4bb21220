"""The quantities on which posteriors are compared. None of them is a target."""

from collections.abc import Mapping

import numpy as np

from klinfer.arrays import Array
from klinfer.homogenization import material
from klinfer.learning.weights import mean_and_std, weighted_quantiles
from klinfer.storage import Variables

_ENTRIES = {"c11": (0, 0), "c12": (0, 1), "c14": (0, 3), "c44": (3, 3)}
_LOW = ("bulk", "shear", "c11", "c44")  # these have a 1% quantile


def matrices_of(entries: Array) -> Array:
    """Return the symmetric matrices (n, 6, 6) of upper triangles (n, 21)."""
    matrices = np.empty((len(entries), 6, 6))
    matrices[:, *material.UPPER] = matrices[:, *material.UPPER[::-1]] = entries
    return matrices


def untargeted(controls: Array, c_eff: Array, weights: Array) -> dict[str, float]:
    """Return the statistics of W (n, 3) and C_eff (n, 6, 6), in SI units, by name."""
    columns = dict(zip(material.CONTROLS, material.parameters(controls), strict=True))
    found = {name: weights @ values for name, values in columns.items()}
    columns |= {name: c_eff[:, i, j] for name, (i, j) in _ENTRIES.items()}
    for name, values in columns.items():
        found[f"std_{name}"] = mean_and_std(values[:, None], weights)[1][0]
    for name in _LOW:
        found[f"q01_{name}"] = weighted_quantiles(columns[name], weights, np.array([0.01]))[0]
    return {name: float(value) for name, value in found.items()}


def as_variables(rows: Mapping[tuple[str, int], Mapping[str, float]]) -> Variables:
    """Lay out numbers as a long table. `rows` is by variant and by the number of the trial."""
    records = [(*key, *pair) for key, numbers in rows.items() for pair in numbers.items()]
    *labels, values = zip(*records, strict=True)
    columns = zip(("variant", "trial", "quantity"), labels, strict=True)
    return {name: ("row", column) for name, column in columns} | {"value": ("row", values)}
