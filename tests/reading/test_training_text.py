"""Text files as people save them give the clean file's numbers, or a message with the remedy."""

import io
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from klinfer.errors import InputError
from klinfer.reading.common import limits
from klinfer.reading.text import block
from klinfer.reading.training import Options, read_training

NAMES = ["length", "Young modulus", "température"]
VALUES = [[1.25, 2100.5, 20.125], [2.5, 1900.25, -3.5], [0.125, 12345.75, 18], [3.75, 2050, 22.75]]
FRAME = pd.DataFrame(VALUES, columns=NAMES)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def savetxt(**options):
    stream = io.StringIO()
    np.savetxt(stream, VALUES, **options)
    return stream.getvalue()


SAME = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaced": CLEAN.replace(",", " , "),
    "decimal comma": GERMAN,
    "thousands points": GERMAN.replace("2100", "2.100").replace("12345", "12.345"),
    "thousands spaces": GERMAN.replace("2100", "2\u202f100"),
    "thousands commas": CLEAN.replace("2100.5", '"2,100.5"'),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "declared separator": "sep=;\n" + GERMAN,
    "title": "Tensile tests, batch 7\n\n" + CLEAN,
    "title that spans": "Tests,of,May\n" + CLEAN,
    "details": "Operator,lab\nRows,4\nRate,100\n" + CLEAN,
    "comments": "# 4 rows, 3 columns\n" + CLEAN.replace("\n2.5", "\n# 9,9,9\n2.5"),
    "units": f"{HEADER}\nmm,GPa,°C\n{BODY}",
    "empty rows": CLEAN.replace("\n", "\n,,\n  \n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "leading separator": "," + CLEAN.replace("\n", "\n,"),
    "pandas index": FRAME.to_csv(),
    "filtered index": FRAME.set_axis([7, 2, 9, 4]).to_csv(),
    "index saved twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "named index": FRAME.rename_axis("ID").to_csv(),
    "hash index": FRAME.rename_axis("#").to_csv(),
    "labels": FRAME.set_axis(list("abcd")).rename_axis("specimen").to_csv(),
    "R": FRAME.set_axis(list("1234")).to_csv(sep=" ", index_label=False),
    "remarks": FRAME.assign(note=["ok, kept", "", "redone", "ok"]).to_csv(index=False),
    "dates": FRAME.assign(day="2024-05-01").to_csv(index=False),
    "savetxt": savetxt(header=HEADER, delimiter=","),
    "fortran": HEADER + "\n" + savetxt(delimiter=",").replace("e", "D"),
    "minus sign": CLEAN.replace("-", "−"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "wrapped name": CLEAN.replace("Young modulus", '"Young\nmodulus"'),
    "markdown": "|" + f"{HEADER}\n---,---,---\n{BODY}".replace(",", "|").replace("\n", "|\n|"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_variant_gives_the_clean_result(read, content):
    training = read(content)
    assert training.names == NAMES
    assert training.values.tolist() == VALUES


# The file, what the message must hold, and the options after which it gives VALUES.
SETTLED = {
    "empty cell": (
        CLEAN + "1,,2\n",
        "line 6, column 'Young modulus'.*empty.*--skip-incomplete",
        {"skip_incomplete": True},
    ),
    "NaN": (CLEAN + "nan,1,2\n", "line 6, column 'length'.*missing", {"skip_incomplete": True}),
    "error first": (
        FRAME.assign(r=["#DIV/0!", 1, 2, 3]).to_csv(index=False),
        "line 2.*--ignore-column 'r'",
        {"ignore": ("R",)},
    ),
    "no values": (FRAME.assign(r="").to_csv(index=False), "'r' has no values", {"ignore": ("r",)}),
    "wide": (
        FRAME.T.to_csv(index=False, header=False),
        "3 × 4.*--samples-in",
        {"samples_in": "columns"},
    ),
    "named rows": (FRAME.T.to_csv(header=False), "--samples-in columns", {"samples_in": "columns"}),
    "bare index": (FRAME.to_csv(header=False), "--index-column", {"index_column": "yes"}),
    "numbers as names": (
        pd.DataFrame(VALUES).to_csv(index=False),
        "--header-line 1",
        {"header_line": 1},
    ),
    "a number among names": ("a,b,400\n" + BODY, "--header-line 1", {"header_line": 1}),
    "cyrillic": (
        ("длина,b,c\n" + BODY).encode("cp1251"),
        "line 1.*--encoding",
        {"encoding": "cp1251"},
    ),
}


@pytest.mark.parametrize(("content", "message", "options"), SETTLED.values(), ids=SETTLED)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    read, refused, content, message, options
):
    with refused(f"data.csv.*{message}"):
        read(content)
    assert read(content, **options).values.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "comma", "point"),
    [
        ("a;b\n1,250;2\n3;4,500\n", [[1.25, 2], [3, 4.5]], [[1250, 2], [3, 4500]]),
        ("a;b\n1.250;2\n3;4.500\n", [[1250, 2], [3, 4500]], [[1.25, 2], [3, 4.5]]),
        ("load\n1,5\n2,25\n4,5\n", [[1.5], [2.25], [4.5]], [[1, 5], [2, 25], [4, 5]]),
        ("load\n1,5\n2,25\n3,5\n", [[1.5], [2.25], [3.5]], [[5], [25], [5]]),  # as R writes
    ],
)
def test_a_mark_that_nothing_proves_is_not_guessed(read, refused, content, comma, point):
    with refused(r"line 2.*--decimal"):
        read(content)
    assert read(content, decimal="comma").values.tolist() == comma
    assert read(content, decimal="point").values.tolist() == point


