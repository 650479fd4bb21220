"""Solvers' exports read as they are, and no row, column or header vanishes without a note."""

import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from klinfer.errors import InputError
from klinfer.reading.text import block
from klinfer.reading.training import read_training

NAMES = ["span", "depth", "sag"]
VALUES = [
    [4.5, 0.31, 12.5],
    [5.25, 0.28, 19.0],
    [3.75, 0.4, 6.25],
    [6.0, 0.35, 21.5],
    [5.5, 0.3, 17.0],
]
LONG_NAMES = ["L (m)", "beam depth (m)", "Displacement field, z-component (mm)"]


def rows(form, first=1, values=VALUES):
    """Write one line a sample, from a format of its number `n` and its three values."""
    return "".join(form.format(*row, n=n) + "\n" for n, row in enumerate(values, first))


def said(training):
    return "\n".join(training.notes)


CSV, SPACED, PADDED = rows("{},{},{}"), rows("{} {} {}"), rows("{:<25}{:<25}{:<25}")
DAKOTA = "%eval_id interface           span          depth            sag \n"
DAKOTA_ROW = "{n:<8} NO_ID {:>14} {:>14} {:>14} "
COMSOL = "% Model:   girder.mph\n% Version:   COMSOL 6.2\n% Date:   May 4 2025, 10:02\n"
ANSYS = (
    "# \n# 05/04/2025 10:02:11\n# Parameters:\n# ,P1 - span [m],P2 - depth [m],P7 - sag [mm]\n#\n"
    "# The next line names the columns.\nName,P1,P2,P7\n"
)
ANSYS_ROW = "DP {n},{},{},{}"
PARAMETERS = ["P1", "P2", "P7"]

