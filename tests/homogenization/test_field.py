import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from klinfer.homogenization.field import GermField, mode_count
from klinfer.homogenization.grid import Grid

FIELD = GermField(Grid((1.0, 0.6, 0.3), (8, 5, 3)), (0.15, 0.25, 0.1))


@pytest.fixture(scope="module")
def germs():
    rng = np.random.default_rng(0)
    return np.array([FIELD.values(FIELD.draw(rng, 0.1)) for _ in range(150)])


def test_the_papers_mesh_has_the_papers_dimensions():
    grid = Grid((1, 1, 0.1), (60, 60, 6))
    points = np.prod([len(grid.gauss_points(axis)) for axis in range(3)])
    assert (grid.free_dofs, points) == (52_215, 172_800)
    assert 6 * grid.free_dofs + 21 * points + 3 == 3_942_093


def test_components_are_centred_normalized_and_independent(germs):
    flat = germs.reshape(-1, 21)
    np.testing.assert_allclose(flat.mean(axis=0), 0, atol=0.1)
    np.testing.assert_allclose(np.cov(flat.T), np.eye(21), atol=0.12)
    assert germs.var() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("axis", range(3))
def test_correlation_is_the_squared_sinc_of_each_length(germs, axis):
    along = np.moveaxis(germs, axis + 1, 0).reshape(germs.shape[axis + 1], -1)
    measured = along @ along[0] / along.shape[1]
    lag = FIELD.grid.gauss_points(axis) - FIELD.grid.gauss_points(axis)[0]
    length = FIELD.correlation_lengths[axis]
    np.testing.assert_allclose(measured, np.sinc(lag / (2 * length)) ** 2, atol=0.05)
    assert np.abs(measured - np.sinc(lag / (2.6 * length)) ** 2).max() > 0.1


def test_correlation_integrates_to_the_correlation_length():
    field, rng = GermField(Grid((2.0, 1, 1), (60, 1, 1)), (0.1, 1, 1)), np.random.default_rng(1)
    lines = np.hstack([field.values(field.draw(rng, 0.1))[:, 0, 0] for _ in range(600)])
    correlation = lines @ lines[0] / lines.shape[1]
    assert np.trapezoid(correlation, field.grid.gauss_points(0)) == pytest.approx(0.1, rel=0.1)


class UnitAmplitudes:
    """Leaves only the spectrum random, so that a draw shows it."""

    random = np.random.default_rng(2).random
    standard_normal = staticmethod(np.ones)


def test_spectrum_is_uncertain_only_when_asked_and_keeps_unit_variance():
    fixed, varied = (
        np.array([FIELD.draw(UnitAmplitudes, dispersion)[..., 0] for _ in range(300)])
        for dispersion in (0.0, 0.1)
    )
    assert np.ptp(fixed, axis=0).max() == 0
    np.testing.assert_allclose((varied**2).sum(axis=(1, 2, 3)) / 8, 1)
    # Renormalizing takes back a part of the perturbation.
    assert 0.07 < (varied.std(axis=0) / varied.mean(axis=0)).mean() < 0.1


def test_isometric_coordinates_keep_inner_products():
    amplitudes = [FIELD.draw(np.random.default_rng(seed), 0.1) for seed in range(3)]
    short = np.array([FIELD.isometric(one) for one in amplitudes])
    full = np.array([FIELD.values(one).ravel() for one in amplitudes])
    np.testing.assert_allclose(short @ short.T, full @ full.T, rtol=1e-10)


@given(st.floats(0.01, 10), st.floats(0.01, 10))
def test_the_sum_does_not_repeat_inside_the_box(extent, length):
    count = mode_count(extent, length)
    assert count % 2 == 0 and count >= 8
    assert count * length >= 2 * extent * (1 - 1e-8)
