"""The figures, drawn from the shipped data."""

from dataclasses import replace

import pytest
from matplotlib.image import imread

from klinfer.study.reporting.digest import read_cases
from klinfer.study.reporting.figures import realization_slices
from klinfer.study.reports.draw import save_figure
from support.study import ROOT


@pytest.fixture(scope="module")
def digests():
    return read_cases(sorted(ROOT.glob("results/reference/data/*.nc")))


@pytest.mark.parametrize("box", [(1, 1, 0.1), (1, 1, 1), (1, 3, 2)])
def test_a_specimen_keeps_its_shape_and_no_label_is_cut_off(digests, box, tmp_path):
    reshaped = [replace(digest, settings=digest.settings | {"box": box}) for digest in digests]
    drawn = []
    save_figure(
        lambda: drawn.append(realization_slices(reshaped)) or drawn[0], [tmp_path / "a.png"]
    )
    pixels = imread(tmp_path / "a.png")
    assert (pixels[[0, -1]] == 1).all() and (pixels[:, [0, -1]] == 1).all()
    plane = drawn[0].axes[0].get_window_extent()
    assert plane.height / plane.width == pytest.approx(box[1] / box[0])
