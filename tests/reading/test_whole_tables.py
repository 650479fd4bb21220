"""No row is lost, invented or taken for data without a note."""

import gzip
import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

from klinfer import Mean
from klinfer.cli.terms import command_line
from klinfer.errors import InputError
from klinfer.hdf5 import import_apart
from klinfer.reading.targets import read_targets
from klinfer.reading.training import Options, read_training

h5py = import_apart("h5py")  # another test may have loaded DOLFINx

X = np.random.default_rng(0).normal([40, 7, 300], [2, 0.5, 20], (9, 3)).round(3)
NAMES = ["span", "depth", "sag"]
FRAME = pd.DataFrame(X, columns=NAMES)


def two_levels(columns):
    return pd.DataFrame(X, columns=pd.MultiIndex.from_tuples(columns))


SCALARS = two_levels([(name, 0) for name in NAMES])
VECTOR = two_levels([("span", 0), ("u", 0), ("u", 1)])
HEADERS = {
    "no index": (SCALARS.to_csv(index=False), NAMES),
    "index": (SCALARS.to_csv(), NAMES),
    "named index": (SCALARS.rename_axis("run").to_csv(), NAMES),
    "decimal comma": (SCALARS.to_csv(index=False, sep=";", decimal=","), NAMES),
    "vector": (VECTOR.to_csv(index=False), ["span", "u_0", "u_1"]),
    "blank level": (two_levels([("a", ""), ("u", 0), ("u", 1)]).to_csv(), ["a", "u_0", "u_1"]),
}


@pytest.mark.parametrize(("content", "names"), HEADERS.values(), ids=HEADERS)
def test_a_second_row_of_the_header_is_no_sample(read, content, names):
    training = read(content)
    assert (training.names, training.values.tolist()) == (names, X.tolist())
    assert "left out line" in training.notes[0]


def test_a_workbook_may_have_a_header_of_two_rows(tmp_path):
    SCALARS.to_excel(tmp_path / "runs.xlsx")
    training = read_training(tmp_path / "runs.xlsx")
    assert (training.names, training.values.tolist()) == (NAMES, X.tolist())


def test_zeros_that_may_be_a_sample_are_kept_with_a_note(read):
    for content, options in [
        ("load,sag\n0,0\n1.5,0.2\n3,0.45\n4.5,0.7\n", {}),
        (SCALARS.to_csv(index=False), {"header_line": 1}),
    ]:
        training = read(content, **options)
        assert not training.values[0].any() and "data row 1, where every" in training.notes[-1]
    assert not read("a,b\n0,0\n0,1\n1,0\n1,1\n").notes


def test_all_empty_columns_are_named_at_once(read, refused):
    empty = [f"gauge {letter}" for letter in "abcdefghijkl"]
    with refused("have no values") as refusal:
        read(FRAME.reindex(columns=[*NAMES, *empty]).to_csv(index=False))
    message = refusal.value.details(command_line)
    assert all(f"--ignore-column {name!r}" in message for name in empty)


def test_an_abaqus_report_is_read_without_its_titles_and_totals(read):
    rows = "".join(f"{11 * n:>16}{a:>16.5E}{b:>16.5E}\n" for n, (a, b, _) in enumerate(X, 1))
    training = read(
        "****************\nField Output Report, written Mon May 05 10:02:11 2025\n\nSource 1\n"
        "---------\n\n   Frame: Increment      6: Step Time =    1.000\n\n"
        "Loc 1 : Nodal values from source 1\n\n"
        f"{'Node Label':>16}{'RF.RF1':>16}{'U.U3':>16}\n{'@Loc 1':>32}{'@Loc 1':>16}\n{'-' * 48}\n"
        f"{rows}\n\n  Minimum   36.1   6.2\n     At Node   11   22\n\n  Total   360.   63.\n"
    )
    assert (training.names, training.values.tolist()) == (["RF.RF1", "U.U3"], X[:, :2].tolist())
    assert any("Minimum" in note for note in training.notes)


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("# CofR : (0 0 0)\n# Time\tforce(wall) moment(wall)\n", ["Time", "force_wall_x"]),
        ("# Time (a_x a_y a_z)\t(b_x b_y b_z)\n", ["Time", "a_x"]),
        ("# Probe 0 (0 0 1)\n# Probe 1 (0 0 2)\n# Time\n", ["x1", "x2"]),
    ],
)
def test_the_vectors_of_openfoam_give_a_variable_a_component(read, header, first):
    rows = [f"{n / 4}\t(({a} {b} {c})) (({-a} {-b} {-c}))\n" for n, (a, b, c) in enumerate(X, 1)]
    training = read(header + "".join(rows))
    assert training.names[:2] == first
    assert training.values[:, 1:].tolist() == np.hstack([X, -X]).tolist()


