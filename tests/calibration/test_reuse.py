"""A checkpoint never serves an edited callable, and never pays again for an unchanged one."""

import json
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import klinfer
from klinfer import ConvergenceWarning, InputError, KlinferError

pytestmark = pytest.mark.filterwarnings("error")

LAWS = {"load": stats.norm(3, 0.3)}
SOLVES = 8


@pytest.fixture
def beam(tmp_path, monkeypatch):
    """A model whose factor is in a file, which no description shows. It notes its calls there."""
    monkeypatch.chdir(tmp_path)
    set_factor(2)

    def model(point):
        with Path("calls").open("a") as calls:
            calls.write("\n")
        return {"sag": float(Path("factor").read_text()) * point["load"]}

    return model


def set_factor(factor):
    Path("factor").write_text(str(factor))


def paid():
    return len(Path("calls").read_text())


def calibrate(model, laws=LAWS, **options):
    options = {"solves": SOLVES, "n_samples": 200, "checkpoint": "kept"} | options
    return klinfer.calibrate(model, laws, [], **options)


def factor_of(posterior):
    (factor,) = set((posterior.solves["sag"] / posterior.solves["load"]).round(9))
    return factor


def as_released(tmp_path):
    """klinfer 0.2.0 stored no description, and named its folders in a way that is gone."""
    for path in [*tmp_path.glob("kept/*/*/model.json"), *tmp_path.glob("kept/*/*/design.json")]:
        path.unlink()
    for folder in list(tmp_path.glob("kept/*/*")):
        folder.rename(folder.with_name(folder.name[::-1]))


def test_an_edit_that_only_a_solve_shows_is_named_and_can_be_undone(beam):
    calibrate(beam)
    set_factor(3)
    with pytest.warns(UserWarning, match=r"8 stored solves are set aside.*sag is \d.*version="):
        assert factor_of(calibrate(beam)) == 3
    for factor in (2, 3):
        before = paid()
        set_factor(factor)
        assert factor_of(calibrate(beam)) == factor and paid() == before + 1


def test_the_warning_comes_before_the_solves_and_its_remedy_keeps_them(beam):
    calibrate(beam)
    with pytest.raises(UserWarning, match=r"set aside, since .* changed") as caught:
        calibrate(lambda point: beam(point))
    name = str(caught.value).split("version='")[1].split("'")[0]
    assert factor_of(calibrate(lambda point: beam(point), version=name)) == 2
    assert paid() == SOLVES


def test_a_version_decides_alone(beam):
    calibrate(beam, version="mesh 1")
    set_factor(3)
    assert factor_of(calibrate(lambda point: beam(point), version="mesh 1")) == 2
    assert paid() == SOLVES
    with pytest.warns(UserWarning, match=r"'mesh 2' is new.*version='mesh 1'"):
        assert factor_of(calibrate(beam, version="mesh 2")) == 3
    with pytest.warns(UserWarning, match="of the version 'mesh 2'"):
        calibrate(beam)
    with pytest.raises(InputError, match="version: is ''"):
        calibrate(beam, version="")


def test_rounding_and_a_wall_time_are_no_edit(beam):
    def timed(point):
        return beam(point) | {"seconds": time.perf_counter() % 1e-3}

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        calibrate(timed)
        set_factor(2 + 1e-7)
        notes = calibrate(timed).notes
        assert paid() == SOLVES + 2 and any("other values of 'seconds'" in note for note in notes)
        set_factor(2.01)
        with pytest.warns(UserWarning, match=r"set aside.*sag is"):
            calibrate(timed)


def test_a_model_that_cannot_run_here_is_served_with_a_warning(beam):
    calibrate(beam)
    set_factor("no licence")
    with pytest.warns(UserWarning, match=r"used unchecked.*no licence"):
        assert factor_of(calibrate(beam)) == 2


def test_the_check_runs_on_the_executor(beam):
    class Counting(ThreadPoolExecutor):
        count = 0

        def submit(self, *arguments, **options):
            self.count += 1
            return super().submit(*arguments, **options)

    calibrate(beam)
    with Counting(1) as pool:
        calibrate(beam, executor=pool)
    assert pool.count == 1


def test_of_several_released_versions_one_solve_finds_the_right_one(beam, tmp_path):
    calibrate(beam)
    set_factor(3)
    with pytest.warns(UserWarning, match="set aside"):
        calibrate(beam)
    as_released(tmp_path)
    for factor in (3, 2):
        before = paid()
        set_factor(factor)
        posterior = calibrate(beam if factor == 3 else lambda point: beam(point))
        assert factor_of(posterior) == factor and paid() == before + 1
        assert any("of klinfer 0.2.0 are reused" in note for note in posterior.notes)


