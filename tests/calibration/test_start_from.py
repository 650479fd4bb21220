"""`start_from`: tables as people save them, the budget, and rows that no longer hold."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.io import savemat

import klinfer
from klinfer import ConvergenceWarning, InputError, Mean
from klinfer.calibration.budget import Budget
from klinfer.calibration.design import DesignSpace
from klinfer.calibration.earlier import read_earlier
from klinfer.cli.fitting.tables import write_csv
from klinfer.emulation.families import named_law
from klinfer.emulation.laws import Law
from klinfer.simulator.records import Record

pytestmark = pytest.mark.filterwarnings("error::klinfer.ConvergenceWarning")

PLANE = named_law("plane", "choice", ["010", "001", "-x"])
SPACE = DesignSpace.read({"load": stats.norm(3, 1), "n": stats.randint(1, 9), "plane": PLANE}, None)
COLUMNS = {
    "load": [2.5, 3.25, 4.5],
    "n": [2, 3, 8],
    "plane": ["010", "001", "-x"],
    "sag": [1.5, np.nan, 1250.0],
}
SOLVES = [
    ({"load": 2.5, "n": 2, "plane": "010"}, {"sag": 1.5}),
    ({"load": 3.25, "n": 3, "plane": "001"}, {}),
    ({"load": 4.5, "n": 8, "plane": "-x"}, {"sag": 1250.0}),
]
HEADER = "load,n,plane,sag\n"


def read(table, space=SPACE, outputs=("sag",), named=("sag",)):
    """Read a table as it counts once a solve has given the `outputs`."""
    solve = Record(space.median(), "ok", dict.fromkeys(outputs, 1.0))
    return read_earlier(table, space).beside(space, [solve], named)


def solves(earlier):
    assert all(record.has_failed == (not record.outputs) for record in earlier.records)
    return [(record.point, record.outputs) for record in earlier.records]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "runs.csv").write_bytes(text.encode(encoding))
        return tmp_path / "runs.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "2.5,2,010,1.5\n3.25,3,001,\n4.5,8,-x,1250\n",
        HEADER + "2.5,2.0,10,1.5\n3.25,3.0,1,#N/A\n4.5,8.0,'-x,1.25E+03\n",
        "Runs of May;;;\r\n\r\nLoad;N;Plane;Sag\r\nkN;-;-;mm\r\n"
        "2,5;2;010;1,5\r\n3,25;3;001;failed\r\n4,5;8;-X;1.250\r\n;;;\r\n",
        ",run,date,load,n,plane,sag,comment\n0,7,2024-05-01,2.5,2,010,1.5,\n"
        '1,8,2024-05-02,3.25,3,001,NaN,"no mesh, 2 tries"\n2,9,2024-05-02,4.5,8,-x,1250,3\n',
        "load\tn\tplane\tsag\tnote\n2.5\t2\t010\t1.5\t\n3.25\t3\t001\t\tstep 12 of 400\n"
        "4.5\t8\t-x\t1250\t\n",
        "# load n plane sag\n2.5 2 010 1.5\n3.25 3 001 inf\n4.5 8 -x 1250\n",
        "load,n,plane,sag,Status\n2.5,2,010,1.5,done\n3.25,3,001,0,DIVERGED\n4.5,8,-x,1250,done\n",
        HEADER + "2.5,2,010,\n2.5,2,010,1.5\n3.25,3,001\n" + HEADER + 2 * "4.5,8,-x,1250\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_text_file_gives_the_solves_of_a_clean_one(saved, text, encoding):
    earlier = read(saved(text, encoding))
    assert solves(earlier) == SOLVES
    assert [type(value) for value in earlier.records[0].point.values()] == [float, int, str]


def workbook(path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"x": [1, 2], "y": [3, 4]}).to_excel(book, sheet_name="mesh")
        pd.DataFrame(COLUMNS | {"plane": [10, 1, "-x"]}).to_excel(book, startrow=2, startcol=1)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("runs.xlsx", workbook),
        ("runs.parquet", pd.DataFrame(COLUMNS).to_parquet),
        ("runs.npz", lambda path: np.savez(path, **COLUMNS, mesh=np.ones((5, 4)))),
        ("runs.mat", lambda path: savemat(path, {"runs": COLUMNS})),
        ("runs.nc", lambda path: xr.Dataset.from_dataframe(pd.DataFrame(COLUMNS)).to_netcdf(path)),
    ],
)
def test_every_format_gives_the_same_solves(tmp_path, name, write):
    write(tmp_path / name)
    assert solves(read(tmp_path / name)) == SOLVES


def test_a_table_in_memory_gives_the_same_solves():
    frame = pd.DataFrame(COLUMNS)
    for table in (
        COLUMNS,
        frame.set_index("load"),
        frame.convert_dtypes(),
        frame.to_dict("records"),
    ):
        assert solves(read(table)) == SOLVES


def test_the_bookkeeping_of_solves_csv_is_no_output(saved):
    earlier = read(
        saved(
            "load,n,plane,sag,status (model),status,cause,batch,check,folder,sag_predicted,"
            "sag_predicted_error\n"
            "2.5,2,010,1.5,7.0,ok,,1,True,solves/a/b/attempt-1-c,1.4,0.1\n"
            "3.25,3,001,,,timeout,'-x was stopped,1,False,,,\n"
            "4.5,8,'-x,,,interrupted,killed,2,False,,,\n"
        ),
        outputs=["sag", "status", "batch"],
    )
    good, failed = earlier.records
    assert good.outputs == {"sag": 1.5, "status": 7}
    assert (failed.status, failed.cause) == ("timeout", "-x was stopped")
    (note,) = earlier.notes
    assert "left out line 4, as interrupted" in note


def test_short_curves_are_no_failures(saved, tmp_path):
    space = DesignSpace.read({"load": stats.norm(3, 1)}, None)
    padded = np.array([[1, 2, 3], [4, 5, np.nan]])
    lists = pd.DataFrame({"load": [2, 4], "v": [[1, 2, 3], [4, 5]]})
    lists.to_parquet(tmp_path / "runs.parquet")
    savemat(tmp_path / "runs.mat", {"load": [2, 4], "v": padded.T})
    text = saved("load,v[0],v[1],v[2]\n2,1,2,3\n4,4,5,\n")
    files = [text, tmp_path / "runs.parquet", tmp_path / "runs.mat"]
    for table in (lists, {"load": [2, 4], "v": padded}, *files):
        records = read(table, space, ["v[0]"], ["v@0.5"]).records
        assert [list(record.outputs.values()) for record in records] == [[1, 2, 3], [4, 5]]


def test_constants_seeds_and_unknown_levels(saved):
    laws = {"plane": PLANE, "density": 7850, "gravity": 9.81, "seed": klinfer.Seed()}
    text = "plane,density,sag\n010,7850,1\n010,7850,2\n010,2700,3\n111,7850,4\n,7850,5\n"
    earlier = read(saved(text), DesignSpace.read(laws, None))
    point = {"plane": "010", "density": 7850, "gravity": 9.81, "seed": 0}
    assert solves(earlier) == [(point, {"sag": 1}), (point, {"sag": 2})]
    for words in ("line 4, where 'density'", "line 5, where 'plane'", "line 6", "column 'seed'"):
        assert any(words in note for note in earlier.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("load (kN),n,plane,sag\n2.5,2,010,1\n", r"input 'load'. Did you mean 'load \(kN\)'"),
        ("load,n,plane,sag (mm)\n2.5,2,010,1\n", r"If 'sag \(mm\)' is the output 'sag', rename"),
        ("2.5,2,10,1\n3.5,2,10,2\n", "under a header that names each input"),
        (HEADER + "2.5 kN,2,010,1\n", "line 2, column 'load': '2.5 kN' is not a number"),
        (HEADER + "2.5,2,010,1\n3,2,010,2 mm\n", "line 3, column 'sag': '2 mm' is not a number"),
        (HEADER + "2.5,2,010,1\n3,2,010,2,5\n", "line 3: has more numbers than the header"),
        ("id," + HEADER + "a,2.5,2,010,1\nMean,2.5,2,010,1\n", "'Mean' marks a summary"),
        ("sag," + HEADER + "1,2.5,2,010,2\n", "several columns for the output 'sag'"),
        (HEADER + "2.5,2,111,1\n", "no row that can be used.*'111'"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=f"start_from: .*runs.csv.*{message}"):
        read(saved(text))


def test_a_number_that_may_be_two_levels_is_refused():
    space = DesignSpace.read({"plane": Law.choice(np.arange(2), np.ones(2), ["010", "10"])}, None)
    with pytest.raises(InputError, match="could be any of the levels"):
        read({"plane": [10, 10], "sag": [1, 2]}, space)


LAWS = {"a": stats.norm(), "b": stats.norm()}


def curved(point):
    return {"y": point["a"] + 2 * point["b"] + 0.2 * point["a"] ** 2}


def runs(inputs):
    table = pd.DataFrame(inputs, columns=list(LAWS))
    return table.assign(**curved(table))


def calibrate(start_from, solves=6, model=curved, **options):
    targets = [Mean("b", 0.5)]
    return klinfer.calibrate(
        model, LAWS, targets, start_from=start_from, solves=solves, n_samples=500, **options
    )


def test_only_rows_that_cover_the_laws_spare_the_hypercube():
    space = DesignSpace.read(LAWS, None)
    spread = space.hypercube(30, 1)

    def on_prior(inputs):
        budget = Budget(40, 0.2, 5, len(inputs))
        return read_earlier(runs(inputs), space).with_its_share(budget, space, 0).on_prior

    assert on_prior(spread) < on_prior(spread * [1, 0]) < on_prior(1.5 + spread / 10) <= 20
    assert on_prior(space.hypercube(300, 1)) == 4 and on_prior(1.5 + spread / 10) >= 17
    with pytest.raises(InputError, match="Give from 5"):
        Budget(4, 0.2, least=5, earlier=2)
    with pytest.raises(InputError, match=r"start_from: has 1990 good.*at most 1955 of its rows"):
        Budget(50, 0.2, least=5, earlier=1990)


def test_failed_rows_are_reported_and_do_not_count_against_max_failed():
    table = runs(np.random.default_rng(0).normal(size=(20, 2)))
    table.loc[:5, "y"] = np.nan
    with pytest.warns(ConvergenceWarning, match="6 of 24 solves failed"):
        found = calibrate(table, solves=4, max_failed=0)
    assert list(found.solves["batch"] == 0) == [True] * 20 + [False] * 4
    assert len(found.prior.emulated.solves) == 14 + 2
    # Only b is tilted, so the mean of y is 2 × 0.5 + 0.2, and its variance about 5.
    assert found.mean[2] == pytest.approx(1.2, abs=4 * (5 / found.ess) ** 0.5)


def test_a_calibrations_own_table_counts_once_and_its_checks_stay_unseen(tmp_path):
    first = calibrate(None, solves=10, checkpoint=tmp_path, version="1")
    rounded = first.solves.map(lambda x: float(f"{x:.8g}") if isinstance(x, float) else x)
    write_csv([rounded.columns, *rounded.to_numpy().tolist()], tmp_path / "solves.csv")
    again = calibrate(tmp_path / "solves.csv", solves=10, checkpoint=tmp_path, version="1")
    pd.testing.assert_frame_equal(again.solves, first.solves)
    np.testing.assert_array_equal(again.samples, first.samples)

    anew = calibrate(first.solves, solves=10)
    assert len(anew.solves) == 20 and not anew.solves.duplicated(["a", "b"]).any()


@pytest.mark.parametrize(
    ("centre", "width", "stale"), [(0, 1, "y + 0.3"), (1.5, 0.2, "y + 0.3"), (0, 1, "1000 * y")]
)
def test_rows_of_an_older_model_give_a_warning_after_the_first_batch(centre, width, stale):
    table = runs(np.random.default_rng(0).normal(centre, width, size=(20, 2)))
    calls = []
    with pytest.raises(ConvergenceWarning, match="disagree with the model as it is now, for 'y'"):
        calibrate(table.assign(y=table.eval(stale)), 20, lambda p: calls.append(p) or curved(p))
    assert len(calls) == 4


def test_a_few_rows_are_judged_by_the_new_solves():
    table = runs([[0.1, 0.4], [-0.3, -0.2]])
    with pytest.raises(ConvergenceWarning, match="disagree with the model"):
        calibrate(table.assign(y=table["y"] + 3), solves=24)


def test_rows_that_all_lack_an_output_that_is_needed_give_a_warning():
    table = runs(np.random.default_rng(0).normal(size=(20, 2)))
    with pytest.raises(ConvergenceWarning, match="No row of `start_from` is used"):
        calibrate(
            table, 20, lambda p: curved(p) | {"z": p["a"] ** 3}, derived=lambda x: {"w": x["z"]}
        )


def test_inputs_in_other_units_give_a_warning_before_any_solve():
    table = runs(np.random.default_rng(0).normal(size=(20, 2)))
    with pytest.raises(ConvergenceWarning, match="outside the law of 'b'"):
        calibrate(table.assign(b=table["b"] + 273), model=lambda point: 1 / 0)
