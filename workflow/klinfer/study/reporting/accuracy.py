"""The tables of the validation: learned posteriors against brute force, and the ablation."""

from collections.abc import Callable
from dataclasses import dataclass
from math import nan
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from klinfer.errors import InputError
from klinfer.study.reporting.formats import SUPERSCRIPTS, Cell, ReportTable, Row

_CHECKS = ("converged", "ess", "outside")
_SHARES = {"converged": "sets that met the targets, %", "outside": "δ outside its range, %"}
_PLAIN, _ABLATION = " plain solves", "ablation: "
_SYMBOLS = {"bulk": "bulk modulus", "shear": "shear modulus", "delta": "δ"}
_KINDS = {"": "mean", "std": "std", "q01": "1% quantile"}
_ABLATED = {  # the label, the unit and the decimals
    "err": ("err", 1, 2),
    "err_mean_term": ("its mean term", 1, 2),
    "norm_ratio": ("‖E{C}‖ / target", 1, 3),
    "dispersion": ("√E{Δ₂}", 1, 3),
    "residual_moment": ("E{ρ²}", 1, 2),
    "kernel_changes": ("changed kernel, %", 0.01, 1),
    "gradient_share": ("gradient recovered, %", 0.01, 1),
}


@dataclass(frozen=True)
class Estimates:
    """The `rows` of estimates.csv, by case, variant, trial and quantity."""

    rows: pd.DataFrame

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """Read the file. Names stay text, whatever they look like."""
        try:
            rows = pd.read_csv(
                path, dtype={"case": str}, keep_default_na=False, na_values={"value": ""}
            )
            columns = ["case", "variant", "trial", "quantity", "value"]
            return cls(rows[columns].astype({"value": float}))
        except OSError as error:
            raise InputError(
                f"{path}: cannot be read ({error.strerror}). Check the path and its permissions."
            ) from None
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{path}: is no table of estimates ({error}). Move it away and run again."
            ) from None

    @property
    def cases(self) -> list[str]:
        """The cases. The first has all the variants."""
        return list(self.rows["case"].unique())

    @property
    def variants(self) -> list[str]:
        """The variants of the first case."""
        return list(self.rows.loc[self.rows["case"] == self.cases[0], "variant"].unique())

    @property
    def quantities(self) -> list[str]:
        """The quantities that are compared."""
        return [name for name in self.of("brute force") if name not in _CHECKS]

    def of(self, variant: str, case: str | None = None) -> pd.DataFrame:
        """Return a variant's numbers, with a row for each trial and a column for each quantity."""
        rows = self.rows
        rows = rows[(rows["case"] == (case or self.cases[0])) & (rows["variant"] == variant)]
        table = rows.pivot(index="trial", columns="quantity", values="value")
        return table[rows["quantity"].unique()]

    def size(self, name: str) -> int:
        """Return one of the validation's settings."""
        return int(self.of("setting")[name].iloc[0])

    def truth(self, case: str | None = None) -> pd.Series:
        """Return the exact posterior's quantities."""
        return self.of("brute force", case).iloc[0]

    def rms_error(self, variant: str, case: str | None = None) -> pd.Series:
        """Return the root mean square of a variant's errors, over its trials."""
        errors = self.of(variant, case)[self.quantities] - self.truth(case)[self.quantities]
        return (errors**2).mean(skipna=False) ** 0.5

    def percent(self, variant: str, case: str | None = None) -> pd.Series:
        """Return `rms_error`, in per cent of the exact value."""
        return 100 * self.rms_error(variant, case) / self.truth(case)[self.quantities].abs()

    @property
    def plain_sizes(self) -> list[int]:
        """The numbers of plain solves that were reweighted."""
        return [int(name.removesuffix(_PLAIN)) for name in self.variants if name.endswith(_PLAIN)]

    def plain(self, size: int) -> pd.Series:
        """Return `percent` for so many plain solves."""
        return self.percent(f"{size}{_PLAIN}")

    @property
    def setting(self) -> str:
        """The end of a caption."""
        mesh = "×".join(str(self.size(f"mesh_{axis}")) for axis in (1, 2, 3))
        return f"Mesh {mesh}, {self.size('n_training')} training solves unless stated."


def label(quantity: str) -> str:
    """Spell out a name such as std_delta."""
    kind, _, name = quantity.rpartition("_")
    return f"{_KINDS[kind]} of {_SYMBOLS.get(name, name)}"


def comparison(estimates: Estimates) -> pd.DataFrame:
    """Return the rows of validation.csv, in SI units."""
    parts = []
    for case in estimates.cases:
        learned = estimates.of("importance", case)
        columns = {
            "brute_force": estimates.truth(case),
            "brute_force_error": estimates.of("bootstrap", case).std(),
            "learned": learned.mean(),
            "spread": learned.std(),
            "rms_error": estimates.rms_error("importance", case),
        }
        parts.append(pd.DataFrame(columns).loc[estimates.quantities].rename_axis("quantity"))
    return pd.concat(parts, keys=estimates.cases, names=["case"]).reset_index()


def validation_csv(estimates: Estimates) -> str:
    """Return validation.csv."""
    return comparison(estimates).to_csv(index=False, float_format="%.6g", lineterminator="\n")


