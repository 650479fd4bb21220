"""The tutorial's answers against those of its own formula, on its seed and on others."""

import numpy as np
import pytest
from scipy import optimize, stats

from support.examples import fences
from support.study import ROOT

CODE = "".join(text for kind, text in fences(ROOT / "docs/tutorial.md") if kind == "python")
LIMIT = 9  # mm


def exact_deflection(targets):
    """Return the 95% deflection under 1 kN. The closest law of the thickness is normal again."""
    mean, std = targets[:2]

    def cost(moments):
        m, s = moments
        divergence = np.log(0.6 / s) + (s**2 + (m - 12.5) ** 2) / (2 * 0.6**2)
        misses = (m - mean.value) / mean.uncertainty, (s - std.value) / std.uncertainty
        return divergence + np.dot(misses, misses) / 2

    thickness = stats.norm(*optimize.minimize(cost, [12, 0.5], bounds=[(10, 14), (0.1, 1)]).x)
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)

    def exceeding(deflection):
        thinnest = np.cbrt(9e5 / ((205 + 10 * nodes) * deflection))
        return np.average(thickness.cdf(thinnest), weights=weights) - 0.05

    return optimize.brentq(exceeding, 1, 10)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::klinfer.ConvergenceWarning")
@pytest.mark.parametrize("offset", [0, 1, 2])
def test_the_deflections_are_the_exact_ones_and_the_decision_holds(offset, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CODE.count("default_rng(1)") == CODE.count("seed=0") == 1
    code = CODE.replace("default_rng(1)", f"default_rng({1 + offset})")
    exec(code.replace("seed=0", f"seed={offset}").split("designed =")[0], names := {})
    per_load, answers = exact_deflection(names["targets"]), names["answers"]
    for load, (deflection, _) in answers.items():
        assert deflection == pytest.approx(load * per_load, rel=0.02)
    assert answers[2.5][0] + 2 * answers[2.5][1] < LIMIT
    assert LIMIT < answers[3.0][0] < LIMIT + 2 * answers[3.0][1]
    thickness = names["posterior"].describe().loc["thickness", "mean_error"]
    assert thickness == pytest.approx(names["targets"][0].uncertainty, rel=0.4)
