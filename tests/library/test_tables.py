"""Tables of every library give one result, and those that mislead get a note."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import klinfer
from klinfer import InputError
from klinfer.reading.training import Options
from klinfer.tables.outliers import outliers
from klinfer.tables.table import Table

RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame(RANDOM.normal([40, 7, 300], [2, 0.5, 20], (60, 3)), columns=["a", "b", "c"])


def dataset(columns):
    return xr.Dataset({name: ("case", values) for name, values in columns.items()})


KINDS = {
    "dict": dict,
    "records": lambda columns: pd.DataFrame(columns).to_records(index=False),
    "polars": pl.DataFrame,
    "lazy": pl.LazyFrame,
    "arrow": pa.table,
    "Dataset": dataset,
    "stacked": lambda columns: dataset(columns).to_dataarray(),
    "samples last": lambda columns: dataset(columns).to_dataarray("part").rename(case="sample"),
    "samples first": lambda columns: dataset(columns).to_dataarray("part").T,
}
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
COLUMNS = {name: column.to_numpy() for name, column in FRAME.items()}


def notes(table, **options):
    return klinfer.fit(table, [], n_samples=4000, **options).notes


@each_kind
def test_every_kind_of_table_keeps_its_names_and_rows(kind):
    table = Table.of(kind(COLUMNS), None)
    assert (table.names, table.values.tolist()) == (("a", "b", "c"), FRAME.to_numpy().tolist())
    assert klinfer.targets_from(kind(COLUMNS)) == klinfer.targets_from(FRAME)
    weighted = table.with_options(kind({"w": COLUMNS["b"]}), None, None)
    assert weighted.shares == pytest.approx(COLUMNS["b"] / COLUMNS["b"].sum())


@each_kind
def test_a_function_may_return_every_kind_of_table(kind):
    def function(x):
        return kind({"sum": np.asarray(x["a"] + x["b"]), "twice": np.asarray(2 * x["b"])})

    law = klinfer.fit(FRAME, [], derived=function, n_samples=500)
    assert law.column("twice") == pytest.approx(2 * law.column("b"))
    law = klinfer.infer(FRAME, function, {"twice": 14.1, "sum": 47.2}, n_samples=2000)
    assert law.mean[:2] == pytest.approx([47.2 - 7.05, 7.05], abs=0.1)


def test_the_dimensions_of_xarray_decide_as_in_a_file():
    values = FRAME.to_numpy()
    table = Table.of(xr.DataArray(values.T, dims=("node", "realization")), None)
    assert table.names is None and table.values.tolist() == values.tolist()
    assert Table.of(xr.DataArray(values.T), None).values.shape == (3, 60)
    mixed = xr.Dataset({"a": ("case", values[:, 0]), "u": (("node", "case"), values.T[1:]), "g": 9})
    table = Table.of(mixed, None)
    assert (table.names, table.values.tolist()) == (("a", "u_1", "u_2"), values.tolist())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"a": [1, 2, 3], "b": [1, 2]}, r"'a: \(3,\)', 'b: \(2,\)'"),
        (pl.DataFrame({"a": [1.5, 2.5], "grade": ["1", "2"]}), "'grade' does not hold numbers"),
        (pl.DataFrame({"a": [1.5, 2.5], "ok": [True, None]}), "row 1, column 'ok' is nan"),
        (xr.Dataset({"a": ("case", [1, 2]), "b": ("node", [3, 4])}), "no one dimension"),
        (dataset(COLUMNS).to_dataarray("part"), "'part', 'case' counts the samples"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(table, message):
    with pytest.raises(InputError, match=message):
        Table.of(table, None)


def test_weights_go_by_labels_only_where_both_have_them():
    weights, backwards = FRAME["b"], FRAME[::-1]
    shares = (weights / weights.sum()).to_numpy()
    for table, given, expected in [
        (backwards, weights.to_xarray(), shares[::-1]),
        (backwards.to_xarray(), weights, shares[::-1]),
        (backwards, pl.Series("w", weights.to_numpy()), shares),
        (pl.DataFrame(COLUMNS), weights[::-1], shares[::-1]),
    ]:
        assert Table.of(table, None).with_options(given, None, None).shares == pytest.approx(
            expected
        )


@pytest.mark.parametrize("code", [-9999, 999.9e3, 0, -1, 1e30, -1.7e308, -73512.4])
@pytest.mark.parametrize("rows", [[5], [5, 31], list(range(0, 60, 2))])
def test_rows_with_a_code_are_named(code, rows):
    coded = FRAME.copy()
    coded.loc[rows, "c"] = code
    named = re.escape(", ".join(map(str, rows[:8]))) + r".*'c' is .* far from its other values"
    (note,) = Table.of(coded, None).with_options(None, None, None).notes
    assert re.search(named, note)
    if abs(code) < 1e100:
        with pytest.warns(UserWarning, match=named):
            klinfer.targets_from(coded)


def test_a_code_is_named_by_its_row_in_the_file(tmp_path):
    coded = FRAME.assign(w=1.0)
    coded.loc[2, "a"], coded.loc[4, "w"], coded.loc[[4, 9], "c"] = np.nan, 0, -9999
    coded.to_csv(tmp_path / "runs.csv", index=False)
    table = Table.read(tmp_path / "runs.csv", Options(skip_incomplete=True))
    assert "runs.csv, data row 10: 'c' is -9999" in notes(table, weights="w")[1]


@pytest.mark.parametrize(
    ("law", "parameters"),
    [("normal", (5, 1)), ("lognormal", (0, 2)), ("standard_t", (2,)), ("pareto", (1,))],
)
def test_heavy_tails_are_seldom_taken_for_codes(law, parameters):
    draw = getattr(np.random.default_rng(1), law)
    noted = [outliers(draw(*parameters, n)).any() for n in (6, 12, 30, 200) for _ in range(250)]
    assert np.mean(noted) < 0.005


def test_a_broken_order_gets_a_note_with_its_share():
    table = FRAME.assign(top=FRAME["c"] + np.random.default_rng(2).exponential(8, 60))
    law = klinfer.fit(table, [], n_samples=4000)
    (note,) = law.notes
    stated = re.search(r"'c' is at most 'top', but ([\d.]+)%", note)[1]
    broken = law.weights @ (law.column("c") > law.column("top"))
    assert float(stated) == pytest.approx(100 * broken, abs=0.5)
    assert not notes(FRAME.assign(excess=table["top"] - table["c"]), bounds={"excess": (0, None)})


def test_columns_that_lie_apart_have_no_order_to_break():
    wide = FRAME["a"].max() + np.random.default_rng(3).exponential(30, 60) - 0.1
    law = klinfer.fit(FRAME.assign(wide=wide), [], n_samples=4000)
    assert (FRAME["a"] < wide).all() and (law.column("a") > law.column("wide")).mean() > 0.01
    assert not any("order" in note for note in law.notes)


@pytest.mark.parametrize("levels", [[2.5, 3.75], [10.5, 11.5, 12.5], np.linspace(5.1, 9, 20)])
def test_a_few_repeated_values_get_the_note_on_discrete(levels):
    table = FRAME.assign(grid=np.resize(levels, 60))
    (note,) = notes(table)
    assert "100% of the samples are none of them" in note and "discrete=['grid']" in note
    assert not notes(table, discrete=["grid"])


def test_rounded_measurements_are_no_levels():
    assert not notes(FRAME.assign(b=FRAME["b"].round(1)))
