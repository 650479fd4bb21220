"""Columns of text that `discrete` names."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import klinfer
from klinfer import InputError, Probability
from klinfer.calls.points import Points
from klinfer.tables.table import Table

GRADES = ("=A", "B", "none")
OPTIONS = {"discrete": ["grade", "plies"], "n_samples": 3000}


@pytest.fixture(scope="module")
def table():
    """The strength is 10, 20 or 30 by the grade, and each grade has a third of the rows."""
    codes = np.tile([1, 2, 0], 30)
    strength = 10.0 * (codes + 1) + np.random.default_rng(0).normal(size=90)
    plies = np.repeat([2, 4], 45)
    return pd.DataFrame({"strength": strength, "grade": np.array(GRADES)[codes], "plies": plies})


def premium(x):
    return {"premium": (x["grade"] == "B") * 5.0}


@pytest.fixture(scope="module")
def posterior(table):
    targets = [Probability("grade", 0.6, equals="b"), Probability("plies", 0.3, equals=4)]
    return klinfer.fit(table, targets, derived=premium, refits=5, **OPTIONS)


FORMS = {
    "object": lambda t: t.astype({"grade": object}),
    "string": lambda t: t.astype({"grade": "string"}),
    "categorical": lambda t: t.astype({"grade": "category", "plies": "category"}),
    "dict": lambda t: t.to_dict("list"),
    "polars": lambda t: pl.DataFrame(t.to_dict("list")).cast({"grade": pl.Categorical}),
    "xarray": lambda t: t.to_xarray(),
}
WRITERS = {
    "csv": lambda t, path: t.to_csv(path, index=False, sep=";", decimal=","),
    "xlsx": lambda t, path: t.to_excel(path, index=False),
    "parquet": lambda t, path: t.astype({"grade": "category"}).to_parquet(path),
    "nc": lambda t, path: t.astype({"grade": object}).to_xarray().to_netcdf(path),
    "npz": lambda t, path: np.savez(path, **t.to_dict("list")),
}


@pytest.mark.parametrize("form", [*FORMS, *WRITERS])
def test_every_kind_of_table_gives_the_codes_of_the_sorted_texts(table, form, tmp_path):
    table = table.replace("=A", "A")  # which a workbook would take for a formula
    if form in FORMS:
        found = Table.of(FORMS[form](table), None, OPTIONS["discrete"])
    else:
        WRITERS[form](table, tmp_path / f"t.{form}")
        found = Table.read(tmp_path / f"t.{form}", discrete=OPTIONS["discrete"])
    assert found.labels == {1: ("A", "B", "none")}
    assert found.values == pytest.approx(table.assign(grade=np.tile([1, 2, 0], 30)).to_numpy())
    assert table["grade"][0] == "B"


def test_a_share_is_met_and_the_other_levels_keep_their_ratio(posterior):
    with pytest.warns(klinfer.ConvergenceWarning, match="too few training rows"):
        means = posterior.describe([0.999])["mean"]
    assert "grade" not in means
    assert list(means[[f"grade = {g}" for g in GRADES]]) == pytest.approx([0.2, 0.6, 0.2], abs=0.03)
    assert list(means[["plies", "premium"]]) == pytest.approx([2.6, 3], rel=0.04)
    assert list(posterior.summary().index) == ["P(grade = B)", "P(plies = 4)"]


def test_users_see_text_after_a_file_too(posterior, tmp_path):
    posterior.save(tmp_path / "p.nc")
    loaded = klinfer.Posterior.load(tmp_path / "p.nc", derived=premium)
    means = loaded.to_dataframe().groupby("grade")["strength"].mean()
    assert dict(means) == pytest.approx(dict(zip(GRADES, [10, 20, 30], strict=True)), abs=0.5)
    known = loaded.given({"grade": "none"})
    assert known.mean[0] == pytest.approx(30, abs=0.5) and len(known.refits) == 5
    assert set(loaded.given({"strength": 20.0}).to_dataframe()["grade"]) == {"B"}
    assert loaded.statistics == posterior.statistics
    assert tuple(t.get_text() for t in loaded.plot("grade").axes[0].get_xticklabels()) == GRADES
    with pytest.raises(InputError, match=r"'noen' is no level. Did you mean 'none'"):
        loaded.given({"grade": "noen"})
    with pytest.raises(InputError, match="holds text"):
        loaded.quantile("grade", 0.5)


def test_h_gets_text_though_a_column_of_weights_is_taken_out(table):
    weighted = pd.concat([pd.DataFrame({"w": np.ones(90)}), table], axis=1)
    found = klinfer.infer(weighted, lambda x: x["grade"] == "B", [0.5], weights="w", **OPTIONS)
    assert (found.to_dataframe()["grade"] == "B").mean() == pytest.approx(0.5, abs=0.03)


def test_texts_follow_a_copy_and_a_selection():
    x = Points.named(np.array([[7.0, 1], [8, 0]]), ("a", "grade"), {1: ("A", "B")})
    for same in (x.copy(), x[["grade", "a"]], pickle.loads(pickle.dumps(x))):
        assert list(same["grade"]) == ["B", "A"] and list(same["a"]) == [7, 8]


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        (klinfer.Mean("grade", 1), {}, "holds text.*equals='=A'"),
        (klinfer.Correlation("strength", "grade", 0.2), {}, "holds text"),
        (Probability("grade", 0.2, above=1), {}, "holds text"),
        (Probability("grade", 0.2, equals="C"), {}, "'C' is no level"),
        (Probability("plies", 0.2, equals=3), {}, "no training row has the level 3"),
        (Probability("plies", 0.2, equals="B"), {}, "holds numbers"),
        (Probability("strength", 0.2, equals=20), {}, "Name it in `discrete`"),
        ([], {"discrete": None}, "'grade' does not hold numbers.*`discrete`"),
        ([], {"weights": "grade"}, "weights: 'grade' holds text"),
        ([], {"bounds": {"grade": (0, 2)}}, "bounds: 'grade' holds text"),
    ],
)
def test_refusals(table, target, options, cause):
    with pytest.raises(InputError, match=cause):
        klinfer.fit(table, target, **OPTIONS | options)


def test_a_missing_level_or_a_total_is_no_level(table, tmp_path):
    gap = table.assign(grade=table["grade"].mask(table.index == 4))
    with pytest.raises(InputError, match="row 4, column 'grade'"):
        klinfer.fit(gap, [], **OPTIONS)
    total = table.assign(grade=table["grade"].mask(table.index == 89, "Total"))
    for frame, cause in ((gap, "6, column 'grade': the cell is empty"), (total, "marks a summary")):
        frame.to_csv(tmp_path / "t.csv", index=False)
        with pytest.raises(InputError, match=cause):
            klinfer.fit(tmp_path / "t.csv", [], **OPTIONS)
