"""`klinfer.calibrate`: its answer, its budget, failures, and what it reuses."""

import multiprocessing
import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import klinfer
from klinfer import ConvergenceWarning, InputError, KlinferError, Mean
from klinfer.calibration.budget import Budget
from klinfer.emulation.families import named_law

pytestmark = pytest.mark.filterwarnings("error::klinfer.ConvergenceWarning")

LAWS = {"a": stats.norm(), "b": stats.norm()}
calls = []


@pytest.fixture(autouse=True)
def no_calls_yet():
    calls.clear()


def plane(point):
    calls.append(point)
    return {"y": point["a"] + 2 * point["b"], "wave": np.sin(point["a"])}


def calibrate(model=plane, laws=LAWS, targets=None, **options):
    targets = [Mean("y", 2.5)] if targets is None else targets
    return klinfer.calibrate(model, laws, targets, **{"solves": 24, "n_samples": 2000} | options)


def assert_same(one, other):
    pd.testing.assert_frame_equal(*(p.solves.drop(columns="folder") for p in (one, other)))
    np.testing.assert_array_equal(one.samples, other.samples)
    np.testing.assert_array_equal(one.weights, other.weights)


@pytest.fixture(scope="module")
def plain():
    return calibrate()


def test_a_tilted_normal_law_has_its_closed_form(plain):
    # exp(y / 2) moves a by 1/2 and b by 1, and E sin(a) = sin(1/2) exp(−1/2).
    expected = [0.5, 1, 2.5, np.sin(0.5) * np.exp(-0.5)]
    assert plain.mean == pytest.approx(expected, abs=4 / np.sqrt(plain.ess))
    later = plain.solves.query("batch > 2")
    assert later["y"].mean() > plain.solves.query("batch <= 2")["y"].mean() + 1


def test_no_fit_sees_the_checks_and_the_table_survives_a_file(plain, tmp_path):
    checks, others = (plain.solves[plain.solves["check"] == flag] for flag in (True, False))
    assert list(checks.index) == [22, 23]
    np.testing.assert_array_equal(plain.prior.emulated.solves, others[["a", "b", "y", "wave"]])
    np.testing.assert_allclose(checks["wave_predicted"], plain.predict(checks)["wave"])
    plain.save(tmp_path / "posterior.nc")
    pd.testing.assert_frame_equal(
        klinfer.Posterior.load(tmp_path / "posterior.nc").solves, plain.solves
    )


