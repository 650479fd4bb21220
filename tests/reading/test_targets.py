"""The targets table, in every format."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from klinfer import AtLeast, AtMost, Between, Mean, Probability, Std
from klinfer.errors import InputError
from klinfer.reading.targets import read_targets

FILES = Path(__file__).parent / "files"
HEADER = "variable,statistic,value,uncertainty,threshold\n"
CLEAN = HEADER + "length,mean,2.25,0.1,\nload,std,1500.5,,\ndurée,probability,0.25,,20.5\n"
EXPECTED = [Mean("length", 2.25, 0.1), Std("load", 1500.5), Probability("durée", 0.25, above=20.5)]
FRAME = pd.read_csv(io.StringIO(CLEAN))
VECTORS = {name: np.array(column.tolist()) for name, column in FRAME.items()}
CELLS = {name: vector.astype(object) for name, vector in VECTORS.items()}


def text(content, encoding="utf-8"):
    return lambda path: path.write_text(content, encoding=encoding)


def second_sheet(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"length": [1.0, 2.0]}).to_excel(book, sheet_name="data")
        FRAME.to_excel(book, sheet_name="wanted", startrow=2)


WRITERS = {
    "clean.csv": text(CLEAN),
    "utf16.txt": text(CLEAN.replace(",", "\t"), "utf-16"),
    "german.csv": text(CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
    "spaces.txt": text(FRAME.to_csv(sep=" ", index=False, na_rep="-")),
    "title.csv": text("Measured on 3 May\n\n" + CLEAN.replace("\n", "\n,,\n")),
    "spelling.csv": text(CLEAN.replace("statistic", " Statistic").replace("std", "Std. Dev.")),
    "reordered.csv": text(FRAME.iloc[:, ::-1].assign(source="lab").to_csv()),
    "units.csv": text(CLEAN.replace(HEADER, HEADER + ",,SI,SI,SI\n")),
    "book.xlsx": second_sheet,
    "vectors.npz": lambda path: np.savez(path, **VECTORS),
    "records.npy": lambda path: np.save(
        path, np.rec.fromarrays(VECTORS.values(), names=[*VECTORS])
    ),
    "text.npy": lambda path: np.save(path, [line.split(",") for line in CLEAN.split()]),
    "table.nc": lambda path: FRAME.to_xarray().to_netcdf(path),
    "indexed.nc": lambda path: FRAME.set_index("variable").to_xarray().to_netcdf(path),
    "chars.mat": lambda path: savemat(path, VECTORS),
    "cells.mat": lambda path: savemat(path, {"targets": CELLS}),
}


def read(path):
    return read_targets(path)[0]


@pytest.mark.parametrize("name", WRITERS)
def test_every_form_gives_the_same_targets(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert read(tmp_path / name) == EXPECTED


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("<= 0,5", AtMost(0.5)),
        ("<-1,5e3", AtMost(-1500)),
        ("≥ 2", AtLeast(2)),
        ("=> 2", AtLeast(2)),
        ("-1,5 to 2", Between(-1.5, 2)),
        ("1..2,5", Between(1, 2.5)),
        ("Between 1 and 2", Between(1, 2)),
    ],
)
def test_a_value_may_be_a_bound(tmp_path, cell, value):
    text(f"variable;statistic;value\nx;mean;{cell}\n")(tmp_path / "targets.csv")
    assert read_targets(tmp_path / "targets.csv")[0][0] == Mean("x", value)


def test_a_target_in_a_comment_is_left_out_with_a_note(tmp_path):
    text(CLEAN + "#cycles,mean,3\n# from the lab\n")(tmp_path / "targets.csv")
    targets, (note,) = read_targets(tmp_path / "targets.csv")
    assert len(targets) == 3 and "line 5 ('#cycles,mean,3')" in note
    text(CLEAN + '"#cycles",mean,3\n')(tmp_path / "targets.csv")
    assert read(tmp_path / "targets.csv")[3].variable == "#cycles"


def test_matlab_7_3_gives_char_matrices_and_names_what_it_cannot_give():
    expected = [Mean("length", 2.25), Std("width", 0.5)]
    assert read(FILES / "targets-v73.mat") == expected
    with pytest.raises(InputError, match="char matrix"):
        read(FILES / "cells-v73.mat")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER, "no targets"),
        ("variable,value\nx,1\n", "no column 'statistic'"),
        ("variable,statistic,value,value\nx,mean,1,2\n", "twice"),
        ("variable,statistic,value,uncertanty\nx,mean,1,2\n", "'uncertanty' is unknown"),
        ("variable,statistic,value,incertitude\nx,mean,1,2\n", "'incertitude' is unknown"),
        ("variable,statistic,value\nx,mean,1,5\n", "line 2: has more cells"),
        ("variable;statistic;value\nx;mean;1,250\n", "line 2.*as 1250 or as 1,2500"),
        (HEADER + "x,maen,1\n", "line 2.*Did you mean 'mean'"),
        (HEADER + "x,maen,\ny,mean,1\n", "line 2.*Did you mean 'mean'"),
        (HEADER + "x,mean,\n", "line 2, column 'value'.*empty"),
        (HEADER + "x,mean,inf\n", "not finite"),
        (HEADER + "x,mean,1,5%\n", "column 'uncertainty': '5%' is not a number"),
        (HEADER + "x,mean,1,-1\n", "negative"),
        (HEADER + "x,mean,1,,3\n", "has no threshold"),
        (HEADER + "x,std,0\n", "positive"),
        (HEADER + "x,probability,25,,3\n", "from 0 to 1"),
        (HEADER + "x,probability,0.25\n", "'threshold'"),
        (HEADER + "x,mode,1\n", "'mode' is no statistic. Use one of"),
        (HEADER + "x,percentile,1\n", "Did you mean 'quantile'"),
        (HEADER + "x,quantile,1\n", "column 'level'"),
        (HEADER + "x,correlation,0.5\n", "column 'with'"),
        ("variable,statistic,value,level\nx,quantile,27,95\n", "line 2: a level of 95"),
        ("variable,statistic,value,level\nx,median,27,0.9\n", "has no level"),
        ("variable,statistic,value,with\nx,correlation,1.3,y\n", "line 2: a correlation of 1.3"),
        (HEADER + "x,mean,2 to 1\n", "the range '2 to 1' is empty"),
        (HEADER + "x,mean,<= much\n", "'much' is not a number"),
        (HEADER + "x,mean,1-2\n", "'1-2' is not a number"),
        (HEADER + "x,probability,0.1,,>= 3\n", "a number to be exceeded"),
        (HEADER + "x,mean,1\n" * 1001, "limit"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_faulty_table_is_refused_with_its_place_and_cause(tmp_path, content, message):
    text(content)(tmp_path / "targets.csv")
    with pytest.raises(InputError, match=f"targets.csv.*{message}"):
        read(tmp_path / "targets.csv")
