"""Signs that a model is not wired up, and sound models that must show none."""

import warnings

import numpy as np
import pytest
from scipy import stats

import klinfer
from klinfer import ConvergenceWarning, Mean
from klinfer.calibration import wiring
from klinfer.calibration.design import DesignSpace
from klinfer.emulation.families import named_law
from klinfer.simulator.function import Function
from klinfer.simulator.program import Program
from klinfer.simulator.store import Store

LAWS = {"a": stats.norm(), "b": stats.norm(5, 1)}
SPACE = DesignSpace.read(LAWS, None)
GRADE = named_law("grade", "choice", ["soft", "hard"])


def signs(model, named=(), space=SPACE, points=None, folder=None):
    """Return the warnings and the notes after a first batch, or after solves at some points."""
    model = model if folder else Function(model)
    store = Store(model, folder)
    records = [store.solve(point) for point in points or space.points(space.hypercube(4, 0))]
    assert {record.status for record in records} == {"ok"}
    return wiring.doubts(space, records, model, named), wiring.remarks(space, records, named)


def program(folder, texts, **options):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return Program(base=folder, **options)


@pytest.mark.parametrize(
    "others",
    [
        lambda point: {},
        lambda point: {"converged": 1, "a_used": round(point["a"], 6)},
        lambda point: {"wall_time": np.random.default_rng().random()},
        lambda point: {"time": [0, 1, 2], "v": [0, 0.3, 0.2]},
    ],
)
def test_an_echo_or_a_clock_does_not_hide_that_nothing_varies(others):
    (warning,), notes = signs(lambda point: {"drag": 0.41, **others(point)})
    assert "'drag' never varies: it is 0.41" in warning and "misspelled key" in warning
    assert "too few digits" in warning and "Stop the run" in warning and not notes


def sound(point):
    curve = [0, point["a"], point["b"]]
    return {"time": [0, 1, 2], "v": curve, "cells": 4800, "buckled": point["a"] > 9}


def test_constants_beside_outputs_that_vary_get_only_a_note():
    assert signs(sound, ["v[1]", "buckled"]) == (
        [],
        ["Every solve gives the same value of the output 'cells'."],
    )
    assert signs(lambda point: {"y": point["a"], "converged": 1}, ["Y"])[0] == []


@pytest.mark.parametrize(("name", "count"), [("cells", 4), ("v[0]", 4), ("buckled", 12)])
def test_a_constant_that_a_target_names_gets_a_warning(name, count):
    (warning,), _ = signs(sound, [name], points=SPACE.points(SPACE.hypercube(count, 0)))
    assert f"{name!r} never varies" in warning and "Stop" not in warning


@pytest.mark.parametrize("lift", ["0.2", "$1"])
def test_an_old_result_is_named_with_the_file_that_the_solver_wrote(tmp_path, lift):
    files = {
        "case/0/U": "uniform 1",
        "case/forces/drag.dat": "# t drag\n1 4.1e-01\n",
        "run.sh": "mkdir case/1; echo $1 > case/1/U; echo $1 > case/forces/drag_0.dat\n"
        f'echo "{{\\"drag\\": 0.41, \\"lift\\": {lift}}}" > out.json',
    }
    command = "sh run.sh {{ a * b }}"
    model = program(tmp_path, files, command=command, files=["case", "run.sh"], outputs="out.json")
    (warning,), _ = signs(model, folder=tmp_path / "solves")
    assert "from case/forces/drag.dat" in warning and "writes case/forces/drag_0.dat" in warning


def test_a_template_beside_its_unfilled_twin_is_named_with_a_remedy_that_works(tmp_path):
    files = {
        "model.in": "3.0",
        "model.in.tpl": "{{ a * b }}",
        "run.sh": 'echo "{\\"sag\\": $(cat model.in)}" > out.json',
    }
    given = {"command": "sh run.sh", "outputs": "out.json"}
    model = program(
        tmp_path, files, templates=["model.in.tpl"], files=["model.in", "run.sh"], **given
    )
    (warning,), _ = signs(model, folder=tmp_path / "solves")
    assert "`templates: {model.in: model.in.tpl}`" in warning
    model = program(tmp_path, {}, templates={"model.in": "model.in.tpl"}, files="run.sh", **given)
    assert signs(model, folder=tmp_path / "solves") == ([], [])