# The file, its variables, and what its notes must say.
EXPORTS = {
    "Dakota": (DAKOTA + rows(DAKOTA_ROW), NAMES, "'eval_id' as an index"),
    "Dakota 5": (
        "%eval_id span depth sag\n" + rows("{n} {} {} {}"),
        NAMES,
        "'eval_id' as an index",
    ),
    "Dakota chain": (DAKOTA.replace("eval", "mcmc") + rows(DAKOTA_ROW), NAMES, "'mcmc_id' as an"),
    "Dakota, out of order": (
        DAKOTA + rows(DAKOTA_ROW, 40, VALUES[:2]) + rows(DAKOTA_ROW, 7, VALUES[2:]),
        NAMES,
        "'eval_id' as an index",
    ),
    "Dakota, two runs": (
        DAKOTA + rows(DAKOTA_ROW, 1, VALUES[:2]) + DAKOTA + rows(DAKOTA_ROW, 1, VALUES[2:]),
        NAMES,
        "line 4 .*header repeats",
    ),
    "Dakota, tabs and spaces": (
        "%eval_id interface\t span\t depth\t sag \n" + rows("{n}\tAPPROX\t{}\t{}\t{}"),
        NAMES,
        "'interface', as text",
    ),
    "quoFEM": ("idx\tspan\tdepth\tsag\t\n" + rows("{n}\t{}\t{}\t{}\t"), NAMES, "'idx' as an"),
    "quoFEM interface": (
        "eval_id\tinterface\tspan\tdepth\tsag\n" + rows("{n}\t1\t{}\t{}\t{}"),
        NAMES,
        "'eval_id', 'interface' as an index",
    ),
    "#Num": ("#Num,span,depth,sag\n" + rows("{n},{},{},{}", 0), NAMES, "'Num' as an index"),
    "unnamed index": ("% span depth sag\n" + rows("{n} {} {} {}"), NAMES, "column 1 as an index"),
    "COMSOL": (COMSOL + "% {:<23}{:<25}{}\n".format(*LONG_NAMES) + PADDED, LONG_NAMES, "line 4"),
    "COMSOL, crowded": (COMSOL + "% " + " ".join(LONG_NAMES) + "\n" + PADDED, LONG_NAMES, "line 4"),
    "COMSOL, full columns": (
        COMSOL + "% mean span over 2 beams mean depth over 12 beams sag\n" + PADDED,
        ["mean span over 2 beams", "mean depth over 12 beams", "sag"],
        "line 4",
    ),
    "COMSOL, times": (
        COMSOL + "% x      T (K) @ t=0 T (K) @ t=0.5\n" + PADDED,
        ["x", "T (K) @ t=0", "T (K) @ t=0.5"],
        "line 4",
    ),
    "COMSOL, commas": (COMSOL + "% " + ",".join(LONG_NAMES) + "\n" + CSV, LONG_NAMES, "line 4"),
    "COMSOL, quoted": (
        COMSOL + '% {},{},"{}"\n'.format(*LONG_NAMES) + CSV,
        LONG_NAMES,
        "line 4",
    ),
    "COMSOL, tabs": (COMSOL + "% " + "\t".join(LONG_NAMES) + "\n" + SPACED, LONG_NAMES, "line 4"),
    "ANSYS": (ANSYS + rows(ANSYS_ROW), PARAMETERS, "'Name', as text"),
    "ANSYS log": (
        ANSYS
        + rows(ANSYS_ROW, 0, VALUES[:1])
        + ANSYS.replace(":11", ":50")
        + rows(ANSYS_ROW, 1, VALUES[1:]),
        PARAMETERS,
        "15 .*header repeats",
    ),
    "ANSYS, numbered": (ANSYS + rows("{n},{},{},{}", 0), PARAMETERS, "'Name' as an index"),
    "ANSYS, partly numbered": (
        ANSYS + rows("{n},{},{},{}").replace("2,5", "2 DP 0,5"),
        PARAMETERS,
        "'Name', as text",
    ),
    "commas over spaces": ("# span, depth, sag\n" + SPACED, NAMES, "line 1: read as the names"),
    "spaces over tabs": ("# span depth sag\n" + rows("{}\t{}\t{}"), NAMES, "line 1"),
    "commented units": ("# span depth sag\n# m m mm\n" + SPACED, NAMES, "line 2 .*m m mm"),
    "plain units": ("# span,depth,sag\nm,m,mm\n" + CSV, NAMES, "line 2 .*m,m,mm"),
    "ruled": ("# span depth sag\n# ---- ----- ---\n" + SPACED, NAMES, "line 1: read as"),
    "marks in names": ("%C,%Mn,%Si\n" + CSV, ["%C", "%Mn", "%Si"], "'%C'"),
    "per cent as a name": ("%,depth,sag\n" + CSV, ["%", "depth", "sag"], "^$"),
    "aligned names": (
        "{:<25}{:<25}{}\n".format(*LONG_NAMES) + PADDED,
        LONG_NAMES,
        "^$",
    ),
    "header and units repeat": (
        "".join("span,depth,sag\nm,m,mm\n" + line for line in CSV.splitlines(True)),
        NAMES,
        "lines 4, 5, 7, 8, .*header repeats",
    ),
    "spacer": ("span,,depth,sag\n" + rows("{},,{},{}"), NAMES, "'column 2', as empty"),
    "bare spacer": (rows("{},,{},{}"), ["x1", "x2", "x3"], "'column 2', as empty"),
    "failed first solve": (
        "case,span,depth,sag\nA,nan,nan,nan\n" + rows("B,{},{},{}"),
        NAMES,
        "line 2",
    ),
    "unusable header": (
        "# span beam depth mid sag\n" + SPACED,
        ["x1", "x2", "x3"],
        "line 1 .*not used as a header",
    ),
    "details only": ("# Load case: dead\n" + SPACED, ["x1", "x2", "x3"], "not used as a header"),
}


@pytest.mark.parametrize(("content", "names", "note"), EXPORTS.values(), ids=EXPORTS)
def test_an_export_reads_as_it_is(read, content, names, note):
    training = read(content)
    assert (training.names, training.values.tolist()) == (names, VALUES)
    assert re.search(note, said(training))


@pytest.mark.parametrize("name", ["Dakota", "Dakota, two runs", "COMSOL", "ANSYS"])
def test_an_export_is_not_parsed_cell_by_cell(read, monkeypatch, name):
    monkeypatch.delattr(block, "_by_cell")
    assert read(EXPORTS[name][0]).values.tolist() == VALUES


@pytest.mark.parametrize(
    "units",
    [
        "m,mm,kNm", "ft,in,psi", "s,h,C", "-,-,-", "mm,1,kN", "%,%,mm", ",,N", "[a],[b],[c]",
        "m/s^2,kg m^-3,W/(m K)", "metres,chains,stone", "rpm,furlong,firkin", "real,real,real",
    ],
)  # fmt: skip
def test_the_names_come_from_above_the_units(read, units):
    training = read(f"span,depth,sag\n{units}\n{CSV}")
    assert (training.names, training.values.tolist()) == (NAMES, VALUES)
    assert f"line 2 ({units!r})" in said(training)


