"""Bad arguments and failing constraint functions get a message with the cause."""

import numpy as np
import pandas as pd
import pytest

import klinfer
from klinfer import ConstraintError

FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["load", "span"])
GOOD = {"training": FRAME, "constraints": lambda x: x, "targets": [0.1, 0.2], "n_samples": 300}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"training": FRAME.assign(kind="steel")}, "column 'kind' does not hold numbers"),
        ({"training": FRAME.replace(FRAME.iloc[3, 1], np.nan)}, "row 3, column 'span' is nan"),
        ({"training": np.ma.masked_equal([[1, 2], [3, 9]], 9)}, "row 1, column 1 is nan"),
        ({"training": FRAME.set_axis(["a", "a"], axis=1)}, "'a' is used 2 times"),
        ({"training": FRAME.iloc[:1]}, "at least two points"),
        ({"training": FRAME + 1j}, "complex"),
        ({"training": np.ones((5, 2))}, "all equal"),
        ({"training": np.ones((2, 5))}, "all equal"),
        ({"training": [[1, 2], [3]]}, "rows of equal length"),
        ({"training": "data.csv"}, "training: holds text"),
        ({"training": np.zeros((3, 3, 3))}, r"shape \(3, 3, 3\)"),
        ({"constraints": [1, 2]}, "where a function"),
        ({"targets": []}, "one number for each constraint"),
        ({"targets": [0, None]}, r"that of h\[1\] is nan"),
        ({"names": ["one"]}, "has 1 names, where 2"),
        ({"uncertainty": [0.1, -1]}, r"that of h\[1\] is -1"),
        ({"uncertainty": [1, 1, 1]}, "there are 2 targets"),
        ({"targets": {"load": 0, "span": 0}, "uncertainty": {"spam": 1}}, "mean 'span'"),
        ({"method": "ISDE"}, "Did you mean 'isde'"),
        ({"n_samples": 10}, "at least 100"),
        ({"n_samples": 1e15}, "this machine has"),
        ({"seed": -1}, "seed: is -1"),
        ({"max_rounds": 1}, "at least 2"),
        ({"target_ess": np.nan}, "target_ess: is nan"),
        ({"damping": 2}, "damping: has no meaning for method='importance'"),
        ({"method": "isde", "relaxation": (1, 2)}, "or a ramp"),
        ({"method": "isde", "steps_per_period": 0.01}, "diverge even without constraints"),
        ({"progress": True}, "Give a function"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(klinfer.InputError, match=message):
        klinfer.infer(**GOOD | change)


@pytest.mark.parametrize(
    ("h", "message"),
    [
        (lambda x: None, "returned None.*Add a `return`"),
        (lambda x: x[:, 0], r"shape \(128,\), where \(128, 2\) is expected"),
        (lambda x: x.mean(axis=0), r"shape \(2,\)"),
        (lambda x: [x[:, 0], x[:, 1]], "numpy.column_stack"),
        (lambda x: x * 1j, "complex numbers"),
        (lambda x: x["Load"], "Did you mean 'load'"),
        (lambda x: x.iloc[:, :2], r"never a DataFrame.*x\[:, 0\] or x\['load'\]"),
        (lambda x: x[:, ::-1]["load"], "IndexError"),
        (lambda x: {"a": x[:, 0], "c": x[:, 1]}, r"names \['a', 'c'\], and the targets"),
    ],
)
def test_bad_functions_are_shown_with_a_point(h, message):
    with pytest.raises(ConstraintError, match=message) as caught:
        klinfer.infer(**GOOD | {"constraints": h, "names": ["a", "b"]})
    assert f"(load={caught.value.point[0]:.6g}, span=" in str(caught.value)


def test_a_transposed_result_is_noticed_when_a_batch_would_be_square():
    with pytest.raises(ConstraintError, match="Transpose"):
        klinfer.infer(**GOOD | {"constraints": lambda x: x.T, "batch_size": 2})


def raising(x):
    if (x[:, 0] > 1.5).any():
        raise ZeroDivisionError("no mesh")
    return x


@pytest.mark.parametrize("method", ["importance", "isde"])
@pytest.mark.parametrize(
    ("h", "message"),
    [
        (raising, r"raised ZeroDivisionError \(no mesh\) at the point"),
        (lambda x: np.where(x[:, :1] > 1.5, [0, np.nan], x), r"returned nan for h\[1\] at the"),
        (lambda x: np.where(x[:, :1] > 1.5, np.inf, x), r"returned inf for h\[0\] at the"),
    ],
)
def test_the_point_shown_is_one_that_fails(h, message, method):
    with pytest.raises(ConstraintError, match=message) as caught:
        klinfer.infer(**GOOD | {"constraints": h, "method": method})
    assert caught.value.point[0] > 1.5


@pytest.mark.parametrize("bad", [0, 700, 1999])
def test_finding_the_point_that_raises_costs_few_further_points(bad):
    seen = []

    def h(x):
        seen.extend(x[:, 0].tolist())
        if len(seen) > bad and seen[bad] in x[:, 0]:
            raise RuntimeError
        return x

    with pytest.raises(ConstraintError, match=r"RuntimeError .* at the point") as caught:
        klinfer.infer(**GOOD | {"constraints": h, "n_samples": 2000})
    assert caught.value.point[0] == seen[bad]
    assert len(seen) - len(set(seen)) <= 128 and len(set(seen)) <= bad + 128


def test_a_wide_point_is_shortened_in_the_message_and_whole_in_the_error():
    with pytest.raises(ConstraintError, match="… 992 more") as caught:
        klinfer.infer(np.eye(5, 1000), lambda x: 1 / 0, [0], n_samples=100)
    assert caught.value.point.shape == (1000,)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
