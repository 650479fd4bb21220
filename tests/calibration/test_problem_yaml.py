"""A problem file's values mean what was typed, however the file was saved, or are refused."""

import pytest

from klinfer import InputError
from klinfer.calibration.problem.problem_yaml import read_problem
from klinfer.cli.config_files import prepared
from klinfer.settings.overrides import read_overrides
from klinfer.settings.validation import Sources

PROBLEM = """\
name: beam
targets: targets.csv
inputs:
  load: {law: normal, mean: 3, std: 0.5}  # kN ± 1
model:
  outputs: out.json
"""
NORMAL = {"law": "normal", "mean": 3, "std": 0.5}


@pytest.fixture
def read(tmp_path):
    """Read the problem with some lines added, or with other bytes. `notes` has the last notes."""

    def read(lines="", config=(), content=None):
        path = tmp_path / "problem.yaml"
        path.write_bytes(content or (PROBLEM + lines).encode())
        overrides = read_overrides(prepared(["--config", *config])[1:])
        sources = Sources([path], overrides)
        read.notes = sources.notes
        return read_problem(path, sources, overrides)

    return read


def with_inputs(*lines):
    return PROBLEM.replace("model:", "".join(f"  {line}\n" for line in lines) + "model:").encode()


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("solves", "050", 50),
        ("solves", '"050"', 50),
        ("n_samples", "1_000", 1000),
        ("n_samples", "1e4", 10_000),
        ("seed", "0x10", 16),
        ("max_failed", "1e-6", 1e-6),
        ("version", "1.10", "1.10"),
        ("version", "2", "2"),
        ("version", "no", "no"),
        ("version", "2026-13-01", "2026-13-01"),
        ("version", "~", None),
        ("version", '"null"', "null"),
        ("name", "007", "007"),
        ("discrete", "[on, y]", ["on", "y"]),
        ("discrete", "false", []),
        ("bounds", "{no: [−010, ~]}", {"no": (-10, None)}),
        ("correlations", "[[n, y, 6e-1]]", [("n", "y", 0.6)]),
        ("start_from", r"old\new.csv", "old/new.csv"),
    ],
)
def test_a_value_means_what_was_typed_in_the_file_and_after_config(read, key, typed, meant):
    others = PROBLEM.replace("name: beam\n", "") if key == "name" else PROBLEM
    assert getattr(read(content=f"{others}{key}: {typed}\n".encode()), key) == meant
    assert getattr(read(config=[f"{key}={typed}"]), key) == meant


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ('["010", "001"]', ["010", "001"]),
        ("['1', 2]", ["1", "2"]),
        ("[!!str 1, !!str 2]", ["1", "2"]),
        ("[1.10, none]", ["1.10", "none"]),
        ("[yes, no, ~, 2:00, 2026_01]", ["yes", "no", "~", "2:00", "2026_01"]),
        ("[8, 1e-6, 1_000]", [8, 1e-6, 1000]),
    ],
)
def test_levels_are_numbers_only_if_all_are_and_none_is_quoted(read, typed, meant):
    in_file = read(content=with_inputs(f"x: {{law: choice, values: {typed}}}"))
    overridden = read(config=["inputs.x.law=choice", f"inputs.x.values={typed}"])
    assert in_file.inputs["x"]["values"] == overridden.inputs["x"]["values"] == meant
    assert read.notes == []


def test_a_constant_keeps_its_kind_and_a_quoted_parameter_is_a_number(read):
    lines = ["a: 7850", "b: '7850'", "c: true", "d: 2:00", "e: {law: normal, mean: '3', std: .5}"]
    inputs = read(content=with_inputs(*lines)).inputs
    assert [inputs[name] for name in "abcde"] == [7850, "7850", "true", "2:00", NORMAL]


@pytest.mark.parametrize(
    ("line", "note"),
    [
        ("x: 050", "line 5: inputs.x: 050 is read as the number 50"),
        ("x: {law: choice, values: [1,5, 2,25]}", "1,5 is read as two items"),
    ],
)
def test_a_doubtful_number_gets_a_note(read, line, note):
    read(content=with_inputs(line))
    assert note in read.notes[0]