@pytest.mark.parametrize(
    "model",
    [
        lambda point: {"y": min(point["a"], point["b"])},
        lambda point: {"y": point["a"] * point["b"]},
        lambda point: {"y": point["a"] + point["b"] > 12},
    ],
)
def test_discrete_inputs_that_tie_by_chance_are_not_idle(model):
    space = DesignSpace.read({name: stats.randint(0, 12) for name in "ab"}, None)
    for seed in range(20):
        points = space.points(space.hypercube(20, seed))
        assert signs(model, ["y"], space, points)[0] == []


def test_an_input_must_be_without_effect_at_each_level_of_another():
    space = DesignSpace.read(LAWS | {"grade": GRADE}, None)

    def points(*grades):
        return [{"a": a, "b": b, "grade": grade} for a, grade in enumerate(grades) for b in (4, 6)]

    def model(point):
        return {"y": point["a"] + 0.5}

    on_soft = [*points("soft", "soft"), {"a": 9, "b": 5, "grade": "hard"}]
    doubts, (note,) = signs(model, ["y"], space, on_soft)
    assert not doubts and "differ only in the input 'b'" in note
    assert "responds to the input 'b'" in signs(model, ["y"], space, points("soft", "hard"))[0][0]


def calibrate(model, laws, solves=20):
    """Return the posterior, the number of its probes, and its warnings with the solves before."""
    calls = []
    said = []
    with warnings.catch_warnings(action="always", category=ConvergenceWarning):
        warnings.showwarning = lambda text, *_: said.append((len(calls), str(text)))
        found = klinfer.calibrate(
            lambda point: calls.append(point) or model(point),
            laws,
            [Mean("a", 0.2)],
            solves=solves,
            n_samples=500,
        )
    assert len(calls) == solves
    return found, found.solves["a"].duplicated().sum(), said


def test_a_constant_model_is_reported_once_after_the_first_batch_and_the_run_goes_on():
    found, n_probes, said = calibrate(lambda point: {"drag": 0.41}, LAWS, solves=12)
    assert [count for count, _ in said] == [4, 12] and n_probes == 0
    assert found.messages == (said[0][1],)


@pytest.mark.filterwarnings("error::klinfer.ConvergenceWarning")
def test_a_target_at_the_start_of_a_curve_gets_a_warning():
    with pytest.raises(ConvergenceWarning, match="'v@0' never varies"):
        klinfer.calibrate(sound, LAWS, [Mean("v@0", 0.1)], along="time")


def test_idle_inputs_are_proven_by_two_solves_which_leave_the_emulator_exact():
    clock = iter(np.random.default_rng(0).random(20))

    def model(point):
        return {"y": 2 * point["a"] + point.get("B", 5), "cpu": next(clock)}

    found, n_probes, _ = calibrate(model, LAWS | {"seed": klinfer.Seed()})
    (message,) = found.messages
    assert "responds to the inputs 'b', 'seed'" in message and "misspelled key" in message
    assert n_probes == 2
    assert found.column("y") == pytest.approx(2 * found.column("a") + 5, abs=1e-4)


@pytest.mark.parametrize(
    ("effect", "most_probes"),
    [
        (lambda point: 0.01 * point["b"], 0),
        (lambda point: 1e-9 * point["b"], 1),
        (lambda point: 1e-9 * point["b"] * (point["a"] < -1), 2),
    ],
)
def test_a_weak_input_gets_no_warning(effect, most_probes):
    found, n_probes, said = calibrate(lambda point: {"y": 2 * point["a"] + effect(point)}, LAWS)
    assert not said and not any("'b'" in note for note in found.notes)
    assert n_probes == most_probes
