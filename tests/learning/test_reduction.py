import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from klinfer import InputError
from klinfer.learning.priors.reduction import normalize


@given(st.integers(3, 12), st.integers(1, 40), st.integers(0, 99))
def test_eta_is_white_and_rebuilds_the_training_points(count, width, seed):
    points = 1e3 + np.random.default_rng(seed).standard_normal((count, width))
    reduction = normalize(np.array_split(points, min(3, width), axis=1))
    rank = min(count - 1, width)
    np.testing.assert_allclose(reduction.eta.mean(axis=0), np.zeros(rank), atol=1e-8)
    np.testing.assert_allclose(
        reduction.eta.T @ reduction.eta / (count - 1), np.eye(rank), atol=1e-9
    )
    np.testing.assert_allclose(reduction.coefficients(reduction.eta) @ points, points, atol=1e-5)


def test_it_is_the_thin_svd_with_fixed_signs():
    points = np.random.default_rng(0).standard_normal((8, 100))
    reduction = normalize([points])
    _, singular, modes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    np.testing.assert_allclose(reduction.eigenvalues, singular[:7] ** 2 / 7)
    steps = reduction.coefficients(np.eye(7)) @ points - points.mean(axis=0)
    np.testing.assert_allclose(
        np.abs(steps @ modes[:7].T), np.diag(singular[:7]) / 7**0.5, atol=1e-12
    )
    np.testing.assert_allclose(normalize([-points[:, ::-1]]).eta, reduction.eta, atol=1e-10)


def test_repeated_rows_lower_the_rank_and_equal_rows_are_refused():
    points = np.random.default_rng(0).standard_normal((4, 30))
    assert normalize([np.vstack([points, points])]).eta.shape == (8, 3)
    with pytest.raises(InputError, match="all equal"):
        normalize([np.full((3, 4), 0.1)])
