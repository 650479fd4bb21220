import numpy as np
import pytest

from klinfer.homogenization.constraints import Constraints
from klinfer.homogenization.material import isotropic

MEAN = isotropic(3.0, 2.0)
PAIR = np.array([0.9 * MEAN, 1.1 * MEAN])  # of mean MEAN and dispersion 0.1


@pytest.mark.parametrize(("residual", "count"), [(True, 23), (False, 22)])
def test_a_set_with_the_target_moments_meets_every_constraint(residual, count):
    constraints = Constraints(MEAN, 0.1, residual)
    values = constraints.values(PAIR, np.sqrt([0.5, 1.5]), MEAN)
    assert values.shape == (2, count) == (2, len(constraints.names))
    np.testing.assert_allclose(values.mean(axis=0), constraints.targets(MEAN), atol=1e-15)
    np.testing.assert_allclose(constraints.errors(PAIR), 0, atol=1e-12)


def test_errors_are_relative_and_the_dispersion_follows_the_current_mean():
    errors = Constraints(MEAN, 0.05).errors(1.2 * PAIR)
    np.testing.assert_allclose(errors, [0.2, (0.1 / 0.05) ** 2 - 1])
    parts = Constraints(MEAN, 0.05).error_parts(1.2 * PAIR, errors / [3, 4], None)
    assert list(parts.values()) == pytest.approx([5, *errors, 3, 4])
    assert Constraints(MEAN, 0.05).targets(1.2 * MEAN)[-1] == pytest.approx((1.2 * 0.05) ** 2)


def test_uncertainty_is_the_first_order_change_of_the_targets():
    base, moved = Constraints(MEAN, 0.1), Constraints(MEAN, 0.1 + 1e-6)
    change = moved.targets(MEAN) - base.targets(MEAN)
    np.testing.assert_allclose(base.uncertainty(0, 1e-6), change, rtol=1e-4)


def test_overflow_gives_an_infinite_error_and_no_nan():
    assert Constraints(MEAN, 0.1).errors(np.array([MEAN, MEAN + np.inf])).tolist() == [np.inf] * 2
