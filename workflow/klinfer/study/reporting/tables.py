"""summary.csv, the paper's Tables 1 to 5, and the audit."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from klinfer.homogenization.constraints import ENTRY_NAMES
from klinfer.study.reporting.digest import Digest, Digests, modulus_exponent
from klinfer.study.reporting.formats import SUPERSCRIPTS, Cell, ReportTable, Row

_HEADS = {"prior": "λ = 0", "fresh": "isde, fresh noise"}
_PRINTED_ENTRIES = ("c11", "c12", "c13", "c22", "c23", "c33", "c44", "c55", "c66")


class Quantity(NamedTuple):
    """A quantity of summary.csv, and how a table shows it."""

    name: str
    label: str
    unit: float = 1
    decimals: int = 4


def summary(digests: Digests) -> str:
    """Return summary.csv."""
    table = pd.concat([digest.statistics.assign(case=digest.case) for digest in digests])
    table["n_samples"] = table["n_samples"].astype("Int64").replace(0, pd.NA)
    columns = ["case", "method", "n_samples", "quantity", "value", "std_error", "published"]
    columns += ["spread"] * ("spread" in table)
    return table[columns].to_csv(index=False, float_format="%.10g", lineterminator="\n")


def _cells(digest: Digest, methods: Sequence[str], quantity: Quantity) -> dict[str, Cell]:
    """Our value from each method, with the published one beside it."""
    cells = {}
    for method in methods:
        value, error, published = (
            digest.get(method, quantity.name, column) / quantity.unit
            for column in ("value", digest.margin, "published")
        )
        is_result = quantity.decimals > 0  # counts are exact, converged or not
        missed = digest.unconverged("isde" if method == "fresh" else method)
        head = _HEADS.get(method, method)
        cells[head] = Cell(value, error, quantity.decimals, is_result and missed)
        cells[f"{head} published"] = Cell(published, decimals=quantity.decimals)
    return cells


def _by_quantity(
    digests: Digests, caption: str, methods: Sequence[str], quantities: Sequence[Quantity]
) -> ReportTable:
    rows: list[Row] = []
    for digest in digests:
        for quantity in quantities:
            cells = _cells(digest, methods, quantity)
            cells.pop("target published", None)  # the same number, by definition
            rows.append(((digest.case, quantity.label), cells))
    return ReportTable(caption, ("case", "quantity"), rows, digests[0].margin.replace("_", " "))


def _modulus(digests: Digests) -> tuple[float, str]:
    exponent = modulus_exponent(digests)
    return 10.0**exponent, f"10{str(exponent).translate(SUPERSCRIPTS)} Pa"


def _margin(digest: Digest) -> str:
    if digest.replicates > 1:
        return (
            f"Values are means over {digest.replicates} training sets, and ± is the standard "
            "deviation between those."
        )
    return (
        "± is one standard error of sampling. For learned points it holds the training set fixed, "
        "and another training set would move a value by more."
    )


def _setting(digests: Digests) -> str:
    """The end of a caption: the sizes, and what the columns mean."""
    settings = digests[0].settings
    text = (
        f"Mesh {'×'.join(map(str, settings['mesh']))}, {settings['n_training']} training points, "
        f"N = {settings['sizes'][-1]:,}. {_margin(digests[0])}"
    )
    if any(digest.settings["published"] for digest in digests):
        text += " Published values are Soize's: mesh 60×60×6, N = 10,000."
    return text


def correlation_lengths(digests: Digests) -> ReportTable:
    """Table 1."""
    # Enough decimals to show every correlation length, up to three significant figures.
    lengths = [float(f"{v:.3g}") for d in digests for v in d.settings["correlation_lengths"]]
    decimals = next((k for k in range(15) if all(round(v, k) == v for v in lengths)), 15)
    rows: list[Row] = []
    for digest in digests:
        cells = {
            f"L{axis}{suffix}": Cell(
                digest.get("target", f"correlation_length_{axis}", column), decimals=decimals
            )
            for axis in (1, 2, 3)
            for column, suffix in (("value", ""), ("published", " published"))
        }
        rows.append(((digest.case,), cells))
    return ReportTable("Correlation lengths along the three axes, in m.", ("case",), rows)


def norms(digests: Digests) -> ReportTable:
    """Table 2."""
    unit, name = _modulus(digests)
    norm = Quantity("mean_norm", "", unit)
    caption = f"Frobenius norm of the mean effective matrix, in {name}. {_setting(digests)}"
    rows = [((d.case,), _cells(d, ("training", "target"), norm)) for d in digests]
    return ReportTable(caption, ("case",), list(rows), digests[0].margin.replace("_", " "))


def errors(digests: Digests) -> ReportTable:
    """Table 3."""
    quantities = [
        Quantity("i_max", "steps allowed (i_max)", decimals=0),
        Quantity("i_sol", "step of the solution (i_sol)", decimals=0),
        Quantity("err", "err"),
        Quantity("err_mean_term", "its term of the mean", decimals=3),
        Quantity("err_dispersion_term", "its term of the dispersion", decimals=3),
        Quantity("evaluations", "evaluations of h", decimals=0),
        Quantity("ess", "effective sample size", decimals=0),
        Quantity("kernel_changes", "chains that change kernel, %", 0.01, 2),
        Quantity("gradient_share", "gradient that the surrogate recovers, %", 0.01, 1),
        Quantity("capped", "points with δ capped", decimals=0),
    ]
    caption = (
        f"Error of the solution, and its cost. Each term of err is 1 for λ = 0. {_setting(digests)}"
    )
    if any("isde" in digest.settings["published"] for digest in digests):
        caption += " The published terms are derived from the paper's tables."
    return _by_quantity(digests, caption, ("isde", "fresh", "importance"), quantities)


def statistics(digests: Digests) -> ReportTable:
    """Table 4."""
    unit, name = _modulus(digests)
    quantities = [
        Quantity("residual_moment", "E{ρ²}"),
        Quantity("mean_norm", "‖E{C}‖", unit),
        Quantity("dispersion_ml", "δ_ML"),
        Quantity("dispersion", "√E{Δ₂}"),
    ]
    caption = (
        f"Second moment of the normalized residual, norm of the mean effective matrix in {name}, "
        "most likely dispersion, and the dispersion, which is what the target constrains. "
    )
    methods = ("training", "prior", "isde", "fresh", "importance", "target")
    return _by_quantity(digests, caption + _setting(digests), methods, quantities)


def entries(digests: Digests) -> ReportTable:
    """Table 5, with the coupling entries that have a target other than 0."""
    unit, name = _modulus(digests)
    quantities = [
        Quantity(entry, entry, unit)
        for entry in ENTRY_NAMES
        if entry in _PRINTED_ENTRIES or any(digest.get("target", entry) for digest in digests)
    ]
    caption = f"Entries of the mean effective matrix, in {name}. {_setting(digests)}"
    return _by_quantity(digests, caption, ("training", "isde", "importance", "target"), quantities)


def audit(digests: Digests) -> ReportTable:
    """The distance from the learned effective matrices to those of new solves."""
    quantities = [
        Quantity("audit_points", "points solved", decimals=0),
        Quantity("audit_median", "median, %", 0.01, 2),
        Quantity("audit_q90", "90th percentile, %", 0.01, 2),
        Quantity("audit_max", "worst, %", 0.01, 2),
        Quantity("audit_mean_shift", "between the two means, %", 0.01, 2),
    ]
    caption = (
        "Relative distance, in Frobenius norm, between the learned effective matrix and that of a "
        "new DOLFINx solve, at points drawn from the posterior."
    ) + f" {_margin(digests[0])}" * (digests[0].replicates > 1)
    return _by_quantity(digests, caption, ("isde", "importance"), quantities)


TABLES: dict[str, Callable[[Digests], ReportTable]] = {
    "table1": correlation_lengths,
    "table2": norms,
    "table3": errors,
    "table4": statistics,
    "table5": entries,
    "audit": audit,
}
