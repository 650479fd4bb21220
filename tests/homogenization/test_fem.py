import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import klinfer
from klinfer.homogenization import material
from klinfer.homogenization.fem import elastic_box
from klinfer.homogenization.grid import Grid

GRID = Grid((1.0, 0.7, 0.2), (4, 3, 2))
POINTS = (8, 6, 4)


def random_medium(seed, shape=POINTS):
    germ = np.random.default_rng(seed).standard_normal((*shape, 21))
    return material.stiffness(germ, np.log([1e11, 7e10, 0.5]))


@pytest.mark.parametrize("points", [POINTS, (2, 2, 2)])
def test_a_homogeneous_medium_returns_its_own_matrix(points):
    matrix = random_medium(0, ())
    effective = klinfer.homogenize(np.broadcast_to(matrix, (*points, 6, 6)), GRID.size)
    np.testing.assert_allclose(effective, matrix, rtol=1e-10)


@given(st.integers(0, 1000))
def test_a_random_medium_lies_strictly_between_its_reuss_and_voigt_bounds(seed):
    medium = random_medium(seed)
    effective = klinfer.homogenize(medium, GRID.size)
    reuss = np.linalg.inv(np.linalg.inv(medium).mean(axis=(0, 1, 2)))
    assert np.linalg.eigvalsh(effective - reuss).min() > 1e6
    assert np.linalg.eigvalsh(medium.mean(axis=(0, 1, 2)) - effective).min() > 1e6


def test_a_thin_laminate_approaches_the_harmonic_mean_across_its_layers():
    layers = np.repeat([1.0, 4.0, 1.0, 4.0], 2)[:, None, None] * np.diag([2.0, 2, 2, 1, 1, 1])
    errors = []
    for cells in (8, 16):
        medium = np.broadcast_to(layers, (2 * cells, 2 * cells, 8, 6, 6))
        effective = klinfer.homogenize(medium, (1, 1, 1e-4))
        assert effective[0, 0] == pytest.approx(2 * 2.5)
        errors.append(effective[2, 2] / (2 * 1.6) - 1)
    # The clamped edges stiffen a rim one element wide.
    assert 0 < errors[1] < 0.07
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.1)


def test_the_solution_balances_forces_and_its_average_stress_is_the_effective_matrix():
    box, medium = elastic_box(GRID), random_medium(1)
    fluctuation, effective = box.solve(medium)
    average, residual = box.observe(medium, fluctuation)
    np.testing.assert_allclose(average, effective, atol=1e-9 * effective.max())
    assert residual < 1e-8 * box.observe(medium, 0 * fluctuation)[1]


def test_the_solution_is_that_of_plain_linear_problems():
    box, medium = elastic_box(GRID), random_medium(4)
    np.testing.assert_allclose(box.solve(medium)[0], box.solve_plainly(medium), atol=1e-9)


def test_a_loose_solve_from_a_guess_errs_by_less_than_the_square_of_its_tolerance():
    box, medium = elastic_box(Grid(GRID.size, (8, 7, 3))), random_medium(5, (16, 14, 6))
    exact, effective = box.solve(medium)
    fluctuation, loose = box.solve(medium, tolerance=6e-4, start=0.7 * exact)
    assert 0 < np.linalg.norm(loose - effective) < 6e-4**2 * np.linalg.norm(effective)
    assert not np.allclose(fluctuation, exact, rtol=1e-7, atol=0)
    np.testing.assert_array_equal(box.solve(medium, tolerance=6e-4, start=exact)[0], exact)


@pytest.mark.parametrize("unit", [1e-11, 1e9])
def test_the_result_scales_with_the_units(unit):
    medium = random_medium(2)
    scaled = klinfer.homogenize(unit * medium, np.multiply(GRID.size, 1e-6))
    np.testing.assert_allclose(scaled / unit, klinfer.homogenize(medium, GRID.size), atol=1e3)


@pytest.mark.parametrize(
    ("entry", "value", "message"),
    [
        ((0, 0), np.nan, "not finite"),
        ((0, 1), 0.0, "not symmetric"),
        ((3, 3), -1.0, "not positive"),
    ],
)
def test_a_bad_matrix_is_located(entry, value, message):
    medium = random_medium(3)
    medium[5, 1, 2][entry] = value
    with pytest.raises(klinfer.InputError, match=rf"stiffness\[5, 1, 2\] is {message}"):
        klinfer.homogenize(medium, GRID.size)


def test_bad_shapes_are_refused():
    with pytest.raises(klinfer.InputError, match="2nx, 2ny, 2nz"):
        klinfer.homogenize(random_medium(0, (3, 2, 2)), GRID.size)
    with pytest.raises(klinfer.InputError, match="three positive edge lengths"):
        klinfer.homogenize(random_medium(0), (1, 0, 1))
