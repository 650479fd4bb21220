"""Several commands, placed templates, links, `keep`, and what tells two decks apart."""

import hashlib
import json
import os
import time

import pytest

from klinfer.errors import InputError, KlinferError
from klinfer.simulator.program import Program
from klinfer.simulator.store import Store

LARGE = "0" * 2**20
RESULT = {"run": "echo y = {{ x }}", "stdout": "out.txt"}


@pytest.fixture
def model(base):
    """Write files, and give the program of the options."""

    def program(texts=None, **options):
        for name, text in (texts or {}).items():
            (base / name).parent.mkdir(parents=True, exist_ok=True)
            (base / name).write_text(text)
        commands = {} if "command" in options else {"commands": [RESULT]}
        return Program(**commands | {"outputs": "out.txt", "base": base} | options)

    return program


@pytest.fixture
def solve(model, base):
    def record(texts=None, **options):
        program = model(texts, **options)
        program.check({"x": 3})
        return Store(program, base / "solves").solve({"x": 3})

    return record


def tree(folder):
    """Name each file and link, without klinfer's own."""
    paths = [path for path in folder.rglob("*") if path.is_symlink() or path.is_file()]
    names = {str(path.relative_to(folder)) + "@" * path.is_symlink() for path in paths}
    return {name for name in names if not name.startswith("klinfer")}


def test_commands_run_in_turn_with_their_streams_and_what_the_first_builds(solve):
    texts = {"source": '#!/bin/sh\nread a; echo "y = $((a * 2))"; echo hm >&2', "in": "{{ x }}\n"}
    texts["built"] = "an old build, which must not run"
    last = {"run": "./built", "stdin": "in", "stdout": "out.txt", "stderr": "logs/err"}
    commands = ["install source built", last]
    record = solve(texts, commands=commands, files="source", templates="in")
    assert record.outputs == {"y": 6}
    assert (record.folder / "logs/err").read_text() == "hm\n"


def test_a_failure_names_its_command_and_shows_what_was_redirected(solve):
    failing = {"run": "sh -c 'seq 5000; echo diverged >&2; exit 4'", "stdout": "l", "stderr": "l"}
    record = solve(commands=[RESULT, failing, "touch third"])
    assert record.cause == "sh (command 2 of 3) ended with exit status 4"
    assert record.log.endswith("5000\ndiverged\n") and tree(record.folder) == {"out.txt", "l"}
    record = solve(command={"run": "echo no licence {{ x }}", "stdout": "l"})
    assert record.status == "missing" and "no licence" in record.log
    assert "absent: No such" in solve(commands=[RESULT, {"run": "cat", "stdin": "absent"}]).cause


def test_the_timeout_covers_all_commands_together(solve):
    assert solve(commands=[*["sleep 0.4"] * 3, RESULT], timeout=1).status == "timeout"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"commands": ["true > log"]}, "needs a shell.*stdout: log.txt"),
        ({"commands": ["true&&true"]}, "'&&' needs a shell"),
        ({"commands": ["cd case", RESULT]}, "No shell is used"),
        ({"commands": []}, "is empty"),
        ({"commands": [RESULT, {"stdout": "l"}]}, "command 2 is empty"),
        ({"commands": [{"run": "true", "stdot": "l"}]}, "Did you mean 'stdout'"),
        ({"commands": [RESULT | {"stdin": "case/V"}]}, "no such file. Did you mean 'case/U'"),
        ({"commands": [RESULT | {"stdin": "case/U", "stderr": "case/U"}]}, "would overwrite"),
        ({"commands": [RESULT | {"stderr": "../l"}]}, "outside the solve's folder"),
        ({"commands": ["./unbuilt", RESULT]}, "is not found"),
        ({"commands": [RESULT, "absent-solver"]}, "is not found"),
        ({"command": "true", "commands": ["true"]}, "exactly one"),
        ({"templates": {"../U": "case/U"}}, "outside the solve's folder"),
        ({"templates": {"case": "case/U"}}, "is a folder"),
        ({"templates": {"case/U/a": "case/U"}}, "which is a file"),
        ({"templates": {"case/U": "0/U"}}, "where it lands before the colon"),
        ({"templates": {"U": "case/U", "./U": "case/U"}}, "collides with another template"),
        ({"links": ["case"]}, "collides"),
        ({"files": [], "links": ["case"], "outputs": "case/y"}, "written through the link"),
        ({"keep": ["../*"]}, "matches nothing"),
    ],
)
def test_a_wrong_deck_is_refused_before_any_solve(model, options, message):
    with pytest.raises(InputError, match=message):
        model({"case/U": ""}, **{"files": ["case"]} | options).check({"x": 1})


