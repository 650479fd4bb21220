"""The dispersion of the effective matrix (Soize, section 5.5), as a quantity with a mean."""

import csv
from functools import partial
from pathlib import Path


def deviation(file, points):
    """Return ‖C − mean‖² / ‖mean‖², whose expectation is the square of the dispersion."""
    with Path(__file__).with_name(file).open(encoding="utf-8-sig") as stream:
        means = {row["variable"]: float(row["value"]) for row in csv.DictReader(stream)}
    # An entry off the diagonal stands twice in the matrix.
    counts = {f"c{i}{j}": 1 + (i < j) for i in range(1, 7) for j in range(i, 7)}
    squares = sum(count * (points[name] - means[name]) ** 2 for name, count in counts.items())
    return {"deviation": squares / sum(count * means[name] ** 2 for name, count in counts.items())}


deviation_1, deviation_2, deviation_3 = (partial(deviation, f"SC{n}.csv") for n in (1, 2, 3))
