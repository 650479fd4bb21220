"""Results files as solvers, libraries and people write them."""

import math
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from klinfer.simulator.results.outputs import Failure, checked_outputs, read

CURVE = {"t[0]": 0, "t[1]": 0.5, "t[2]": 1, "v[0]": 1.5, "v[1]": -2.25, "v[2]": 1000.75}
CLEAN = "t,v\n0,1.5\n0.5,-2.25\n1,1000.75\n"
ROWS = "0 1.5\n0.5 -2.25\n1 1000.75\n"


@pytest.fixture
def outputs(tmp_path):
    def of(content, name="out.dat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / name, {"load": 3.0})

    return of


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n\r\n").encode("utf-16"),
        CLEAN.replace("\n", ",,\r").encode("utf-8-sig"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", "   "),
        "sep=,\nRun 3 of the beam,\n,\n" + CLEAN,
        CLEAN.replace("v\n", "v\ns,mV\n"),
        "t v\n--- ---\n" + ROWS,
        "# Probe 0 (0.05 0.05 0)\n#\n# t   \tv  \n" + ROWS.replace(" ", "  \t"),
        "#t v\n" + ROWS.replace("\n1 ", "\n# restart\n1 "),
        "t v\n0.0D+00 1.5d0\n5.0-001 -2.25E+00\n1 1.00075D+03\n",
        "t v t v\n0 1.5 0 1.5\n.5 -2.25 .5 -2.25\n1 1000.75 1 1000.75\n",
        "t,solver,load,v\n0,PCG,3,1.5\n0.5,PCG,3,-2.25\n1,PCG,3,1000.75\n",
        '"","t","v"\n"1",0,1.5\n"2",0.5,-2.25\n"3",1,1000.75\n',
        '"t" "v"\n"1" 0 1.5\n"2" 0.5 -2.25\n"3" 1 1000.75\n',
        '{"t": [0, 0.5, 1], "v": [1.5, -2.25, 1000.75]}',
    ],
)
def test_a_table_gives_its_columns(outputs, content):
    assert outputs(content) == CURVE


def test_what_pandas_and_numpy_write(outputs, tmp_path):
    frame = pd.DataFrame({"t": [0, 0.5, 1], "v": [1.5, -2.25, 1000.75]})
    np.savetxt(tmp_path / "saved", frame, header="t v")
    assert outputs((tmp_path / "saved").read_text()) == CURVE
    assert outputs(frame.to_csv()) == outputs(frame.to_string()) == CURVE
    assert outputs(frame[:1].to_csv()) == outputs(frame.iloc[0].to_csv()) == {"t": 0, "v": 1.5}


def test_the_probes_of_openfoam_are_named_over_two_lines(outputs):
    text = "# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n#  Probe  0  1\n#  Time\n1 2 3\n4 5 6\n"
    assert list(outputs(text).items())[::2] == [("Time[0]", 1), ("probe0[0]", 2), ("probe1[0]", 3)]


def test_a_vector_of_openfoam_gives_its_components(outputs):
    text = "# Force\n# Time \t(total_x total_y)\n1\t(2 3)\n4\t(5 6)\n"
    assert list(outputs(text).items())[2:4] == [("total_x[0]", 2), ("total_x[1]", 5)]


@pytest.mark.parametrize(
    "content",
    [
        "sag = 1.5\npeak stress=2.0D+03",
        "Results\r\n\r\n# all = 0\r\nsag = 1.5 mm  # at 3\r\npeak stress = 2e3;\r\nload = 3\r\n",
        "sag  =  1.500000e+00 at=  3.0e-03\npeak stress = 2e3 from= 0 to= 1\n",
        "sag: 1.5\npeak stress: 2000\n",
        "quantity,value\nsag,1.5\npeak stress,2000\n",
        ",sag,peak stress\n0,1.5,2000\n",
        '"","sag","peak stress"\n"1",1.5,2000\n',
        "# sag,peak stress\n1.5,2000\n",
    ],
)
def test_single_values(outputs, content):
    assert outputs(content) == {"sag": 1.5, "peak stress": 2000}


def test_one_number_is_named_as_its_file(outputs):
    assert outputs(" 1.5D+00\r\n", "sag.txt") == outputs("1.5", "sag.json") == {"sag": 1.5}


@pytest.mark.parametrize("spelled", ["{:.6e}", "{:.4f}", "{!r}"])
def test_a_table_that_is_cut_anywhere_gives_no_other_number(outputs, spelled):
    values = [math.pi * k * (1e-7 if spelled == "{!r}" else 100) for k in range(1, 6)]
    text = "t,v\n" + "".join(f"{k}.5,{spelled.format(v)}\n" for k, v in enumerate(values))
    whole = outputs(text)
    for end in range(text.rindex("4.5,") + 1, len(text) - 1):
        with pytest.raises(Failure, match="cut short"):
            outputs(text[:end])
    assert outputs(text[:-1]) == whole


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ROWS, "first line holds numbers"),
        ("t v w\n" + ROWS, "names number 3, and its values 2 in line 2"),
        ("t v\n0 1\n1\n2 3\n", "line 3 has 1 values"),
        (CLEAN.replace("0,1.5", "#DIV/0!,1.5"), "line 2 has '#DIV/0!'"),
        ('t,v\n0,"1,200.5"\n1,"1,300.5"\n', "line 2 has '1,200.5'"),
        (CLEAN + CLEAN, "line 5 has 't'"),
        (CLEAN + "Mean,333\n", "line 5 has 'Mean'"),
        ("t\tv\n1\t1,500\n2\t2,500\n", "1,500"),
        ("t;v\n0,5;1.500\n1;2.500\n", "beside decimal commas"),
        ("t v v\n0 1 2\n1 2 3\n", "'v' is given 2 times"),
        ("sag = 1,5\n", "'1,5'"),
        ("sag = 1 2 3\n", "'1 2 3'"),
        ("sag = 1\nsag = 2\n", "2 times"),
        ("diverged\n", "no number.*diverged"),
    ],
)
def test_what_cannot_be_read_names_its_cause(outputs, content, cause):
    with pytest.raises(Failure, match=cause) as caught:
        outputs(content)
    assert caught.value.status == "rubbish"


@pytest.mark.parametrize("gap", ["", "nan", "NA", "-nan(ind)", "1.#INF", "inf", "*****"])
def test_a_gap_in_a_column_keeps_its_place(outputs, gap):
    found = outputs(CLEAN.replace("-2.25", gap))
    assert math.isnan(found.pop("v[1]")) and found.items() < CURVE.items() and len(found) == 5


def test_a_single_number_must_be_finite_beside_a_sound_list():
    with pytest.raises(Failure, match="'y' is nan"):
        checked_outputs({"v": [1, 2], "y": math.nan}, {})


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_what_ngspice_writes(tmp_path):
    (tmp_path / "rc.cir").write_text(
        "rc\nV1 in 0 1\nR1 in out 1k\nC1 out 0 1u ic=0\n.control\nset wr_vecnames\n"
        "tran 20u 1m uic\nwrdata out.dat v(out) v(in,out)\nquit\n.endc\n.end\n"
    )
    subprocess.run(["ngspice", "-b", "rc.cir"], cwd=tmp_path, check=True, capture_output=True)
    time, rise, fall = np.reshape(list(read(tmp_path / "out.dat", {}).values()), (3, -1))
    np.testing.assert_allclose([fall, 1 - rise], [np.exp(-1000 * time)] * 2, atol=1e-3)