LONG = HEADER + "\n" + BODY * 100  # beyond the rows from which the layout is found
REFUSED = {
    "empty": ("", "is empty"),
    "blank": ("\n \n", "no row of numbers"),
    "header only": (HEADER, "no row of numbers"),
    "one sample": ("a,b\n1.5,2\n", "at least 2"),
    "dirty first cell": (CLEAN.replace("1.25", "about 1.25"), "line 2.*'about 1.25'"),
    "error in first column": (CLEAN + "#N/A,1,2\n", "line 6.*missing"),
    "infinite": (LONG + "1,inf,2\n", "line 402.*not finite"),
    "overflow": (CLEAN + "1,1e999,2\n", "line 6.*not finite"),
    "underscore": (CLEAN + "1,1_0,2\n", "line 6.*not a number"),
    "units in cells": ("a,b\n1 mm,2\n3 mm,4\n", "'1 mm' is not a number"),
    "per cent": ("a,b\n1%,2\n3%,4\n", "'1%' is not a number"),
    "two marks": (GERMAN + "1.5;2;3\n", "line 6.*decimal comma"),
    "unquoted thousands": (CLEAN + "1,2,100.5,3\n", "column 4 has numbers and no name"),
    "late extra cell": (LONG + "1,2,3,4\n", "line 402.*outside"),
    "late cell in a blank column": (LONG.replace("\n", ",\n") + "1,2,3,4\n", "line 402.*outside"),
    "late truth value": (LONG + "1,2,True\n", "line 402.*not a number"),
    "short row": (LONG + "1,2\n", "line 402.*empty"),
    "commas for both": (CLEAN.replace(".", ","), "3 names for 6 columns"),
    "totals": (SAME["labels"] + "Total,7,18396,57\n", "line 6.*summary"),
    "same names": ("a,b,a\n" + BODY, "named 'a'"),
    "spaces in a name": (CLEAN.replace(",", " "), "double quotes"),
    "open quote": (CLEAN + '"1,2,3\n', "line 6.*not closed"),
    "cut UTF-16": (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    "binary": (bytes(range(256)) * 4, "neither"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_faulty_file_is_refused_with_its_place_and_cause(read, content, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read(content)


def test_what_is_assumed_or_left_out_is_reported(read):
    assert read(CLEAN).notes == ()
    for name, note in (("cp1252", "1252"), ("pandas index", "index"), ("remarks", "'note'")):
        assert note in read(SAME[name]).notes[0]


def test_a_named_counter_is_a_variable(read):
    assert read(FRAME.rename_axis("cycles").to_csv()).names == ["cycles", *NAMES]


def test_variables_in_rows_keep_their_names(read):
    training = read(FRAME.T.to_csv(), samples_in="columns")
    assert (training.names, training.values.tolist()) == (NAMES, VALUES)


def test_unnamed_variables_are_numbered(read):
    for content in (savetxt(), "A title\n" + BODY, savetxt(header="made on 3 May 2024")):
        training = read(content)
        assert (training.names, training.values.tolist()) == (["x1", "x2", "x3"], VALUES)


@pytest.mark.parametrize("name", ["clean", "decimal comma", "pandas index", "labels", "remarks"])
def test_a_regular_file_is_not_parsed_cell_by_cell(read, monkeypatch, name):
    monkeypatch.delattr(block, "_by_cell")
    assert read(SAME[name]).values.tolist() == VALUES


def test_limits_are_enforced(read, monkeypatch):
    monkeypatch.setattr(limits, "VALUES", 11)
    with pytest.raises(InputError, match="12 values, over the limit"):
        read(CLEAN)
    monkeypatch.setattr(limits, "TEXT_BYTES", 10)
    with pytest.raises(InputError, match="MiB, over the limit"):
        read(CLEAN)


def test_a_wrong_path_suggests_the_right_one(tmp_path):
    (tmp_path / "Data.csv").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(InputError, match=r"no such file.*'Data\.csv'"):
        read_training(tmp_path / "date.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_training(tmp_path)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    values=arrays(float, (4, 2), elements=st.floats(allow_nan=False, allow_infinity=False)),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    index=st.booleans(),
    tall=st.sampled_from([10**9, 0]),
)
def test_numbers_survive_any_dialect_exactly(tmp_path_factory, values, dialect, index, tall):
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    values[0, 0] = 0.5  # shows the decimal mark
    pd.DataFrame(values, columns=["a", "b"]).to_csv(
        path, sep=dialect[0], decimal=dialect[1], index=index
    )
    with patch("klinfer.reading.text.bulk.TALL", tall):
        assert read_training(path).values.tolist() == values.tolist()


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(
    text=st.lists(
        st.sampled_from([*'012,,;.\n\n\t "#-|é', "a", "nan", "1.5", "\n1,2"]), max_size=30
    ),
    samples_in=st.sampled_from([None, "rows", "columns"]),
    header_line=st.sampled_from([None, 0, 1, 2]),
)
def test_any_text_gives_finite_samples_or_a_cause(tmp_path_factory, text, samples_in, header_line):
    path = tmp_path_factory.getbasetemp() / "noise.txt"
    path.write_text("".join(text), encoding="utf-8")
    try:
        training = read_training(path, Options(samples_in=samples_in, header_line=header_line))
    except InputError as error:
        assert "noise.txt" in str(error) and "damaged" not in str(error)
    else:
        assert training.values.shape[1] == len(training.names)
        assert np.isfinite(training.values).all()
