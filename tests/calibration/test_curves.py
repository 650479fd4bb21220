"""Curves on an axis, lists without one, and what a solve may lack."""

import numpy as np
import pytest
from scipy import stats

import klinfer
from klinfer import InputError, Mean
from klinfer.calibration.curves.axis import Axis
from klinfer.calibration.curves.gathering import gather
from klinfer.messages import options_in
from klinfer.simulator.records import Record
from klinfer.simulator.results.outputs import checked_outputs

pytestmark = pytest.mark.filterwarnings("error::klinfer.ConvergenceWarning")


def decay(point, end=2.0):
    """The steps are uneven, and their number depends on the input."""
    time = end * np.linspace(0, 1, int(20 * point["k"])) ** 1.5
    return {"time": time, "v": np.exp(-point["k"] * time), "y": point["k"]}


def record(k, end=2.0, **changes):
    return Record({"k": k}, "ok", checked_outputs(decay({"k": k}, end) | changes, {}))


SOUND = [record(k) for k in (1.0, 1.3, 1.6, 2.0)]


def gathered(records, *names, earlier=(), along="time", has_functions=False, **options):
    targets = [Mean(name, 0) for name in names]
    return gather(records, earlier, targets, along=along, has_functions=has_functions, **options)


def statuses(solves):
    return [record.status for record in solves.records]


def test_each_column_has_the_closed_form_at_its_place():
    solves = gathered(SOUND, "v@.370", "V @ 5e-1")
    assert [target.variable for target in solves.targets] == ["v@0.37", "v@0.5"]
    assert solves.wanted == ["y", "v@0.37", "v@0.5"] and not solves.notes + solves.warnings
    places = np.array([float(name.removeprefix("v@")) for name in solves.outputs[1:]])
    assert list(places) == sorted([0.37, *np.arange(41) / 20])
    for solve in solves.records:
        found = [solve.outputs[name] for name in solves.outputs[1:]]
        # A straight line between the steps errs by 7e-4.
        assert found == pytest.approx(np.exp(-solve.point["k"] * places), abs=2e-4)


def test_a_falling_axis_gives_the_same():
    def backwards(k):
        return record(k, **{name: decay({"k": k})[name][::-1] for name in ("time", "v")})

    falling = gathered([backwards(solve.point["k"]) for solve in SOUND], "v@0.37")
    for one, other in zip(falling.records, gathered(SOUND, "v@0.37").records, strict=True):
        assert one.outputs == pytest.approx(other.outputs)


@pytest.mark.parametrize(
    ("steps", "places"),
    [
        (lambda k: [0, 0.1 + 0.2, 7], ["0", "0.3", "7"]),
        (lambda k: np.geomspace(1, 100, int(20 * k)), ["1", "2", "5", "10", "20", "50", "100"]),
    ],
)
def test_the_grid_follows_fixed_steps_and_decades(steps, places):
    solves = gathered([record(k, time=steps(k), v=steps(k)) for k in (1, 2, 3)])
    assert solves.outputs == ["y", *(f"v@{place}" for place in places)]


def test_a_repeated_step_is_a_jump_and_a_gap_stays_local():
    axis = Axis.checked("t", np.array([0, 1, 1, 2, 3, 4, 5.0]))
    values = axis.values_at(
        np.array([-1, 0.5, 1, 1.5, 2.5, 4.5, 6]), np.r_[0, 1, 5, 6, np.nan, 8, 9]
    )
    np.testing.assert_allclose(values, [np.nan, 0.5, 5, 5.5, np.nan, 8.5, np.nan])


def test_a_solve_that_ends_early_fails_only_where_that_matters():
    records = [*SOUND, record(1.1, end=1.0), record(1.2, end=1.99999)]
    solves = gathered(records, "v@2")
    assert statuses(solves) == ["ok"] * 4 + ["missing", "ok"]
    assert solves.records[4].cause == "'time' ends at 1, and 'v@2' is not extrapolated"
    solves = gathered(records, "v@0.5")
    assert set(statuses(solves)) == {"ok"} and solves.outputs[-1] == "v@1"
    assert set(solves.outputs) < set(gathered(SOUND, "v@0.5").outputs)


def test_an_axis_that_turns_back_is_refused_with_its_row():
    restarted = record(1.1, time=[0, 1, 2, 1.5, 3], v=[0, 1, 2, 3, 4])
    cause = "rises to 2, and goes back to 1.5 in row 4"
    assert cause in gathered([*SOUND, restarted], "v@0.5").records[-1].cause
    unused = gathered([*SOUND, restarted], "y")
    assert set(statuses(unused)) == {"ok"} and cause in unused.warnings[0]
    with pytest.raises(InputError, match=cause):
        gathered([restarted] * 3, "y")


@pytest.mark.parametrize(
    ("name", "along", "message"),
    [
        ("v@2.01", "time", "no solve reaches 'v@2.01': at best 'time' ends at 2,"),
        ("v@-1", "time", "'time' starts at 0"),
        *[(name, "time", "no place on the curve") for name in ("v", "v[5]", "v[*]", "v@1ms")],
        ("time@1", "time", "is the axis"),
        ("w@1", "time", "'w' is no curve.*The curves are 'v'"),
        ("y", "tine", "along: 'tine' is no list.*Did you mean 'time'"),
        ("y", "y", "along: 'y' is one value"),
        ("y", ["time"], "along: is"),
        ("v@0.5", None, "has no axis. Name it with `along`"),
        ("v", None, r"'v\[0\]'"),
    ],
)
def test_what_has_no_meaning_is_refused(name, along, message):
    with pytest.raises(InputError, match=message):
        gathered(SOUND, name, along=along)