def accuracy(estimates: Estimates) -> ReportTable:
    """validation.csv, for reading."""
    exponent = int(np.log10(estimates.truth()["bulk"]) // 1)
    raised = str(exponent).translate(SUPERSCRIPTS)
    rows: list[Row] = []
    for case, records in comparison(estimates).groupby("case", sort=False):
        truth, met = estimates.truth(case), estimates.of("importance", case)["converged"]
        for row in records.itertuples():
            unit = 1 if row.quantity.endswith("delta") else 10.0**exponent
            exact = row.brute_force / unit, row.brute_force_error / unit
            cells = {
                "brute force": Cell(*exact, unconverged=not truth["converged"]),
                "importance": Cell(row.learned / unit, row.spread / unit),
                "rms error, %": Cell(100 * row.rms_error / abs(row.brute_force), decimals=1),
            }
            rows.append(((case, label(row.quantity)), cells))
        ess, count = Cell(truth["ess"], decimals=0), Cell(met.sum(), decimals=0)
        blank = dict.fromkeys(cells, Cell(nan))
        rows.append(((case, "effective sample size"), blank | {"brute force": ess}))
        rows.append(((case, "sets that met the targets"), blank | {"importance": count}))
    caption = (
        f"Quantities that are not targets, with moduli in 10{raised} Pa. Brute force reweights "
        f"{estimates.size('n_solves'):,} real solves, and its ± is a bootstrap standard error. "
        f"importance is the mean over {estimates.size('training_sets')} training sets, and its ± "
        f"the standard deviation between them. {estimates.setting}"
    )
    return ReportTable(caption, ("case", "quantity"), rows, "±")


def _errors(estimates: Estimates, columns: dict[str, str]) -> list[Row]:
    """A column of relative errors for each variant, and under it the share that met the targets."""
    table = {name: estimates.percent(variant).rename(label) for name, variant in columns.items()}
    for name, variant in columns.items():
        for check, text in _SHARES.items():
            table[name][text] = 100 * np.mean(estimates.of(variant).get(check, nan))
    return [
        ((text,), {name: Cell(value, decimals=1) for name, value in row.items()})
        for text, row in pd.DataFrame(table).iterrows()
    ]


def variants(estimates: Estimates) -> ReportTable:
    """Both methods, other numbers of solves, and the bound on δ_C."""
    names = [name for name in estimates.variants if name.startswith(("importance", "isde"))]
    caption = (
        f"{estimates.cases[0]}: root mean square error against brute force, in %, over "
        f"{estimates.size('training_sets')} training sets. N is {estimates.size('n_samples'):,} "
        f"for importance and {estimates.size('isde_samples'):,} for isde. {estimates.setting}"
    )
    return ReportTable(caption, ("quantity",), _errors(estimates, {name: name for name in names}))


def plain_solves(estimates: Estimates) -> ReportTable:
    """How many plain solves, reweighted, are as accurate as `importance`."""
    sizes, ours = estimates.plain_sizes, estimates.percent("importance")
    plain = {f"{size:,} plain": f"{size}{_PLAIN}" for size in sizes}
    rows = _errors(estimates, {"importance": "importance"} | plain)[:-1]
    errors = {size: estimates.plain(size) for size in sizes}
    for quantity, (_, cells) in zip([*estimates.quantities, None], rows, strict=True):
        enough = [size for size in sizes if quantity and errors[size][quantity] <= ours[quantity]]
        cells["as good from"] = Cell(min(enough, default=nan), decimals=0)
    caption = (
        f"{estimates.cases[0]}: root mean square error against brute force, in %, of plain solves "
        "of the prior that are reweighted to the targets, with no learning. Each column cuts "
        f"{estimates.size('plain_solves'):,} solves into sets of its size. A set that cannot meet "
        "the targets is brought as close as it can. The last column has the first size that does "
        f"as well as importance, if one does. {estimates.setting}"
    )
    return ReportTable(caption, ("quantity",), rows)


def ablation(estimates: Estimates) -> ReportTable:
    """`isde` with one thing changed at a time."""
    rows: list[Row] = []
    for variant in (name for name in estimates.variants if name.startswith(_ABLATION)):
        trials = estimates.of(variant).reindex(columns=list(_ABLATED))
        cells = {
            text: Cell(trials[name].mean() / unit, trials[name].std() / unit, decimals)
            for name, (text, unit, decimals) in _ABLATED.items()
        }
        rows.append(((variant.removeprefix(_ABLATION),), cells))
    caption = (
        f"{estimates.cases[0]}: isde at its iteration of least error, out of "
        f"{estimates.size('iterations')}, with N = {estimates.size('isde_samples'):,}. Each value "
        f"is the mean over {estimates.size('ablation_sets')} training sets, and ± the standard "
        f"deviation between them. {estimates.setting}"
    )
    return ReportTable(caption, ("variant",), rows, "spread")


TABLES: dict[str, Callable[[Estimates], ReportTable]] = {
    "accuracy": accuracy,
    "variants": variants,
    "plain_solves": plain_solves,
    "ablation": ablation,
}
