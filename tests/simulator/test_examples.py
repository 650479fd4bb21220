"""The examples' models, against closed forms."""

import math
import shutil
from pathlib import Path

import pytest
import yaml
from scipy.integrate import quad

from klinfer.simulator.program import Program
from klinfer.simulator.store import Store

EXAMPLES = Path(__file__).parents[2] / "examples"
needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")


def solve(folder, point):
    options = yaml.safe_load((folder / "problem.yaml").read_text())["model"]
    options.pop("memory_mb", None)
    model = Program(**options, base=folder)
    model.check(point)
    return Store(model).solve(point).outputs


def beam(load, modulus, depth, poisson):
    """Timoshenko's tapered cantilever: the tip's deflection, and the stress at the gauge."""
    force, young = 1000 * load, 1000 * modulus

    def height(x):
        return depth + (8 - depth) * x / 80

    bending = quad(lambda x: 12 * (80 - x) ** 2 / height(x) ** 3, 0, 80)[0]
    shear = quad(lambda x: 6 / 5 * 2 * (1 + poisson) / height(x), 0, 80)[0]
    return force * (bending + shear) / (30 * young), 6 * force * 60 / (30 * height(20) ** 2)


@needs_calculix
@pytest.mark.parametrize(
    "point", [{"load": 4.1, "modulus": 190, "depth": 11}, {"load": 2, "modulus": 220, "depth": 14}]
)
def test_the_bracket_is_a_beam_but_for_its_lateral_contraction(point, tmp_path):
    outputs, (deflection, stress) = solve(EXAMPLES / "bracket", point), beam(**point, poisson=0.3)
    # The wall hinders the contraction, which stiffens the arm, at most to a plate's 1 − ν².
    assert 1 - 0.3**2 < outputs["deflection"] / deflection < 1
    assert outputs["stress"] == pytest.approx(stress, rel=0.01)

    deck = shutil.copytree(EXAMPLES / "bracket", tmp_path / "bracket") / "bracket.inp"
    deck.write_text(deck.read_text().replace("80, 30, 8, 0.3", "80, 30, 8, 0"))
    outputs = solve(deck.parent, point)
    expected = beam(**point, poisson=0)
    assert (outputs["deflection"], outputs["stress"]) == pytest.approx(expected, rel=0.005)


def test_the_oscillator_at_resonance_is_held_by_its_damper_alone():
    stiffness = 120 * (2 * math.pi * 12) ** 2 / 1000
    outputs = solve(EXAMPLES / "oscillator", {"stiffness": stiffness, "damping": 0.1, "force": 400})
    assert outputs["amplitude"] == pytest.approx(400 / stiffness / 0.2)
    assert outputs["floor_force"] == pytest.approx(math.hypot(400, 400 / 0.2))