def test_an_npy_file_of_several_arrays_is_refused(tmp_path):
    with (tmp_path / "log.npy").open("wb") as stream:
        np.save(stream, X)
        np.save(stream, X)
    with pytest.raises(InputError, match="goes on after its first array"):
        read_training(tmp_path / "log.npy")


@pytest.mark.parametrize("block", [0, 512, 4096])
@pytest.mark.parametrize("compression", [None, "lzf", "gzip"])
def test_hdf5_reads_as_h5py_wrote_it(tmp_path, read, block, compression):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=block) as file:
        file.create_dataset("runs", data=X, compression=compression).attrs["frame"] = np.eye(3)
    assert read_training(tmp_path / "a.h5").values.tolist() == X.tolist()
    assert read(gzip.compress((tmp_path / "a.h5").read_bytes())).values.tolist() == X.tolist()


def test_unwritten_rows_of_hdf5_are_missing_or_noted(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("coded", (12, 3), "f8", fillvalue=-1e30)[:9] = X
        file.create_dataset("plain", (12, 3), "f8")[:9] = X
    training = read_training(tmp_path / "a.h5", Options(parts=("coded",), skip_incomplete=True))
    assert training.values.tolist() == X.tolist()
    (note,) = read_training(tmp_path / "a.h5", Options(parts=("plain",))).notes
    assert "data rows 10, 11, 12, where every value is 0" in note


def test_hdf5_follows_its_attributes_and_not_the_defaults_of_netcdf(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["count"], file["half"] = np.array([3, 65535, 0], "u2"), np.array([1, 2, 4], "f2")
        file["packed"] = np.array([2, 4, -32767], "i2")
        file["packed"].attrs["scale_factor"] = 0.5
    expected = [[3, 1, 1], [65535, 2, 2], [0, 4, -16383.5]]
    assert read_training(tmp_path / "a.h5").values.tolist() == expected


def test_hdf5_scales_name_the_samples_and_the_variables(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["runs"], file["quantity"] = X.T, NAMES
        file["quantity"].make_scale()
        file["runs"].dims[0].attach_scale(file["quantity"])
        file["runs"].dims[1].label = "sample"
    training = read_training(tmp_path / "a.h5")
    assert (training.names, training.values.tolist()) == (NAMES, X.tolist())


@pytest.mark.skipif(not find_spec("dolfinx"), reason="needs DOLFINx")
@pytest.mark.slow
def test_hdf5_is_read_after_dolfinx_has_loaded_its_own(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["runs"] = X
    script = (
        "import sys, klinfer.homogenization.fem; from klinfer.reading.training import "
        "read_training; print(read_training(sys.argv[1]).values.tolist())"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", script, tmp_path / "a.h5"]
    assert subprocess.check_output(command, env=environment, text=True).strip() == str(X.tolist())


@pytest.mark.parametrize("save", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_parquet_and_feather_give_what_csv_gives(tmp_path, read, save):
    path = tmp_path / "table"
    save(FRAME.assign(remark="ok").set_axis(X[:, 0].argsort()), path)
    for training in (read_training(path), read(gzip.compress(path.read_bytes()))):
        assert (training.names, training.values.tolist()) == (NAMES, X.tolist())
        assert "left out 'remark'" in training.notes[0]
    save(FRAME.assign(cracked=pd.array([True] * 8 + [None])), path)
    with pytest.raises(InputError, match="sample 9, variable 'cracked': the value is missing"):
        read_training(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        read_training(path)
    wanted = {
        "variable": NAMES[:2],
        "statistic": "mean",
        "value": [41, 7],
        "uncertainty": [1, None],
    }
    save(pd.DataFrame(wanted), path)
    assert read_targets(path)[0] == [Mean("span", 41, 1), Mean("depth", 7)]


def test_parquet_says_how_to_install_its_library(tmp_path, monkeypatch):
    FRAME.to_parquet(tmp_path / "table")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"is a Parquet file.*pip install pyarrow"):
        read_training(tmp_path / "table")