def test_words_reach_the_solver_as_typed(read):
    words = ["run", "1.10", "050", "true", "~", r"a\b"]
    listed = f"[{', '.join(words)}]"
    model = read(f"  commands: [{listed}, {{run: {listed}, stdout: 1}}]\n  timeout: 1:30:00").model
    assert model.commands == [words, {"run": words, "stdout": "1"}]
    assert model.timeout == 5400
    assert read(config=[f"model.command={listed}"]).model.command == words
    assert read(config=["version=mesh #2"]).version == "mesh #2"


def test_merged_keys_yield_to_own_ones_and_an_override_reaches_one_alias(read):
    content = with_inputs(
        "a: &a {law: normal, mean: 3, std: 0.5}",
        "b: &b {std: 2, <<: *a}",
        "c: {<<: [*b, *a], mean: 010}",
        "d: *a",
    )
    inputs = read(content=content, config=["inputs.d.mean=7"]).inputs
    changes = [{}, {"std": 2}, {"std": 2, "mean": 10}, {"mean": 7}]
    assert [inputs[name] for name in "abcd"] == [NORMAL | change for change in changes]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_from_windows_reads_as_a_clean_one(read, encoding):
    assert read() == read(content=PROBLEM.replace("\n", "\r\n").encode(encoding))
    assert read.notes == []


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("  timeout: 2:00", "line 7: model.timeout: could be minutes or hours"),
        ("max_failed: 0,2", "line 7: max_failed: must be a number with no comma"),
        ("bounds: {a: 3,5}", "line 7: bounds: the number 3,5 has a comma"),
        ("solves: yes", "line 7: solves: should be a valid integer"),
        ("solves:", "line 7: solves: has no value"),
        ("along: time", "line 7: along: unknown key. Did you mean model.along?"),
        ("  start_from: a.csv", "line 7: model.start_from: unknown key. It belongs at the top"),
        ("correlations:\n- [a, b, 1]\n- [a, c]", "line 9: correlations[1]: should be a list of"),
        ("correlations:\n- [a, b, 1]\n- [a, c, high]", "line 9: correlations[1][2]: should be a"),
        ("correlations: {a: b}", "line 7: correlations: should be a list. Write two inputs"),
        ("  templates:\n  - 0/U: U.j2", "line 7: model.templates: should name files"),
        ("  commands: mesh", "line 7: model.commands: should be a list"),
        ("  links: {a: b}", "line 7: model.links: should be a list"),
        ("  keep: true", "line 7: model.keep: takes names"),
        ("  keep: [*.dat]", "line 7: not valid YAML.*starts with a sign in quotes"),
        ("  command: [run, {{ load }}]", "line 7: model.command[1]: .*placeholder in quotes"),
        ("  command: {{ load }} a", "line 7: .*placeholder in quotes"),
        (r'  files: "new\table"', "line 7: model.files: .*backslash"),
        (r'  files: "my\data"', "line 7: .*backslash"),
        ("\tfiles: a", "line 7: not valid YAML: it has a tab"),
        ("version: “a”", "line 7: .*curly quotes"),
        ("\u00a0\u00a0files: a", "line 7: .*non-breaking"),
        ("solves:\u00a050\nseed: 1", "line 7: .*non-breaking"),
        ("solves:50\nseed: 1", "line 7: .*space after a key's colon"),
        ("cheap: {function:a}", "line 7: .*space after a key's colon"),
        ("discrete: [a, b\nseed: 1", "line 7: .*Close the bracket"),
        ("  commands:\n  - {run: a, run: b}", "line 8: model.commands[0].run is already set"),
        ("cheap: &a {<<: *a}", "line 7: cheap holds itself"),
        ("cheap: {<<: a}", "line 7: cheap.<< merges what holds no keys"),
    ],
)
def test_a_slip_is_refused_with_its_line_and_cause(read, lines, message):
    with pytest.raises(InputError, match=message.replace("[", r"\[").replace("?", r"\?")):
        read(lines + "\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("density: 7,85", "inputs.density: the number 7,85 has a comma"),
        ("density:", "inputs.density: is neither a law nor one value"),
        ("correlations: [[a, b, 1]]", "inputs.correlations: .*belongs at the top level"),
    ],
)
def test_what_is_no_constant_is_refused(read, line, message):
    with pytest.raises(InputError, match=f"line 5: {message}"):
        read(content=with_inputs(line))