def test_an_operator_that_was_an_argument_stays_one_and_a_failure_says_so(solve):
    assert solve(command={"run": "echo y = {{ x }} '|' \\>", "stdout": "l"}).status == "missing"
    assert "'>' was an argument" in solve(command="echo {{ x }}>out.txt").cause
    assert "'>' was an argument" in solve(command=["echo", "{{ x }}", ">", "out.txt"]).cause


def test_templates_and_links_land_where_a_case_has_them(solve, base):
    texts = {"case/0/U": "old", "case/0/U.j2": "{{ x }}", "case/0/.U.swp": "", "p.j2": "{{ x }}"}
    texts |= {"case/constant/mesh/points": "", "case/constant/nu": "{{ x }}", "tables/a": ""}
    record = solve(
        texts,
        files=["case/0"],
        links=["case/constant", "tables/a"],
        templates={"0/U": "case/0/U.j2", "new/p": "p.j2", "constant/nu": "case/constant/nu"},
    )
    placed = {"0/U", "new/p", "constant/nu"}
    assert tree(record.folder) == placed | {"constant/mesh@", "tables/a@", "out.txt"}
    assert {(record.folder / name).read_text() for name in placed} == {"3"}
    assert (base / "case/constant/nu").read_text() == "{{ x }}"
    inner = solve(files=["case"], links=["case/constant/mesh"])
    assert "case/constant/mesh@" in tree(inner.folder)


def test_a_failure_points_to_a_lost_folder_and_to_litter_that_is_needed(solve):
    record = solve({"0/U": "{{ x }}"}, command="cat 0/U", templates=["0/U"])
    assert "0/U landed as U" in record.cause and "templates: {0/U: 0/U}" in record.cause
    commands = ["sh -c 'cat case/plant.bak'", RESULT]
    assert "as litter" in solve({"case/plant.bak": ""}, commands=commands, files="case").cause
    assert solve(commands=commands, files=["case", "case/plant.bak"]).status == "ok"
    assert solve(commands=["cat case/plant.bak", RESULT], files="case").status == "ok"


def test_a_script_from_windows_is_refused(model, base):
    (base / "run").write_bytes(b"#!/usr/bin/env sh\r\ntrue\r\n")
    (base / "run").chmod(0o755)
    with pytest.raises(InputError, match="Save it with LF line ends"):
        model(commands=["./run", RESULT]).check({"x": 1})


def test_only_a_large_target_outside_the_copy_stays_linked(solve, base):
    (base / "case").mkdir()
    links = {"mesh": "../data/large", "small": "../data/small", "twin": "own", "all": "../data"}
    for name, target in links.items():
        (base / "case" / name).symlink_to(target)
    record = solve({"data/large": LARGE, "data/small": "", "case/own": LARGE}, files="case")
    linked = {name for name in tree(record.folder) if name.endswith("@")}
    assert linked == {"case/mesh@", "case/all/large@"} and len(tree(record.folder)) == 7


@pytest.mark.parametrize(
    ("writing", "file"),
    [("echo 2 > mesh/a", "a"), ("echo 1 > mesh/a", "a"), ("touch mesh/b", "b"), ("rm mesh/a", "a")],
)
def test_a_solver_that_writes_through_a_link_is_noticed(solve, writing, file):
    with pytest.raises(KlinferError, match=f"mesh/{file}: changed .* written through that link"):
        solve({"mesh/a": "1\n"}, commands=[["sh", "-c", writing], RESULT], links="mesh")


def test_an_edit_during_a_run_is_named_and_litter_is_none(model, base):
    store = Store(model({"case/mesh": "1"}, files="case"))
    (base / "case/mesh~").touch()
    assert store.solve({"x": 1}).status == "ok"
    (base / "case/mesh").write_text("22")
    with pytest.raises(KlinferError, match="during the run: the file case/mesh"):
        store.solve({"x": 2})


