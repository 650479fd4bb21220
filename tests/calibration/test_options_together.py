"""Curves, constants, bounds, earlier runs and the user's functions, where they meet."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import klinfer
from klinfer import ConvergenceWarning, InputError, Mean
from klinfer.calls.derived import Derived
from klinfer.tables.table import Table

LOAD = {"load": stats.uniform(1, 1)}
LOADS = np.linspace(1, 2, 10)


def ramp(point):
    return {"time": [0, 1, 2], "v": [0, point["load"], 2 * point["load"]]}


def test_a_cheap_model_may_spell_a_place_in_any_way():
    table = pd.DataFrame({"load": LOADS, "v@1": np.sin(40 * LOADS)})
    posterior = klinfer.fit(
        table, [], inputs=LOAD, cheap=lambda p: {"v@1.0": np.sin(40 * p["load"])}, n_samples=500
    )
    assert posterior.predict({"load": [1.5]})["v@1"][0] == pytest.approx(np.sin(60), abs=1e-3)


@pytest.mark.parametrize("in_file", [False, True])
def test_the_column_of_a_constant_text_is_read_and_checked(tmp_path, in_file):
    def fit(units):
        table = pd.DataFrame({"load": LOADS, "units": units, "sag": 2 * LOADS})
        table.to_csv(tmp_path / "solves.csv", index=False)
        training = tmp_path / "solves.csv" if in_file else table
        return klinfer.fit(training, [], inputs=LOAD | {"units": "SI"}, n_samples=500)

    assert fit("SI").converged
    with pytest.raises(InputError, match="'units' holds 'cgs', and is stated as the text 'SI'"):
        fit(["SI", "cgs"] * 5)


def test_an_input_that_only_derived_reads_gives_a_note_and_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        posterior = klinfer.calibrate(
            lambda point: {"stress": 3 * point["load"]},
            LOAD | {"strength": stats.norm(7, 1)},
            [Mean("margin", 2.4)],
            derived=lambda x: {"margin": x["strength"] - x["stress"]},
            solves=16,
            n_samples=1000,
        )
    assert "Only the derived quantities respond to the input 'strength'." in posterior.notes


@pytest.mark.parametrize("derived", [lambda x: x["b"] > 100, lambda x: 2 * x[:, 1]])
def test_derived_needs_a_column_that_it_reads_by_name_or_by_position(derived):
    table = Table(np.column_stack([LOADS, LOADS**2]), ("a", "b"))
    function = Derived(derived, table, None)
    assert function.needs(table.values, "b") and not function.needs(table.values, "a")


def test_a_value_beyond_bounds_is_refused_after_the_first_batch_with_its_source():
    calls = []

    def model(point):
        calls.append(point)
        return {"sag": point["load"]}

    rows = {"load": [1.5, 1.25], "sag": [1.5, -1]}
    with pytest.raises(InputError, match=r"`start_from` gives -1 at load=1\.25"):
        klinfer.calibrate(model, LOAD, [], start_from=rows, bounds={"sag": (0, None)})
    assert len(calls) == 4
    with pytest.raises(InputError, match="'sag' must be from 0 to 1, but the model gives 1"):
        klinfer.calibrate(model, LOAD, [], bounds={"sag": (0, 1)})


def test_the_warning_on_rows_without_a_place_names_it():
    rows = {"load": LOADS, "v@1": LOADS}
    with warnings.catch_warnings(), pytest.raises(ConvergenceWarning, match=r"lacks 'v@0\.5'"):
        warnings.simplefilter("error", ConvergenceWarning)
        klinfer.calibrate(ramp, LOAD, [Mean("v@0.5", 0.8)], along="time", start_from=rows)


def test_a_curve_that_breaks_a_pattern_has_one_note():
    curve = {f"v[{index}]": (index + 2) * LOADS for index in range(40)}
    table = pd.DataFrame({"load": LOADS, **curve, "sag": 5 * LOADS})
    with pytest.warns(ConvergenceWarning, match="no solves"):
        posterior = klinfer.fit(table, [], inputs={"load": stats.uniform(-1, 3)}, n_samples=500)
    named = [note.split("'")[1] for note in posterior.notes if note.startswith("All training")]
    assert [name[:2] for name in named] == ["v[", "sa"]


def test_a_falling_axis_is_no_constant_output():
    def cooling(point):
        return {"heat": [2, 1, 1, 0], "v": point["load"] * np.array([4, 3, 2, 1])}

    posterior = klinfer.calibrate(cooling, LOAD, [], along="heat", solves=8, n_samples=500)
    assert posterior.notes == ()


def test_derived_is_told_how_to_get_a_place_off_the_grid():
    with pytest.raises(klinfer.KlinferError, match="any other that is named in `bounds`"):
        klinfer.calibrate(ramp, LOAD, [], along="time", derived=lambda x: {"d": x["v@0.3"]})


def test_solves_of_another_constant_are_not_offered_for_start_from(tmp_path):
    def calibrate(laws):
        klinfer.calibrate(ramp, laws, [], solves=8, n_samples=500, checkpoint=tmp_path)

    calibrate(LOAD | {"span": 2})
    with pytest.warns(UserWarning, match=r"span has changed\. Nothing is deleted\.$"):
        calibrate(LOAD | {"span": 3})
    with pytest.warns(UserWarning, match="They are learned from only if"):
        calibrate({"load": stats.uniform(1, 2), "span": 3})
