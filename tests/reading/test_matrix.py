"""Target stiffness matrices."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

from klinfer.errors import InputError
from klinfer.reading.matrix import UNITS, read_stiffness

_ROOT = np.random.default_rng(0).integers(-9, 10, (6, 6))
GPA = _ROOT @ _ROOT.T / 4 + 50 * np.eye(6)  # every entry differs, so any mix-up shows
REFERENCE = 1.5e9 * np.linalg.norm(GPA)
VOIGT = ["11", "22", "33", "23", "13", "12"]
UPPER = np.triu(np.ones((6, 6), dtype=bool))
HALVES = {
    "full": GPA,
    "upper blank": np.where(UPPER, GPA, np.nan),
    "lower blank": np.where(UPPER.T, GPA, np.nan),
    "upper zero": np.triu(GPA),
    "lower zero": np.tril(GPA),
}
LABELS = [None, VOIGT, list("123456"), list("012345"), [f"C{i}" for i in range(1, 7)]]


def csv(matrix=GPA, labels=None, **options):
    frame = pd.DataFrame(matrix, labels, labels)
    return frame.to_csv(**{"index": bool(labels), "header": bool(labels)} | options)


@pytest.fixture
def read(tmp_path):
    def read(content, unit="GPa", encoding="utf-8"):
        (tmp_path / "C.csv").write_text(content, encoding=encoding)
        return read_stiffness(tmp_path / "C.csv", unit, reference=REFERENCE)

    return read


@pytest.mark.parametrize("half", HALVES)
def test_every_layout_gives_the_same_matrix(read, half):
    for labels in LABELS:
        for options in ({}, {"sep": ";", "decimal": ","}, {"sep": " "}, {"na_rep": "sym"}):
            content = "# in GPa, at 20 °C\nSpecimen 3\n\n" + csv(HALVES[half], labels, **options)
            assert (read(content, encoding="cp1252") == 1e9 * GPA).all(), content


@pytest.mark.parametrize("kept", ["index", "header"])
def test_labels_in_another_order_are_followed(read, kept):
    order = [0, 1, 2, 5, 4, 3]
    only = {"index": False, "header": False, kept: True}
    for labels in ([VOIGT[i] for i in order], ["xx", "yy", "zz", "xy", "zx", "yz"]):
        assert (read(csv(GPA[np.ix_(order, order)], labels, **only)) == 1e9 * GPA).all()


@pytest.mark.parametrize("labels", ["xx,yy,zz,xy,xz,yz", "order: 11 22 33 12 13 23"])
def test_labels_in_a_comment_are_followed(read, labels):
    order = [0, 1, 2, 5, 4, 3]
    assert (read(f"# {labels}\n" + csv(GPA[np.ix_(order, order)])) == 1e9 * GPA).all()
    with pytest.raises(InputError, match="line 1: the comment names an order"):
        read(f"# converted from {labels}\n" + csv())


@pytest.mark.parametrize("half", ["full", "upper blank"])
def test_binary_formats(tmp_path, half):
    matrix = HALVES[half]
    np.save(tmp_path / "C.npy", matrix)
    np.savez(tmp_path / "C.npz", stiffness=matrix, other=np.eye(6))
    savemat(tmp_path / "C.mat", {"C": matrix, "density": 2700})
    xr.DataArray(matrix, {"i": VOIGT, "j": VOIGT}, name="C").to_netcdf(tmp_path / "C.nc")
    both = xr.Dataset({"stiffness": (("i", "j"), matrix), "other": (("i", "j"), np.eye(6))})
    both.to_netcdf(tmp_path / "C.h5", group="steel")
    pd.DataFrame(matrix).to_excel(tmp_path / "C.xlsx", startrow=1, startcol=1)
    for path in tmp_path.iterdir():
        assert (read_stiffness(path, "GPa", reference=REFERENCE) == 1e9 * GPA).all(), path


@pytest.mark.parametrize("true", UNITS)
def test_the_unit_is_applied_and_a_wrong_one_is_named(read, true):
    content = csv(GPA * 1e9 / UNITS[true])
    np.testing.assert_allclose(read(content, true), 1e9 * GPA, rtol=1e-14)
    for wrong in UNITS.keys() - {true}:
        with pytest.raises(InputError, match=f"look like {true}:"):
            read(content, wrong)


def changed(i, j, value):
    matrix = GPA.copy()
    matrix[i, j] = value
    return csv(matrix)


def test_rounding_is_symmetrized(read):
    matrix = read(changed(0, 1, GPA[0, 1] + 0.002))
    assert matrix[0, 1] == matrix[1, 0] == pytest.approx(1e9 * (GPA[0, 1] + 0.001), rel=1e-12)


REFUSED = {
    "unsymmetric": (changed(3, 1, 77), "not symmetric: C24 .* C42 is 77"),
    "indefinite": (changed(2, 2, -1), "not positive definite"),
    "gap": (changed(1, 2, np.nan), "line 2, column 3: the cell is empty"),
    "compliance": (csv(np.linalg.inv(GPA)), "not a compliance"),
    "zero": (csv(0 * GPA), "norm 0 Pa"),
    "five rows": (csv(GPA[:5]), "has 5 rows"),
    "two matrices": (csv() + csv(), "has 12 rows"),
    "seven columns": (csv(np.column_stack([GPA, GPA[0]])), "line 1: has 7 entries"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_faulty_matrix_is_refused(read, content, message):
    with pytest.raises(InputError, match=f"C.csv.*{message}"):
        read(content)


def test_a_text_matrix_needs_numpy_alone(tmp_path):
    (tmp_path / "C.csv").write_text(csv())
    script = (
        "import sys; from klinfer.reading.matrix import read_stiffness;"
        f"read_stiffness(sys.argv[1], 'GPa', reference={REFERENCE}); print(*sys.modules)"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", script, tmp_path / "C.csv"]
    loaded = subprocess.check_output(command, env=environment, text=True).split()
    assert "numpy" in loaded
    assert not {"pandas", "scipy", "xarray", "netCDF4", "openpyxl"}.intersection(loaded)