@pytest.mark.parametrize("least", [5, 11, 40])
def test_every_budget_is_spent_exactly_from_any_start(least):
    for solves in [*range(least + 5, least + 60), 2000]:
        budget = Budget(solves, 0.2, least)
        assert least <= budget.on_prior <= budget.training <= solves - 2
        for planned in range(0, solves, 1 + solves // 100):
            assert planned < budget.next_end(planned) <= solves


def test_neither_workers_nor_a_checkpoint_change_a_number(plain, tmp_path):
    with ThreadPoolExecutor(3) as pool:
        assert_same(calibrate(executor=pool, checkpoint=tmp_path / "my solves"), plain)
    assert len(calls) == 24


def test_other_targets_and_budgets_reuse_every_solve(plain, tmp_path):
    calibrate(checkpoint=tmp_path)
    other = calibrate(targets=[Mean("y", 2)], checkpoint=tmp_path)
    assert len(calls) == 24 + 1 and other.mean[2] == pytest.approx(2, abs=0.15)  # and the check
    more = calibrate(solves=32, checkpoint=tmp_path)
    assert len(calls) == 32 + 2 and list(more.solves.query("check").index) == [29, 30, 31]
    np.testing.assert_array_equal(more.prior.emulated.solves[:24, 2], plain.solves["y"])
    assert_same(calibrate(checkpoint=tmp_path), plain)
    assert len(calls) == 32 + 3


@pytest.mark.filterwarnings("ignore:10 stored solves are set aside")
def test_the_solves_of_an_edited_model_are_set_aside(tmp_path):
    for factor, aside in [(2, 0), (3, 10), (2, 10)]:
        model = partial(lambda p, k: calls.append(p) or {"y": p["a"] + k * p["b"]}, k=factor)
        found = calibrate(model, targets=[], solves=10, checkpoint=tmp_path)
        assert found.solves.eval(f"y == a + {factor} * b").all()
        assert any(f"{aside} solves of other" in note for note in found.notes) == bool(aside)
    assert len(calls) == 20 + 1


def slow(point, tally):
    with tally.open("a") as stream:
        print(point, file=stream)
    time.sleep(0.01)
    return plane(point)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_kills_at_random_moments_cost_only_the_solve_under_way(plain, tmp_path):
    (tally := tmp_path / "tally").touch()
    run = partial(calibrate, partial(slow, tally=tally), checkpoint=tmp_path / "kept")
    random, kills = np.random.default_rng(0), 6
    for started in np.sort(random.choice(np.arange(1, 24), kills, replace=False)):
        (child := multiprocessing.get_context("fork").Process(target=run)).start()
        while child.is_alive() and len(set(tally.read_text().splitlines())) < started:
            time.sleep(0.002)
        time.sleep(random.uniform(0, 0.02))
        os.kill(child.pid, signal.SIGKILL)
        child.join()
        assert child.exitcode == -signal.SIGKILL
    assert_same(run(), plain)
    lines = tally.read_text().splitlines()
    assert len(set(lines)) == 24 and len(lines) <= 24 + 2 * kills  # and a check each


def fragile(point):
    if point["a"] > 1.3:
        raise RuntimeError("no mesh")
    return {"y": np.nan} if point["a"] < -1.7 else plane(point)


def test_failures_are_bridged_and_the_warning_gives_their_share():
    with pytest.warns(ConvergenceWarning, match="solves failed") as caught:
        found = calibrate(fragile, solves=60, max_failed=0.3)
    solves = found.solves
    expected = np.select([solves["a"] > 1.3, solves["a"] < -1.7], ["crash", "nan"], "ok")
    assert list(solves["status"]) == list(expected) and len(set(expected)) == 3
    assert found.mean[0] == pytest.approx(0.5, abs=0.1)
    share = float(re.search(r"([\d.]+)% of the posterior", str(caught[0].message))[1]) / 100
    assert share == pytest.approx(stats.norm(0.5).sf(1.3) + stats.norm(0.5).cdf(-1.7), abs=0.07)


def test_past_max_failed_the_run_stops_at_once_with_the_first_log(tmp_path):
    def model(point):
        calls.append(point)
        return {"y": (point["a"] + point["b"]) / (len(calls) < 6)}

    with pytest.raises(KlinferError, match=r"(?s)3 solves have failed.*Traceback.*ZeroDivision"):
        calibrate(model, max_failed=0.1)
    assert len(calls) == 8


def licensed(point):
    return plane(point) if os.getenv("LICENCE") else calls.append(point) or 1 / 0


def test_a_broken_model_stops_early_and_is_tried_again_by_the_next_run(
    plain, tmp_path, monkeypatch
):
    monkeypatch.setenv("LICENCE", "")
    with pytest.raises(KlinferError, match="no solve has succeeded, of 4 tried"):
        calibrate(licensed, checkpoint=tmp_path)
    assert len(calls) == 4
    monkeypatch.setenv("LICENCE", "yes")
    assert_same(calibrate(licensed, checkpoint=tmp_path), plain)


def test_one_good_solve_passes_the_trial():
    with pytest.warns(ConvergenceWarning, match="3 of 24 solves failed"):
        calibrate(lambda point: plane(point) | ({} if len(calls) > 3 else {"y": None}))


def test_a_failure_is_retried_if_asked(plain):
    attempts = iter(range(100))
    assert_same(calibrate(lambda p: plane(p) if next(attempts) % 2 else None, retries=1), plain)


def test_an_output_that_one_solve_lacks_fails_it_and_a_status_of_the_models_own_is_kept():
    def model(point):
        return plane(point) | ({} if len(calls) == 2 else {"status": 7})

    with pytest.warns(ConvergenceWarning, match="missing: the result lacks 'status'"):
        solves = calibrate(model).solves
    assert list(solves.query("status != 'ok'").index) == [1]
    assert set(solves["status (model)"].dropna()) == {7}


def test_check_solves_that_contradict_the_emulator_give_a_warning():
    def drifting(point):
        return plane(point) | ({"wave": 3.0} if len(calls) > 22 else {})

    with pytest.warns(ConvergenceWarning, match="contradict the emulator for 'wave':"):
        calibrate(drifting)


def test_seeds_levels_bounds_and_derived_quantities():
    def model(point):
        calls.append(point)
        noise = np.random.default_rng(point["seed"]).normal(0, 0.2)
        return {"y": point["a"] + {"soft": 0, "hard": 1}[point["grade"]] + noise}

    laws = {"a": stats.norm(), "grade": named_law("grade", "choice", ["soft", "hard"])}
    found = calibrate(
        model,
        laws | {"seed": klinfer.Seed()},
        [Mean("twice", 3)],
        solves=40,
        bounds={"a": (0, None)},
        derived=lambda x: {"twice": 2 * x["y"]},
    )
    assert found.solves[["a", "grade", "seed"]].to_dict("records") == calls
    assert min(point["a"] for point in calls) > 0 and len({p["seed"] for p in calls}) == 40
    assert found.mean[3] == pytest.approx(1.5, abs=0.05)
    assert found.emulation().loc["y", "noise"] == pytest.approx(0.2, rel=0.4)


def test_targets_on_a_whole_law_and_on_a_level():
    targets = [
        klinfer.Distribution("y", stats.norm(3, 1.5)),
        klinfer.Probability("b", 0.1, equals=0),
    ]
    found = calibrate(laws=LAWS | {"b": stats.randint(0, 6)}, targets=targets, n_samples=4000)
    assert found.quantile("y", 0.8413) == pytest.approx(4.5, abs=0.15)
    assert found.weights @ (found.column("b") == 0) == pytest.approx(0.1, abs=0.02)


def test_a_model_with_few_possible_points_is_solved_once_at_each():
    with pytest.warns(ConvergenceWarning, match="No check solve is left"):
        found = calibrate(laws={name: stats.randint(0, 3) for name in "ab"}, targets=[Mean("y", 4)])
    assert len(calls) == 9 and found.converged


def rough(point):
    calls.append(("cheap", *point.values()))
    return {"wave": 0.9 * np.sin(point["a"])}


def test_a_cheap_models_values_are_kept(tmp_path):
    first = calibrate(cheap=rough, checkpoint=tmp_path)
    cheap = [call for call in calls if isinstance(call, tuple)]
    assert len(cheap) > 4000 and len(cheap) - len(set(cheap)) < 10  # a probe before each fit
    assert first.emulation().loc["wave", "relative_error"] < 1e-3
    calls.clear()
    assert_same(calibrate(cheap=rough, checkpoint=tmp_path), first)
    assert len(calls) < 10


@pytest.mark.parametrize(
    ("changes", "message", "paid"),
    [
        ({"solves": 6}, "solves: is 6. Give from 7", 0),
        ({"max_failed": 20}, "max_failed: is 20. Give a share", 0),
        ({"laws": ["a", "b"]}, "laws: is", 0),
        ({"laws": {"a": None}}, "no table to learn it from", 0),
        ({"targets": [Mean("y", 1), Mean("y", 2)]}, "has a target already", 0),
        ({"n_sample": 500}, "Did you mean 'n_samples'", 0),
        ({"method": "isde"}, "cannot work with `inputs`", 0),
        ({"weights": "y"}, "no option of calibrate", 0),
        ({"cheap": 3}, "cheap: is 3", 0),
        ({"targets": [Mean("wav", 0)]}, "Did you mean 'wave'", 4),
        ({"cheap": lambda point: {"z": 1}}, "'z', which is no output", 4),
    ],
)
def test_a_mistake_is_refused_as_soon_as_it_can_be_seen(changes, message, paid):
    with pytest.raises(InputError, match=message):
        calibrate(**changes)
    assert len(calls) == paid


@pytest.mark.filterwarnings("ignore::klinfer.ConvergenceWarning")
def test_a_cheap_model_is_not_asked_again_at_the_few_points_of_discrete_inputs():
    asked = []

    def cheap(point):
        asked.append(point)
        return {"y": point["a"] + point["b"]}

    def model(point):
        return {"y": point["a"] + point["b"] + point["a"] * point["b"] / 10}

    laws = {"a": stats.randint(1, 5), "b": stats.randint(1, 5)}
    klinfer.calibrate(model, laws, [], cheap=cheap, solves=14, n_samples=1000)
    assert len(asked) < 16 + 128  # the 16 points, and what one call may repeat
