"""A target reaches the column that it names, or the call is refused."""

import copy
import pickle
from collections import OrderedDict

import numpy as np
import pandas as pd
import pytest

import klinfer

RANDOM = np.random.default_rng(3)
FRAME = pd.DataFrame(RANDOM.normal(10, 1, (50, 3)), columns=["height", "length", "mass"])
TWO = FRAME[["height", "length"]]
BACKWARDS = {"length": 10.5, "height": 9.5}


def rewritten(x):
    result = x.copy()
    result[:, 0], result[:, 1] = x["length"], x["height"]
    return result


@pytest.mark.parametrize(
    "h",
    [
        lambda x: x,
        lambda x: x[["height", "length"]],
        lambda x: x[["length", "height"]],
        lambda x: x.copy(),
        lambda x: x.astype(np.float32),
        lambda x: np.abs(x) + 0,
        lambda x: pickle.loads(pickle.dumps(copy.deepcopy(x))),
        lambda x: pd.DataFrame(x, columns=["height", "length"]),
        lambda x: np.rec.fromarrays([x[:, 0], x[:, 1]], names="height,length"),
        lambda x: x[:, ::-1],
        lambda x: np.column_stack([x.copy()["length"], x["height"]]),
        rewritten,
    ],
)
@pytest.mark.parametrize("kind", [dict, OrderedDict, pd.Series])
def test_the_samples_have_the_means_that_were_named(h, kind):
    posterior = klinfer.infer(TWO, h, kind(BACKWARDS), n_samples=1000)
    np.testing.assert_allclose(posterior.mean, [9.5, 10.5], atol=0.1)
    assert posterior.summary().loc["length", "posterior"] == pytest.approx(10.5, abs=0.15)


@pytest.mark.parametrize(
    ("training", "h", "targets"),
    [
        (TWO, np.asarray, BACKWARDS),
        (TWO, lambda x: x[:, [0, 1]], {"Length": 10.5, "Height": 9.5}),
        (TWO, lambda x: 1000 * x[:, :2], BACKWARDS),
        (TWO, lambda x: np.log(x[:, :2]), BACKWARDS),
        (TWO, lambda x: x, {"length": 10.5, "other": 9.5}),
        (FRAME, lambda x: np.column_stack([x[:, 0] ** 2, x[:, 0]]), {"height": 10, "square": 101}),
        (TWO.to_numpy(), lambda x: x, {1: 10.5, 0: 9.5}),
    ],
)
@pytest.mark.parametrize("batch_size", [None, 5])
def test_unnamed_outputs_in_another_order_are_refused(training, h, targets, batch_size):
    with pytest.raises(klinfer.InputError, match=r"matched by position. Return a dict"):
        klinfer.infer(training, h, targets, n_samples=200, batch_size=batch_size)


def test_the_refusal_comes_after_one_batch():
    rows = []
    with pytest.raises(klinfer.InputError):
        klinfer.infer(TWO, lambda x: rows.append(len(x)) or x[:, :2], BACKWARDS, batch_size=64)
    assert rows == [64]


@pytest.mark.parametrize(
    ("h", "targets"),
    [
        (lambda x: x[:, :2], {"height": 9.6, "length": 10.4}),
        (lambda x: x[:, :2], {"first": 9.6, "second": 10.4}),
        (lambda x: x[:, [0, 0]], {"height": 9.6, "again": 9.6}),
        # A model of one column from another, beside that other.
        (lambda x: np.column_stack([100 / x[:, 0], x[:, 0]]), {"mass": 10.5, "height": 9.6}),
    ],
)
def test_a_right_order_is_left_alone(h, targets):
    posterior = klinfer.infer(FRAME, h, targets, n_samples=2000)
    assert posterior.converged and posterior.mean[0] == pytest.approx(9.6, abs=0.06)


def test_an_array_that_lost_its_names_says_how():
    with pytest.raises(
        klinfer.ConstraintError, match=r"loses the columns' names.*x\['mass'\] first"
    ):
        klinfer.infer(FRAME, lambda x: x.T["mass"], [10], n_samples=200)
