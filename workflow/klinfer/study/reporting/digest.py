"""The digest of a case: every number and curve that the tables and figures show.

In its file the statistics and the curves are long tables, whose rows name a method and an N.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from klinfer.arrays import Array
from klinfer.storage import Arrays, Variables, read_arrays, stored_settings

STATISTIC = ("method", "n_samples", "quantity", "value", "std_error")
CURVE = ("curve_method", "curve_n_samples", "curve_name", "curve_length")


def pack(
    statistics: Iterable[tuple[str, int, str, float, float]],
    curves: Iterable[tuple[str, int, str, Array, Array]],
) -> Variables:
    """Return the variables of rows of `STATISTIC`, and of curves (method, N, name, x, y)."""
    *labels, xs, ys = zip(*curves, strict=True)
    described = zip(CURVE, [*labels, list(map(len, xs))], strict=True)
    listed = zip(STATISTIC, zip(*statistics, strict=True), strict=True)
    variables: Variables = {name: ("statistic", np.array(column)) for name, column in listed}
    variables |= {name: ("curve", np.array(column)) for name, column in described}
    variables |= {"x": ("point", np.concatenate(xs)), "y": ("point", np.concatenate(ys))}
    for name in ("value", "std_error", "x", "y"):
        variables[name] += ({"units": "SI units of the quantity that the row names"},)
    return variables


@dataclass(frozen=True)
class Digest:
    """A `case`, as the tables and figures see it.

    `methods` are those that were run, and `sizes` the values of N, rising. `replicates` is the
    number of training sets behind the statistics.
    """

    case: str
    methods: list[str]
    sizes: list[int]
    settings: dict[str, Any]
    statistics: pd.DataFrame
    curves: dict[tuple[str, int, str], tuple[Array, Array]]
    stored: Arrays
    replicates: int = 1

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """Read a digest, and set the published values beside those of the largest N."""
        stored = read_arrays(path, "digest")
        settings = stored_settings(stored)
        table = pd.DataFrame({name: stored[name] for name in STATISTIC})
        largest = table["n_samples"] == table.groupby("method")["n_samples"].transform("max")
        published = [
            settings["published"].get(method, {}).get(quantity, np.nan)
            for method, quantity in zip(table["method"], table["quantity"], strict=True)
        ]
        table["published"] = np.where(largest, published, np.nan)
        *labels, lengths = (stored[name].tolist() for name in CURVE)
        xs, ys = (np.split(stored[name], np.cumsum(lengths)[:-1]) for name in "xy")
        curves = dict(zip(zip(*labels, strict=True), zip(xs, ys, strict=True), strict=True))
        case, methods, sizes = (settings[name] for name in ("case", "methods", "sizes"))
        return cls(case, methods, sizes, settings, table, curves, stored)

    def series(self, method: str, quantity: str) -> pd.DataFrame:
        """Return the rows of a quantity, by rising N."""
        table = self.statistics
        return table[(table["method"] == method) & (table["quantity"] == quantity)]

    def get(self, method: str, quantity: str, column: str = "value") -> float:
        """Return a number at the largest N, or NaN if there is none."""
        rows = self.series(method, quantity)
        return float(rows[column].iloc[-1]) if len(rows) else np.nan

    @property
    def margin(self) -> str:
        """The column that ± shows: the spread between training sets, if there are several."""
        return "spread" if self.replicates > 1 else "std_error"

    def curve(self, method: str, name: str, n: int | None = None) -> tuple[Array, Array]:
        """Return a curve, by default at the largest N."""
        size = n or max(key[1] for key in self.curves if key[0] == method)
        return self.curves[method, size, name]

    def unconverged(self, method: str) -> bool:
        """Return whether a method missed its targets at the largest N, on any training set."""
        return self.get(method, "converged") < 1


Digests = Sequence[Digest]


def read_cases(paths: Iterable[str | Path]) -> list[Digest]:
    """Read digests, and join those that are replicates of one case."""
    by_case: dict[str, list[Digest]] = {}
    for digest in map(Digest.read, paths):
        by_case.setdefault(digest.case, []).append(digest)
    return [_joined(group) for group in by_case.values()]


def _joined(digests: list[Digest]) -> Digest:
    """Average the statistics over the training sets. The curves are those of the first."""
    digests = sorted(digests, key=lambda digest: digest.settings["seed"])
    first, count = digests[0], len(digests)
    if count == 1:
        return first
    keys = list(STATISTIC[:3])
    values = pd.concat([digest.statistics.set_index(keys)["value"] for digest in digests], axis=1)
    table = first.statistics.set_index(keys)
    table["value"], table["spread"] = values.mean(axis=1), values.std(axis=1)
    is_target = table.index.get_level_values("method") == "target"
    table["std_error"] = table["std_error"].where(is_target, table["spread"] / np.sqrt(count))
    table["spread"] = table["spread"].where(~is_target, table["std_error"])
    return replace(first, replicates=count, statistics=table.reset_index())


def modulus_exponent(digests: Digests) -> int:
    """Return the power of ten, in Pa, in which to show moduli."""
    return int(np.log10(max(digest.get("target", "mean_norm") for digest in digests)) // 1)