def test_released_solves_are_not_adopted_unchecked(beam, tmp_path):
    calibrate(beam)
    as_released(tmp_path)
    set_factor("no licence")
    with pytest.raises(KlinferError, match=r"cannot be compared.*no licence.*version="):
        calibrate(beam)
    set_factor(3)
    with pytest.warns(UserWarning, match="set aside"):
        assert factor_of(calibrate(beam)) == 3


def test_another_processors_rounding_of_a_law_costs_no_solve(beam):
    calibrate(beam, {"load": stats.weibull_min(7.3, scale=3)})
    calibrate(beam, {"load": stats.weibull_min(np.nextafter(7.3, 8), scale=3)})
    assert paid() == SOLVES + 1


@pytest.mark.parametrize(
    ("change", "named"),
    [({"laws": {"load": stats.norm(3, 0.31)}}, "the input load"), ({"seed": 1}, "the seed")],
)
def test_other_inputs_are_named_before_new_points_are_solved(beam, change, named):
    calibrate(beam)
    with pytest.raises(UserWarning, match=f"8 stored .* since {named} has changed.*start_from"):
        calibrate(beam, **change)
    assert paid() == SOLVES + 1


def test_a_description_from_a_newer_klinfer_is_refused(beam, tmp_path):
    calibrate(beam)
    (path,) = tmp_path.glob("kept/solves/*/model.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    with pytest.raises(InputError, match=r"model\.json.*newer"):
        calibrate(beam)


def test_interrupted_solves_count_against_nothing_and_the_next_run_makes_them(beam, tmp_path):
    def hungry(point):
        if str(point["load"]).startswith(Path("too large").read_text()):
            raise MemoryError
        return beam(point)

    Path("too large").write_text("")
    with pytest.raises(KlinferError, match=r"machine has interrupted 3 solves.*tried again"):
        calibrate(hungry, max_failed=0)
    first = json.loads(next(tmp_path.glob("kept/batches/*/batch-1.json")).read_text())["points"][0]
    Path("too large").write_text(str(first["load"]))
    with pytest.warns(ConvergenceWarning, match="The machine interrupted 1 of 12"):
        calibrate(hungry, solves=12, max_failed=0)
    Path("too large").write_text("none")
    assert set(calibrate(hungry, solves=12, max_failed=0).solves["status"]) == {"ok"}
    assert paid() == 12 + 1  # and the check


def test_a_constant_that_matters_only_in_a_corner_is_named(beam):
    def model(point):
        return beam(point) if point["load"] < limit else {"sag": 0}

    limit = 9
    calibrate(model)
    limit = 8
    with pytest.warns(UserWarning, match=r"set aside, since the value \S*model.limit has changed"):
        calibrate(model)
    assert paid() == 2 * SOLVES


def test_a_model_that_counts_its_calls_is_paid_for_once(beam):
    class Counted:
        calls = 0

        def __call__(self, point):
            self.calls += 1
            return beam(point)

    model = Counted()
    for each in (model, model, Counted()):
        calibrate(each)
    assert paid() == SOLVES + 2


def test_a_module_that_ran_as_it_was_before_an_edit_serves_no_later_process(beam, monkeypatch):
    def model(point):
        import corner

        return {"sag": beam(point)["sag"] * (point["load"] < corner.LIMIT)}

    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("corner.py").write_text("LIMIT = 9")
    model({"load": 3})
    Path("corner.py").write_text("LIMIT = 8")
    calibrate(model)
    del sys.modules["corner"]
    with pytest.warns(UserWarning, match="set aside, since the value corner.LIMIT has changed"):
        calibrate(model)
    del sys.modules["corner"]


def test_an_object_that_cannot_be_compared_is_named_when_solves_are_reused(beam):
    def model(point, mesh=memoryview(b"mesh")):  # noqa: B008
        return beam(point)

    calibrate(model)
    with pytest.warns(UserWarning, match=r"cannot be compared.*mesh \(memoryview\)"):
        calibrate(model)


def test_cheap_values_outlast_a_counter_and_no_edit(beam):
    class Rough:
        calls = 0
        limit = 9

        def __call__(self, point):
            self.calls += 1
            factor = float(Path("rough").read_text())
            return {"sag": factor * min(point["load"], self.limit)}

    def calls_with(factor):
        Path("rough").write_text(str(factor))
        before = rough.calls
        calibrate(beam, cheap=rough)
        return rough.calls - before

    rough = Rough()
    assert calls_with(1.5) > 200 and calls_with(1.5) < 10
    assert calls_with(1.7) > 200  # which only the check shows
    assert calls_with(1.5) < 20
    rough.limit = 8  # which only the description shows
    assert calls_with(1.5) > 200
