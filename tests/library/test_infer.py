"""`infer` on the kinds of training set that users have."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import klinfer
from klinfer import ConvergenceWarning
from klinfer.learning.kde import Kde
from klinfer.priors.space import Space
from tilted_mixture import tilted_moments

pytestmark = pytest.mark.filterwarnings("error")
TRAINING = np.random.default_rng(0).gamma(3, size=(120, 2)) @ [[1, 0.5], [0, 1]]
FRAME = pd.DataFrame(TRAINING, columns=["load", "span"])


def means(x):
    return x


def exact_means(multipliers):
    """The posterior mean in the user's units, by a whitening of this test's own."""
    mean, root = TRAINING.mean(axis=0), np.linalg.cholesky(np.cov(TRAINING.T))
    kde = Kde.fit(np.linalg.solve(root, (TRAINING - mean).T).T)
    return mean + root @ tilted_moments(kde, root.T @ multipliers, np.zeros((2, 2)))[0]


@pytest.mark.parametrize("units", [[1, 1], [1e11, 1e-9]])
def test_multipliers_are_in_the_users_units_with_the_papers_sign(units):
    exact = np.array([-0.6, 0.4])
    targets = exact_means(exact) * units
    posterior = klinfer.infer(TRAINING * units, means, targets, n_samples=4000)
    assert posterior.converged and posterior.ess >= 4000
    assert (np.abs(posterior.multipliers - exact / units) < 4 * posterior.multiplier_errors).all()
    np.testing.assert_allclose(posterior.multipliers * units, exact, rtol=0.15)
    np.testing.assert_allclose(posterior.weights @ posterior.samples, targets, rtol=0.02)


def test_isde_meets_the_means_with_multipliers_up_to_twice_the_exact_ones():
    exact = np.array([-0.3, 0.3])
    targets = exact_means(exact)
    posterior = klinfer.infer(
        TRAINING, means, targets, method="isde", n_samples=1000, max_rounds=12
    )
    assert posterior.converged and posterior.ess == pytest.approx(1000)
    np.testing.assert_allclose(posterior.samples.mean(axis=0), targets, rtol=0.02)
    # The kernel surrogate flattens h and the chains are short, so λ comes out too large.
    assert (posterior.multipliers / exact > 0.8).all() and (posterior.multipliers / exact < 2).all()


@pytest.mark.parametrize(
    "options",
    [
        {"targets": [-1.0]},
        pytest.param({"targets": [-1.0], "relaxation": 1e4}, marks=pytest.mark.slow),
        {"targets": [30], "max_rounds": 2},
    ],
    ids=["impossible", "diverging", "stopped early"],
)
def test_isde_does_not_claim_a_target_that_it_misses(options):
    options = {"method": "isde", "n_samples": 256, "max_rounds": 6} | options
    with pytest.warns(ConvergenceWarning, match=r"has not converged:\nh\[0\]"):
        posterior = klinfer.infer(TRAINING, lambda x: x[:, 0] ** 2, **options)
    assert not posterior.converged and np.isfinite(posterior.samples).all()


def test_an_unconverged_posterior_warns_and_says_so():
    with pytest.warns(ConvergenceWarning, match="square: the target -1 is out of reach"):
        posterior = klinfer.infer(
            FRAME, lambda x: x["load"] ** 2, {"square": -1}, n_samples=500, max_rounds=3
        )
    assert "NOT CONVERGED" in repr(posterior) and posterior.evaluations == 1500
    assert not posterior.summary().loc["square", "met"]


@given(count=st.integers(2, 12), width=st.integers(1, 15), seed=st.integers(0, 99))
@settings(derandomize=True, deadline=None, max_examples=40, database=None)
def test_the_space_rebuilds_columns_of_any_unit(count, width, seed):
    random = np.random.default_rng(seed)
    units = 10.0 ** random.integers(-150, 150, width)
    training = (random.normal(size=(count, width)) + 5) * units
    training = np.column_stack([training, np.full(count, 0.1), training[:, 0]])[[*range(count), 0]]
    space, eta = Space.fit(training)
    assert eta.shape[1] == min(count - 1, width)
    np.testing.assert_allclose(np.cov(eta.T), np.eye(eta.shape[1]).squeeze(), atol=1e-7)
    np.testing.assert_allclose(space.points(eta), training, rtol=1e-7)
    assert (space.points(random.normal(size=eta.shape))[:, -2] == 0.1).all()


def test_constant_columns_and_repeated_rows():
    training = np.column_stack([TRAINING, np.full(120, 7)])[[*range(120)] * 2]
    posterior = klinfer.infer(training, means, [3.5, 5, 7], n_samples=1000)
    assert posterior.converged and (posterior.samples[:, 2] == 7).all()


def test_wide_samples_are_not_built_until_asked():
    training, rows = np.random.default_rng(1).normal(size=(8, 50_000)).astype("f4"), []

    def first(x):
        rows.append(len(x))
        return x[:, 0]

    target = training[:, 0].mean() + 0.5 * training[:, 0].std()
    tracemalloc.start()
    posterior = klinfer.infer(training, first, [target], n_samples=600)
    shapes = posterior.resample(5).shape, posterior.std.shape, posterior.column(0).shape
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert posterior.converged and sum(rows) == posterior.evaluations
    assert shapes == ((5, 50_000), (50_000,), (posterior.evaluations,))
    assert peak < 100e6 < 8 * 50_000 * posterior.evaluations / 4


def test_arguments_are_unchanged_even_by_a_function_that_writes_to_its_input():
    training, targets, uncertainty = TRAINING.copy(), np.array([3.5, 5]), np.array([0.1, 0])
    for array in (training, targets, uncertainty):
        array.flags.writeable = False

    def vandal(x):
        values = x.copy()
        x[:] = np.nan
        return values

    options = {"uncertainty": uncertainty, "n_samples": 500}
    posterior = klinfer.infer(training, vandal, targets, **options)
    np.testing.assert_array_equal(
        posterior.samples, klinfer.infer(TRAINING, means, targets, **options).samples
    )
    assert not np.shares_memory(posterior.targets, targets)


@pytest.mark.parametrize(
    "h",
    [
        lambda x: np.column_stack([x["load"], x[:, 1]]),
        lambda x: x[["span", "load"]][:, ::-1],
        lambda x: {"b": x["span"], "a": x["load"]},
        lambda x: pd.DataFrame({"b": x["span"], "a": x["load"]}),
    ],
    ids=["name and position", "list of names", "dict", "DataFrame"],
)
def test_names_and_positions_give_the_same_posterior(h):
    plain = klinfer.infer(TRAINING, means, [3.5, 5], uncertainty=[0, 0.5], n_samples=500)
    named = klinfer.infer(
        FRAME, h, pd.Series({"a": 3.5, "b": 5}), uncertainty={"b": 0.5}, n_samples=500
    )
    np.testing.assert_allclose(named.multipliers, plain.multipliers, rtol=1e-6)
    assert (named.names, named.variables) == (("a", "b"), ("load", "span"))


@pytest.mark.parametrize("training", [TRAINING[:, 0], FRAME["load"], list(TRAINING[:, 0])])
def test_one_column_and_one_target_need_no_brackets(training):
    posterior = klinfer.infer(training, lambda x: x[:, 0] > 4, 0.5, n_samples=500)
    assert posterior.converged and posterior.samples.shape[1] == 1


def test_progress_reports_every_batch_and_round():
    seen = []
    posterior = klinfer.infer(
        FRAME, means, [4, 5], n_samples=500, batch_size=200, progress=seen.append
    )
    assert [report.evaluations for report in seen[:5]] == [200, 400, 500, 500, 700]
    assert tuple(report for report in seen if report.finished) == posterior.history
    first, last = posterior.history[0], posterior.history[-1]
    assert last.phase == "check" and last.error < first.error / 3
    assert str(first).startswith("round 1 (adapt): 500 evaluations, error 0.")


def test_infer_loads_no_heavy_package():
    script = (
        "import sys, klinfer; klinfer.infer([0, 1, 3], lambda x: x, 1.5, n_samples=500);"
        "print(*{'dolfinx', 'mpi4py', 'snakemake', 'numba', 'xarray', 'scipy'} & set(sys.modules))"
    )
    folder = Path(klinfer.__file__).parents[1]
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
