"""The tables on `calibrate`: against brute force, and on the paper's own mesh."""

from collections.abc import Callable
from math import nan

import numpy as np
import pandas as pd

from klinfer.study.reporting.accuracy import Estimates, label
from klinfer.study.reporting.formats import Cell, ReportTable, Row

_GPA = 1e9
_IN_GPA = "Moduli are in GPa."
_EMULATION = {
    "cheap_error": "cheap model",
    "error": "corrected",
    "noise": "its noise",
    "own_error": "its own error",
}
_COSTS = {"wall_s": "wall time, min", "cpu_s": "processor time, min"}


def calibration_csv(estimates: Estimates) -> str:
    """Return calibration.csv, in SI units."""
    parts = [
        pd.DataFrame(
            {
                "brute_force": estimates.truth(case),
                "learned": estimates.of("corrected", case).mean(),
                "rms_error": estimates.rms_error("corrected", case),
                "cheap_alone": _only(estimates, "cheap alone", case),
            }
        ).loc[estimates.quantities]
        for case in estimates.cases
    ]
    table = pd.concat(parts, keys=estimates.cases, names=["case", "quantity"]).reset_index()
    return table.to_csv(index=False, float_format="%.6g", lineterminator="\n")


def corrected(estimates: Estimates) -> ReportTable:
    """The errors on the realizations of brute force, and the sampling error apart."""
    rows: list[Row] = []
    for case in estimates.cases:
        variants = {name: name for name in ("cheap alone", "corrected")}
        variants["one whole run"] = "its emulator"
        errors = {name: estimates.percent(variant, case) for name, variant in variants.items()}
        missed = {n: not estimates.of(v, case)["converged"].all() for n, v in variants.items()}
        noise = 100 * estimates.of("bootstrap", case).std() / estimates.truth(case).abs()
        for quantity in estimates.quantities:
            cells = {name: Cell(errors[name][quantity], nan, 2, missed[name]) for name in variants}
            cells["sampling error"] = Cell(noise[quantity], decimals=2)
            rows.append(((case, label(quantity)), cells))
    caption = (
        f"Errors against brute force on its own {estimates.size('n_solves'):,} realizations, in %. "
        f"The corrected model's is the root mean square over {estimates.size('training_sets')} "
        "training sets. The next column has the emulator of one whole run of calibrate. The last "
        f"has the sampling error of brute force, which the others leave out. {estimates.setting}"
    )
    return ReportTable(caption, ("case", "quantity"), rows)


def whole_runs(estimates: Estimates) -> ReportTable:
    """A whole run of `calibrate` in each case, beside brute force."""
    rows: list[Row] = []
    for case in estimates.cases:
        truth, noise = estimates.truth(case), estimates.of("bootstrap", case).std()
        ours, errors = (_only(estimates, name, case) for name in ("calibrate", "sampling error"))
        for name in estimates.quantities:
            gap = (ours[name] - truth[name]) / np.hypot(errors[name], noise[name])
            cells = {
                "brute force": _cell(name, truth, noise),
                "calibrate": _cell(name, ours, errors),
            }
            rows.append(((case, label(name)), cells | {"gap": Cell(gap, decimals=1)}))
    caption = (
        f"One whole run of calibrate in each case, with N = {estimates.size('n_samples'):,} and "
        "realizations of its own. Each ± is a sampling error, and the gap is in their joint one. "
        f"{_IN_GPA} {estimates.setting}"
    )
    return ReportTable(caption, ("case", "quantity"), rows)


def emulation(estimates: Estimates) -> ReportTable:
    """What `Posterior.emulation` says of those runs."""
    rows: list[Row] = []
    for case in estimates.cases:
        columns = {text: _only(estimates, name, case) for name, text in _EMULATION.items()}
        for entry, row in pd.DataFrame(columns).iterrows():
            cells = {text: Cell(100 * value, decimals=1) for text, value in row.items()}
            rows.append(((case, str(entry)), cells))
    caption = (
        "Errors on the run's training solves, in % of the entry's standard deviation among them. "
        "The corrected model is judged on solves that were left out. Its noise is drawn anew for "
        "each sample, and the rest is its own error."
    )
    return ReportTable(caption, ("case", "entry"), rows)


def specimen(estimates: Estimates) -> ReportTable:
    """The example's posteriors, beside the study's."""
    rows: list[Row] = []
    for case in estimates.cases:
        ours, errors = (_only(estimates, name, case) for name in ("calibrate", "sampling error"))
        methods = [name for name in ("isde", "importance") if name in estimates.variants]
        for name in errors.index:
            cells = {method: _cell(name, _only(estimates, method, case)) for method in methods}
            rows.append(((case, label(name)), cells | {"calibrate": _cell(name, ours, errors)}))
    caption = f"The three routes on the paper's mesh. ± is a sampling error. {_IN_GPA}"
    return ReportTable(caption, ("case", "quantity"), rows)


def specimen_runs(estimates: Estimates) -> ReportTable:
    """What the example's runs cost, and how their check solves came out."""
    columns = {}
    for case in estimates.cases:
        cost, checks = _only(estimates, "cost", case), 100 * estimates.of("check", case)
        cells = {text: Cell(cost[name] / 60, decimals=1) for name, text in _COSTS.items()}
        cells["calls of the cheap model"] = Cell(cost["cheap_calls"], decimals=0)
        cells["effective sample size"] = Cell(_only(estimates, "calibrate", case)["ess"], nan, 0)
        for number, row in checks.iterrows():
            cells[f"check solve {number}"] = Cell(row["miss"], row["stated"], 2)
        columns[case] = cells
    names = dict.fromkeys(name for cells in columns.values() for name in cells)
    rows: list[Row] = [
        ((name,), {case: cells.get(name, Cell(nan)) for case, cells in columns.items()})
        for name in names
    ]
    caption = (
        "The runs of the example. For a check solve, which no fit has seen, the table has the miss "
        "of the predicted matrix ± the error that was stated, both in % of the matrix's norm."
    )
    return ReportTable(caption, ("run",), rows, "stated error")


def _only(estimates: Estimates, variant: str, case: str) -> pd.Series:
    return estimates.of(variant, case).iloc[0]


def _cell(name: str, values: pd.Series, errors: pd.Series | None = None) -> Cell:
    unit, decimals = (1, 4) if name.endswith("delta") else (_GPA, 2)
    error = nan if errors is None else errors[name] / unit
    return Cell(values[name] / unit, error, decimals, not values["converged"])


TABLES: dict[str, Callable[[Estimates], ReportTable]] = {
    "corrected": corrected,
    "whole_runs": whole_runs,
    "emulation": emulation,
    "specimen": specimen,
    "specimen_runs": specimen_runs,
}