def test_other_lists_keep_their_entries_and_an_output_its_exact_name():
    records = [record(k, f=[k, 2 * k], **{"u@1": 7}) for k in (1, 2, 3)]
    assert gathered(records, "f[1]", "u@1").wanted == ["y", "f[1]", "u@1"]
    assert gathered(records, "u@1", along=None).wanted == ["y", "u@1"]
    short = record(1.1, v=[1, 2])
    assert "'v' has 2 values, and its axis" in gathered([*SOUND, short], "v@1").records[-1].cause


def test_without_an_axis_unequal_lists_name_the_option_and_cost_no_solve():
    solves = gathered(SOUND, "y", along=None)
    assert options_in(solves.warnings[0]) == {"along"}
    assert solves.outputs == ["y"] and set(statuses(solves)) == {"ok"}
    only_lists = [Record({}, "ok", checked_outputs({"v": [1] * n}, {})) for n in (3, 4, 5)]
    with pytest.raises(InputError, match=r"no output in common.*`along`"):
        gathered(only_lists, "k", along=None)


@pytest.mark.parametrize(("name", "n_warnings"), [("time", 1), ("frequency", 0)])
def test_only_other_times_are_a_sign_among_equal_lists(name, n_warnings):
    outputs = [{name: [k, 2 * k, 3 * k], "v": [1, k, 0]} for k in (1, 2, 3)]
    records = [Record({}, "ok", checked_outputs(one, {})) for one in outputs]
    assert len(gathered(records, "v[1]", along=None).warnings) == n_warnings


@pytest.mark.parametrize(("along", "column"), [(None, "v[1]"), ("time", "v@1")])
def test_nan_fails_a_solve_only_where_it_is_used(along, column):
    records = [record(k, time=[0, 1, 2], v=[k, np.nan if k == 2 else k, k]) for k in (1, 2, 3)]
    unused = gathered(records, "y", along=along)
    assert set(statuses(unused)) == {"ok"} and column not in unused.outputs
    assert f"leaves out '{column}'" in unused.notes[0]
    for used in (
        gathered(records, column, along=along),
        gathered(records, along=along, also_named=[column]),
        gathered(records, along=along, has_functions=True),
    ):
        assert statuses(used) == ["ok", "nan", "ok"] and column in used.wanted


def test_earlier_solves_come_by_step_or_by_place_and_never_fail():
    by_place = [Record({"k": k}, "ok", {"v@0.50": k, "v@1": k}) for k in (5, 6, 7)]
    lacking = [Record({"k": 8}, "ok", {"v@1": 8}), record(1.2, end=0.4)]
    solves = gathered(SOUND, "v@0.5", earlier=[record(1.1), *by_place, *lacking])
    found = [row.outputs["v@0.5"] for row in solves.earlier]
    assert found == pytest.approx([np.exp(-0.55), 5, 6, 7], abs=1e-4)
    assert solves.outputs == ["v@0.5", "v@1"]
    assert "2 of the 6 good solves of `start_from` are left out" in solves.notes[-1]
    assert solves.notes[-1].endswith("lacks 'v@0.5', which other solves give.")


def test_a_calibration_meets_the_closed_form_and_its_table_starts_another():
    # The nearest law with a mean of v@1 is the prior times exp(λ v@1), here with λ = 30.
    k = np.linspace(1, 2, 2001)
    weights = stats.norm(1.5, 0.1).pdf(k) * np.exp(30 * np.exp(-k))
    weights /= weights.sum()
    targets = [Mean("v@1.0", weights @ np.exp(-k))]
    options = {"along": "time", "solves": 8, "n_samples": 2000}
    laws = {"k": stats.norm(1.5, 0.1)}
    found = klinfer.calibrate(decay, laws, targets, **options)
    again = klinfer.calibrate(decay, laws, targets, start_from=found.solves, seed=1, **options)
    for posterior in (found, again):
        late = posterior.weights @ posterior.column("v@2e0")
        assert late == pytest.approx(weights @ np.exp(-2 * k), rel=0.02)


def test_a_cheap_model_is_told_to_name_its_places():
    laws = {"k": stats.norm(1.5, 0.1)}
    with pytest.raises(InputError, match="at the places that targets name"):
        klinfer.calibrate(decay, laws, [Mean("v@1", 0.2)], along="time", cheap=decay)


def test_bounds_name_a_place_for_a_derived_quantity():
    found = klinfer.calibrate(
        decay,
        {"k": stats.norm(1.5, 0.1)},
        [],
        along="time",
        derived=lambda x: {"rate": -np.log(x["v@0.37"]) / 0.37},
        bounds={"v@0.37": (0, None)},
        solves=8,
        n_samples=1000,
    )
    assert found.column("rate") == pytest.approx(found.column("k"), rel=0.01)
