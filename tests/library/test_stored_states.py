"""A run whose state and rounds go through files after every round is the run that never stopped."""

import numpy as np
import pandas as pd
import pytest

import klinfer
from klinfer.learning.solving.solver import Round, Solver
from klinfer.storage import read_arrays, write_arrays

random = np.random.default_rng(0)
TABLE = pd.DataFrame({"a": random.lognormal(0, 0.3, 80), "level": random.integers(3, size=80)})
TABLE["b"] = TABLE.a**2 + TABLE.level + random.normal(0, 0.05, 80)
TABLE[["c", "d", "e"]] = random.normal(size=(80, 3))

EVERY_KIND = [
    klinfer.Mean("a", klinfer.AtLeast(1.1)),
    klinfer.Std("a", 0.28, uncertainty=0.02),
    klinfer.Quantile("b", 0.9, 3.6),
    klinfer.Probability("c", 0.3, above=0.3),
    klinfer.Correlation("d", "e", 0.3),
]
CASES = {
    "paper": (EVERY_KIND, {}),
    "bounds": (EVERY_KIND, {"bounds": {"a": (0, None)}}),
    "discrete": (EVERY_KIND, {"discrete": ["level"]}),
    "weights": (EVERY_KIND, {"weights": random.uniform(0.5, 1, 80)}),
    "local": (EVERY_KIND, {"prior": "local"}),
    "no target": ([], {}),
    "isde": ([klinfer.Std("a", 0.28)], {"method": "isde", "max_rounds": 4, "n_samples": 300}),
}


@pytest.mark.filterwarnings("ignore::klinfer.ConvergenceWarning")
@pytest.mark.parametrize("case", CASES)
def test_a_run_restored_after_every_round_gives_the_same_numbers(case, tmp_path, monkeypatch):
    targets, options = CASES[case]
    options = {"n_samples": 1000} | options
    unstopped = klinfer.fit(TABLE, targets, **options)
    assert not any("falls back" in note for note in unstopped.notes)
    run, restored = Solver.run, []

    def through_a_file(arrays):
        write_arrays(arrays, tmp_path / "stored.nc", "state", {})
        return read_arrays(tmp_path / "stored.nc", "state")

    def stopping(solver, state, rounds, take):
        while state.phase != "done":
            state = type(state).from_arrays(through_a_file(state.to_arrays()))
            for index, (drawn, quantities) in enumerate(rounds):
                parts = {"drawn": (("n", "x"), drawn), "quantities": (("n", "k"), quantities)}
                rounds[index] = Round(**through_a_file(parts))
            state = next(run(solver, state, rounds, take))
            restored.append(state := type(state).from_arrays(through_a_file(state.to_arrays())))
            yield state

    monkeypatch.setattr(Solver, "run", stopping)
    stopped = klinfer.fit(TABLE, targets, **options)
    assert len(restored) == len(unstopped.history) > 1 and stopped.history == unstopped.history
    for name in ("eta", "weights", "multipliers", "moments", "values"):
        np.testing.assert_array_equal(getattr(stopped, name), getattr(unstopped, name))
