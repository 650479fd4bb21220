import os
import pickle
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from klinfer.homogenization import material
from klinfer.homogenization.evaluator import Evaluator, quantiles
from klinfer.homogenization.fem import elastic_box
from klinfer.homogenization.field import GermField
from klinfer.homogenization.grid import Grid
from klinfer.homogenization.training_set import TrainingSet
from klinfer.learning.isde.surrogate import Surrogate

COUNT = 13
UNEVEN = Grid((1.0, 0.7, 0.2), (6, 9, 3))
GRIDS = [UNEVEN, Grid((3e-4, 2e-4, 5e-4), (3, 6, 7)), Grid((1.0, 1.0, 0.1), (2, 2, 2))]


@cache
def solved(grid, lengths=(0.15, 0.2, 0.9)):
    field = GermField(grid, tuple(np.multiply(grid.size, lengths)))
    rng, columns = np.random.default_rng(0), []
    for _ in range(COUNT):
        controls = material.draw_controls(rng, (1e11, 7e10), (0.5, 0.25), (0.1, 0.5))
        amplitudes = field.draw(rng, 0.1)
        stiffness = material.stiffness(field.values(amplitudes), controls)
        fluctuation, effective = elastic_box(grid).solve(stiffness)
        columns.append((amplitudes, fluctuation, controls, effective))
    *arrays, effective = (np.stack(parts, axis=-1) for parts in zip(*columns, strict=True))
    return TrainingSet(field, *arrays), np.moveaxis(effective, -1, 0)


def learned(count, spread=1.0):
    centred = np.random.default_rng(1).standard_normal((count, COUNT))
    return 1 / COUNT + spread * (centred - centred.mean(axis=1, keepdims=True)) / np.sqrt(COUNT)


# Long correlations leave few modes, of which the evaluator drops as many as it may.
@pytest.mark.parametrize("given", [*zip(GRIDS), (UNEVEN, (0.5, 1.0, 2.0)), (UNEVEN, (9, 40, 3))])
@pytest.mark.parametrize("spread", [1.0, 2.0])
def test_learned_points_match_dolfinx_assembly(given, spread):
    grid, training, points = given[0], solved(*given)[0], learned(11, spread)
    # One point has δ_C beyond the model's bound.
    points[0] = np.eye(COUNT)[[training.controls[2].argmax(), training.controls[2].argmin()]].T @ [
        1.8,
        -0.8,
    ]
    assert np.exp(training.controls_at(points)[0, 2]) > material.DELTA_CAP
    for point, matrix, residual in zip(points, *Evaluator(training)(points), strict=True):
        stiffness = training.stiffness_at(point, interpolate=False)
        expected = elastic_box(grid).observe(stiffness, training.fluctuation_at(point))
        assert np.linalg.norm(matrix - expected[0]) < 1e-4 * np.linalg.norm(expected[0])
        assert residual == pytest.approx(expected[1], rel=1e-4)


def test_training_points_have_no_residual_and_their_own_effective_matrix():
    training, effective = solved(UNEVEN)
    evaluator = Evaluator(training)
    matrices, residuals = evaluator(np.eye(COUNT))
    np.testing.assert_allclose(matrices, effective, atol=1e-5 * effective.max())
    assert residuals.max() < 1e-4 * np.median(evaluator(learned(32))[1])


def test_a_point_gives_the_same_bits_in_any_company_and_on_any_threads():
    evaluator, points = Evaluator(solved(UNEVEN)[0]), learned(75, 1.5)
    whole = evaluator(points)
    order = np.random.default_rng(2).permutation(75)[:53]
    for part, expected in zip(evaluator(points[order], threads=3), whole, strict=True):
        np.testing.assert_array_equal(part, expected[order])


def test_a_point_that_overflows_spoils_no_other():
    evaluator, points = Evaluator(solved(UNEVEN)[0]), learned(20)
    expected = evaluator(points)[1]
    points[3], points[9] = 1e4 * np.eye(COUNT)[0], np.nan
    residuals = evaluator(points)[1]
    assert np.flatnonzero(~np.isfinite(residuals)).tolist() == [3, 9]
    np.testing.assert_array_equal(np.delete(residuals, [3, 9]), np.delete(expected, [3, 9]))
    assert evaluator(points[:0])[0].shape == (0, 6, 6)


@pytest.mark.parametrize("reach", [3.0, 12.0, 20.0])
def test_the_series_of_the_quantile_is_scipys(reach):
    delta = np.linspace(1e-3, material.DELTA_CAP, 30)
    germs = np.tile(np.linspace(-reach, reach, 41), (30, 1))
    expected = material.diagonal_entry(germs[:, None], delta[:, None, None], np.arange(6)[:, None])
    np.testing.assert_allclose(quantiles.diagonal(germs, delta), expected, atol=5e-7)


def test_a_processor_without_wide_vectors_gives_the_same_results():
    training, points = solved(UNEVEN)[0], learned(200)
    script = """
import pickle, sys
from klinfer.homogenization.evaluator import LANES, Evaluator
from klinfer.learning.isde.surrogate import Surrogate
training, points = pickle.load(sys.stdin.buffer)
gradient = Surrogate(points, points[:, 0], 1).value_and_gradient(0.9 * points)[1]
pickle.dump((LANES, *Evaluator(training)(points), gradient), sys.stdout.buffer)
"""
    target = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    output = subprocess.check_output(
        [sys.executable, "-c", script],
        input=pickle.dumps((training, points)),
        env=os.environ | target | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    lanes, *results = pickle.loads(output)
    gradient = Surrogate(points, points[:, 0], 1).dense(0.9 * points)[1]
    assert lanes == 8
    for result, expected in zip(results, (*Evaluator(training)(points), gradient), strict=True):
        np.testing.assert_allclose(result, expected, atol=1e-5 * np.abs(expected).max())
