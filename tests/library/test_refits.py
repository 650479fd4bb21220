"""Errors that cover the training set, against the answer that endless data would give."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import klinfer

COVARIANCE = np.array([[1, 0.6, 0], [0.6, 1, 0.3], [0, 0.3, 1]])
TARGET = klinfer.Mean(0, 0.5)


def table(seed, count=150):
    return np.random.default_rng(seed).multivariate_normal(np.zeros(3), COVARIANCE, count)


def scores(seed, refits=30):
    """Return the errors of the columns without a target, in the standard errors of `describe`.

    A normal law that is held to a mean moves along its regression line, and keeps its covariance.
    """
    described = klinfer.fit(
        table(seed), TARGET, n_samples=1000, seed=seed, refits=refits
    ).describe()
    mean = 0.5 * COVARIANCE[0, 1:, None]
    exact = np.hstack([mean, np.ones((2, 1)), mean + norm.ppf([0.05, 0.5, 0.95])])
    values, errors = np.hsplit(described.to_numpy()[1:], 2)
    return (values - exact) / errors


@pytest.mark.slow
def test_intervals_cover_the_truth_only_with_refits():
    assert np.mean([np.abs(scores(seed, 10)) < 1.96 for seed in range(12)]) > 0.8
    assert np.mean([np.abs(scores(seed, 0)) < 1.96 for seed in range(12)]) < 0.6


def test_refits_change_no_sample_and_reach_conditions_files_and_checkpoints(tmp_path):
    frame, calls = pd.DataFrame(table(0), columns=list("abc")), []

    def fit(**options):
        def derived(x):
            calls.append(len(x))
            return {"sum": x["b"] + x["c"]}

        return klinfer.fit(frame, klinfer.Std("a", 0.7), derived=derived, n_samples=2000, **options)

    options = {"refits": 5, "checkpoint": tmp_path / "kept", "batch_size": 1000}
    plain, refitted = fit(), fit(**options)
    np.testing.assert_allclose(refitted.weights, plain.weights)
    assert refitted.evaluations > 4 * plain.evaluations
    refitted.save(tmp_path / "saved.nc")
    calls.clear()
    for other in (klinfer.Posterior.load(tmp_path / "saved.nc"), fit(**options)):
        pd.testing.assert_frame_equal(other.describe(), refitted.describe())
    assert sum(calls) < 10
    wide, narrow = (p.given({"a": (0, None)}).describe()["mean_error"] for p in (refitted, plain))
    assert wide["sum"] > 2 * narrow["sum"]


def test_a_condition_that_many_refits_cannot_answer_says_so():
    points = table(0)
    points[0, 0] = 8  # a third of the refits lack this row
    with pytest.warns(klinfer.ConvergenceWarning, match="leave out the training sets"):
        klinfer.fit(points, [], refits=20).given({0: (5, None)})


@pytest.mark.parametrize(
    ("training", "target", "cause"),
    [
        (np.random.default_rng(0).normal(size=(25, 22)), TARGET, "110 training points for 22"),
        (np.column_stack([np.eye(40)[0], table(0, 40)]), klinfer.Mean(0, 0.2), "missed their"),
    ],
)
def test_errors_that_cannot_be_trusted_say_so(training, target, cause):
    with pytest.warns(klinfer.ConvergenceWarning, match=f"refits cannot be trusted.*{cause}"):
        klinfer.fit(training, target, n_samples=500, max_rounds=3, refits=10)