@pytest.mark.parametrize("names", ["m,k,c", "L/D,dp/dx,Re", "min,max,rho (kg/m3)", "A1,dV,t"])
@pytest.mark.parametrize("title", ["Beams,of,May", "in,in,out", "# Beams,of,May"])
def test_names_that_resemble_units_stay_names(read, title, names):
    assert read(f"{title}\n{names}\n{CSV}").names == names.split(",")


@pytest.mark.parametrize("names", ["N V A", "% N V A", "F [N] s (m) t (s)"])
@pytest.mark.parametrize("title", ["Loaded steel beams", "# beams of May"])
def test_a_title_of_as_many_words_as_columns_is_no_header(read, title, names):
    training = read(f"{title}\n{names}\n{SPACED}")
    assert (len(training.names), " ".join(training.names)) == (3, names.removeprefix("% "))


@pytest.mark.parametrize("separator", [",", " ", "\t", ";"])
@pytest.mark.parametrize("labels", ["#1 #2 c d e", "a b c #4 %5", "#1 #2 #3 #4 #5"])
def test_a_label_may_begin_with_a_comments_mark(read, separator, labels):
    body = "".join(f"{a} {b}\n" for a, b in zip(labels.split(), SPACED.splitlines(), strict=True))
    training = read(f"#Made,3\nbeam span depth sag\n{body}#end\n".replace(" ", separator))
    assert (training.names, training.values.tolist()) == (NAMES, VALUES)
    assert re.search("read lines .* as data", said(training))


@pytest.mark.parametrize("position", range(6))
@pytest.mark.parametrize(
    ("header", "form", "comment"),
    [
        ("span,depth,sag", "{},{},{}", "#9.5,0.2,80"),
        ("# span depth sag", "{} {} {}", "# 9.5 0.2 80"),
        ("# beam span depth sag", "B{n} {} {} {}", "# B9 9.5 0.2 80"),
        ("id,span,depth,sag", "{n},{},{},{}", "#9,9.5,0.2,80"),
        ("beam,span,depth,sag", "B{n},{},{},{}", "# B1,4.5,0.31,12.5"),
    ],
)
def test_a_sample_in_a_comment_is_left_out_with_a_note(read, header, form, comment, position):
    lines = [header, *rows(form).splitlines()]
    lines.insert(position + 1, comment)
    training = read("\n".join(lines))
    assert (training.names, training.values.tolist()) == (NAMES, VALUES)
    assert f"left out line {position + 2} ({comment!r})" in said(training)


CHANGED = {
    "order": (DAKOTA, "%eval_id interface depth span sag\n", DAKOTA_ROW, 7),
    "parameters": (ANSYS, "Name,P1,P2,P9\n", ANSYS_ROW, 13),
    "units": (ANSYS, ANSYS.replace("[m]", "[mm]"), ANSYS_ROW, 16),
    "COMSOL units": ("% L (m)   h (m)   w (m)\n", "% L (mm)   h (m)   w (m)\n", "{} {} {}", 7),
}


@pytest.mark.parametrize(("first", "second", "form", "line"), CHANGED.values(), ids=CHANGED)
def test_tables_with_other_columns_are_not_joined(read, first, second, form, line):
    content = first + rows(form, values=[[1.5, 2, 3]] * 5) + second + rows(form)
    with pytest.raises(InputError, match=f"line {line}: the columns' names, order or units change"):
        read(content)
    training = read(content, header_line=content.count("\n") - 5)
    assert training.values.tolist() == VALUES
    assert "above the data" in said(training)


def test_a_narrower_table_above_is_not_taken_for_a_title(read):
    with pytest.raises(InputError, match=r"line 4: the columns' names"):
        read("Name,P1,P2\nDP 0,1.5,2\nDP 1,2.5,3\nName,P1,P2,P7\n" + rows(ANSYS_ROW))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("#tilt,span,depth,sag", ",{},{},{}"),
        ("#span,tilt,depth,sag", "{},,{},{}"),
        ("#span,depth,sag,tilt", "{},{},{},"),
    ],
)
def test_an_empty_column_keeps_its_commented_name(read, refused, header, form):
    with refused(r"'tilt' has no values.*--ignore-column 'tilt'"):
        read(f"{header}\n{rows(form)}")
    training = read(f"{header}\n{rows(form)}", ignore=("tilt",))
    assert (training.names, training.values.tolist()) == (NAMES, VALUES)