def test_keep_deletes_the_rest_of_a_good_solve_and_follows_no_link(solve, base):
    names = ["a.dat", "a.big", "deep/b.dat", "deep/b.big", "post/0/p", "0.5/U"]
    texts = {f"case/{name}": "" for name in names} | {"mesh/points": ""}
    options = {"files": "case", "links": "mesh", "keep": ["*.dat", "case/post/"]}
    commands = [RESULT | {"stdout": "real/out"}, "ln -s real/out out.txt"]
    folder = solve(texts, commands=commands, **options).folder
    kept = {"case/a.dat", "case/deep/b.dat", "case/post/0/p", "out.txt@", "real/out"}
    assert tree(folder) == kept and not (folder / "case/0.5").exists()
    assert (folder / "klinfer.log").exists() and (folder / "klinfer-inputs.json").exists()
    assert (base / "mesh/points").exists()
    assert "case/a.big" in tree(solve(commands=[RESULT, "false"], **options).folder)


def test_a_description_names_what_the_solver_gets_and_nothing_else(model):
    texts = {"case/mesh": "1", "U.j2": "{{ x }}", "read.py": "def f(folder): return 1"}
    options = {"files": "case", "templates": {"0/U": "U.j2"}, "outputs": "read.py:f"}
    first = model(texts, **options)

    def changes(edits=None, **others):
        edited = model(texts | (edits or {}), **options | others)
        is_given_the_same = edited.digest_at({"x": 1}) == first.digest_at({"x": 1})
        return edited.describe().changes_since(first.describe()), is_given_the_same

    litter = dict.fromkeys(["case/.DS_Store", "case/mesh~", "case/.git/HEAD", "case/#mesh#"], "")
    assert changes(litter | {"read.py": "def f(folder): return 2"}) == ([], True)
    assert changes(links="case/mesh", outputs="y", keep=[], timeout=1, threads=2) == ([], True)
    assert changes({"case/mesh": "2"}) == (["the file case/mesh"], False)
    assert changes({"U.j2": "{{ x }}{# mm #}"}) == (["the template 0/U"], True)
    assert changes({"U.j2": "{{ x }}0"}) == (["the template 0/U"], False)
    assert changes(commands=[RESULT | {"stdin": "0/U"}]) == (["the commands"], False)


def test_a_large_file_is_read_again_only_after_an_edit(model, base, monkeypatch):
    first = model({"mesh": LARGE}, links="mesh")
    known = json.loads(json.dumps(first.file_digests))
    with monkeypatch.context() as patch:
        patch.delattr(hashlib, "file_digest")
        assert model(links="mesh", file_digests=known).fingerprint == first.fingerprint
    state = (base / "mesh").stat()
    time.sleep(0.02)  # a tick of the file system's clock
    (base / "mesh").write_text("1" + LARGE[1:])
    os.utime(base / "mesh", ns=(state.st_atime_ns, state.st_mtime_ns))
    assert model(links="mesh", file_digests=known).fingerprint != first.fingerprint


def test_the_released_fingerprint_is_what_that_release_gave(model):
    texts = {"case/0/U": "{{ x }}{# mm #}", "case/.DS_Store": "a", "case/__pycache__/a": ""}
    texts |= {"read.py": "import units\ndef f(folder): ...", "units.py": "", "bin/solver": "b"}
    options = {"command": "bin/solver -x={{ x }}", "outputs": "read.py:f", "files": ["case"]}
    options["templates"] = ["case/0/U"]
    assert "031ec1c286285ac8" in model(texts, **options).released_fingerprints
    function = {"function": "read.py:f", "commands": None, "outputs": None}
    assert model(**function).released_fingerprints == {"1ee121ab7ee0323c"}
    assert not model(**options, links="units.py").released_fingerprints
    assert not model({"case/0/U": "{{ x }}{#1#}"}, **options).released_fingerprints


def test_litter_that_came_after_that_release_had_solved_changes_nothing(model):
    options = {"command": "echo {{ x }}", "files": ["case"]}
    (tidy,) = model({"case/mesh": "fine"}, **options).released_fingerprints
    assert tidy in model({"case/.DS_Store": "a"}, **options).released_fingerprints


def test_an_input_may_be_unused_if_it_is_constant_or_a_driver_reads_it(model):
    point = {"x": 1, "density": 7850}
    with pytest.raises(InputError, match="'density': is used by no template"):
        model({"driver.sh": "cat other.json"}, files="driver.sh").check(point)
    model().check(point, constants=["density"])
    model({"driver.sh": "cat klinfer-inputs.json"}, files="driver.sh").check(point)
    model(command={"run": "cat", "stdin": "klinfer-inputs.json"}).check(point)
