"""The process's algebra, against finite differences and the dense formulas."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from klinfer.emulation.kriging import Kriging, matern

RANDOM = np.random.default_rng(0)
FEATURES, VALUES = RANDOM.normal(size=(15, 3)), RANDOM.normal(size=15)
SETTINGS = RANDOM.normal(size=11) / 2


@pytest.mark.parametrize("size", [1, 100])
def test_the_gradient_is_that_of_the_cost(size):
    def both(settings):
        return Kriging(FEATURES, settings).cost_and_gradient(size * VALUES)

    differences = approx_fprime(SETTINGS, lambda settings: both(settings)[0], 1e-7)
    assert both(SETTINGS)[1] == pytest.approx(differences, abs=1e-5)


def test_left_out_rows_and_covariances_follow_the_dense_formulas():
    kriging = Kriging(FEATURES, SETTINGS)
    scaled = FEATURES @ kriging.metric
    prior = matern(scaled, scaled) + FEATURES @ FEATURES.T / kriging.ridge + 1e6
    precision = np.linalg.inv(prior + np.diag(kriging.nugget))
    errors, variances = kriging.left_out(VALUES)
    assert variances == pytest.approx(1 / np.diag(precision), rel=1e-5)
    assert errors == pytest.approx(precision @ VALUES * variances, abs=1e-5)
    gain = np.diag(kriging.nugget)
    posterior = gain - gain @ precision @ gain
    assert kriging.covariance(FEATURES) == pytest.approx(posterior, abs=1e-5)
    assert kriging.variance(FEATURES) == pytest.approx(np.diag(posterior), abs=1e-5)
