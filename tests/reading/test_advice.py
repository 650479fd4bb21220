"""A reader's advice names its options as Python spells them, and says where to give them."""

import numpy as np
import pytest

import klinfer
from klinfer.checks import distinct_names, numbers, positive, whole
from klinfer.cli.terms import command_line
from klinfer.errors import InputError
from klinfer.messages import worded
from klinfer.names import find
from klinfer.reading.targets import read_targets
from klinfer.reading.training import Options, read_training
from klinfer.tables.table import Table

POINTER = r"klinfer\.reading\.training\.read_training.*docs/input-files\.md"
INDEXED = "run,load\n1,2.5\n2,3.25\n3,2.75\n4,3.5\n5,2.25\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.csv"


def test_a_call_that_takes_no_options_says_where_to_give_one(path):
    path.write_text(INDEXED + "6,\n")
    message = f"line 7, column 'load'.*skip_incomplete=True.*{POINTER}"
    with pytest.raises(InputError, match=message):
        klinfer.fit(path, [klinfer.Mean("load", 3)])
    with pytest.raises(InputError, match=message):
        klinfer.targets_from(path)


def test_so_do_its_notes_and_its_hint_for_an_unknown_name(path):
    path.write_text(INDEXED)
    with pytest.warns(UserWarning, match=f"see `index_column`.*{POINTER}"):
        klinfer.targets_from(path)
    with pytest.raises(InputError, match=f"samples_in='columns'.*{POINTER}"):
        klinfer.fit(path, [klinfer.Mean("depth", 3)])


def test_other_advice_has_no_such_pointer(path):
    path.write_text(INDEXED)
    table = Table.read(path, Options())
    assert worded(table.notes[0], command_line).endswith("as an index; see --index-column.")
    with pytest.raises(InputError, match=r"if `discrete` names it\.$"):
        table.position("depth", "bounds")
    path.write_text(INDEXED + "6,\n")
    with pytest.raises(InputError, match=r"skip_incomplete=True\.$"):
        Table.read(path, Options())
    path.write_text(INDEXED + "6,inf\n")
    with pytest.raises(InputError, match=r"Correct it\.$"):
        Table.read(path)


def test_the_value_that_advice_gives_can_be_passed_as_it_is(path):
    path.write_text("load,gap\n2.5,\n3.5,\n")
    with pytest.raises(InputError, match=r"or give ignore=\('gap',\)\."):
        read_training(path)
    assert read_training(path, Options(ignore=("gap",))).names == ["load"]


@pytest.mark.parametrize(
    ("row", "flag", "left"),
    [
        ("load,skewness,1", "--constraints", "correlation, distribution."),
        ("load,distribution,normal", "--measured and --distribution", "uniform:11:14."),
        ("длина,mean,1", "--encoding", "Save it as UTF-8."),
    ],
)
def test_advice_on_targets_still_helps_without_its_options(path, refused, row, flag, left):
    path.write_text(f"variable,statistic,value\n{row}\n", encoding="cp1251")
    with refused(flag) as refusal:
        read_targets(path)
    assert refusal.value.details(lambda option: None).endswith(left)


@pytest.mark.parametrize(
    "check",
    [
        lambda: whole(0.5, "option", 1),
        lambda: positive(0, "option"),
        lambda: numbers("text", "option"),
        lambda: distinct_names(["a", "a"], 2, "option"),
        lambda: find("b", ["a"], where="option", what="column"),
        lambda: Table(np.eye(2), None).position(2, "option"),
    ],
)
def test_the_name_of_an_argument_is_the_key_of_its_error(check):
    with pytest.raises(InputError, match=r"^option: ") as refusal:
        check()
    assert refusal.value.key == ("option",)
    assert not refusal.value.place