def test_the_options_give_a_commented_header_its_columns(read):
    content = "% span depth sag\n" + rows("{n}0 {} {} {}")
    assert read(content, index_column="yes").names == NAMES
    assert read("# span depth sag\n# by hand\n" + CSV, header_line=1).names == NAMES


def test_ditto_marks_do_not_join_rows(read):
    with pytest.raises(InputError, match="line 3: a quotation mark"):
        read("beam,span,depth,sag\nA,1,2,3\n" + rows('",{},{},{}', values=VALUES[:4]))


def with_column(name, numbers, position=0):
    frame = pd.DataFrame(VALUES, columns=NAMES)
    frame.insert(position, name, numbers)
    return frame.to_csv(index=False)


@pytest.mark.parametrize(
    ("name", "numbers", "position"),
    [
        ("Run ID", [7, 3, 3, 90, 4], 0),
        ("sample_no", [7, 3, 5, 90, 4], 3),
        ("Design Point", [0, 1, 2, 4, 5], 0),
        ("job_id", [101, 102, 103, 104, 105], 0),
        ("case", [1, 2, 3, 4, 5], 1),
    ],
)
def test_an_index_is_left_out_unless_asked_for(read, name, numbers, position):
    training = read(with_column(name, numbers, position))
    assert (training.names, training.values.tolist()) == (NAMES, VALUES)
    assert f"{name!r} as an index" in said(training)
    assert name in read(with_column(name, numbers, position), index_column="no").names


@pytest.mark.parametrize(
    ("name", "numbers", "position", "doubtful"),
    [
        ("storeys", [1, 2, 3, 4, 5], 0, True),
        ("Reynolds number", [100, 900, 400, 250, 700], 0, False),
        ("plasticity index", [12, 31, 18, 25, 9], 0, False),
        ("grid", [8, 16, 32, 64, 128], 0, False),
        ("pipe ID", [50, 80, 65, 100, 125], 0, True),
        ("ID", [50, 80, 65, 100, 125], 1, True),
        ("ID", [50.5, 80, 65, 100, 125], 0, False),
        ("obs", [12, 40, 33, 7, 21], 0, True),
        ("case", [1, 2, 1, 2, 1], 0, True),
        ("interface", [1, 2, 1, 2, 1], 0, False),
    ],
)
def test_a_variable_is_not_taken_for_an_index(read, name, numbers, position, doubtful):
    training = read(with_column(name, numbers, position))
    assert (training.names[position], training.values[:, position].tolist()) == (name, numbers)
    assert (f"kept {name!r}" in said(training)) == doubtful


def test_an_identifier_may_follow_the_rows_own_names(read):
    assert read("id span depth sag\n" + rows("{n} {n} {} {} {}")).names == NAMES


def test_variables_in_rows_lose_nothing_in_silence(read):
    content = "name,unit,A,B,C\nrun,no,1,2,3\n#bars,pcs,4,6,5\nspan,m,4.5,5,6\n"
    training = read(content, samples_in="columns")
    assert (training.names, training.values.tolist()) == (
        ["#bars", "span"],
        [[4, 4.5], [6, 5], [5, 6]],
    )
    for note in ("line 1: left out", "'unit', as text", "'run' as an index"):
        assert note in said(training)


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(
    separator=st.sampled_from(",;\t "),
    header=st.sampled_from(["", "#", "# ", "%", "// "]),
    label=st.sampled_from(["", "B"]),
    marks=st.lists(st.sampled_from(["", "", "#", "%", "# ", "//"]), min_size=3, max_size=7),
    repeats=st.sets(st.integers(1, 6), max_size=2),
)
def test_every_line_of_numbers_is_read_or_cited(
    tmp_path_factory, separator, header, label, marks, repeats
):
    lines = [header + separator.join(["beam", *NAMES][not label :])]
    for count, mark in enumerate([*marks, "", ""]):
        lines += lines[:1] * (count in repeats)
        cells = [f"{label}{count}", f"{len(lines) + 1}.5", "0.25", "7"]  # each holds its line
        lines.append(mark + separator.join(cells[not label :]))
    path = tmp_path_factory.getbasetemp() / "marks.txt"
    path.write_text("\n".join(lines), encoding="utf-8")
    training = read_training(path)
    cited = " ".join(re.findall(r"left out lines? ([\d, ]+)", said(training)))
    accounted = [*map(int, training.values[:, 0]), *map(int, re.findall(r"\d+", cited))]
    assert training.names == NAMES
    assert {line for number, line in enumerate(lines, 1) if number not in accounted} == {lines[0]}
    assert len(accounted) == len(set(accounted))
