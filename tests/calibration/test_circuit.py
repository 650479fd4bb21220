"""The example `circuit`, in ngspice, against the closed form of its step response."""

import shutil

import numpy as np
import pytest
from scipy import optimize, stats

import klinfer
from support.steps import run_steps
from support.study import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
INPUTS = ["inductance", "resistance", "capacitance"]
EARLY, LATE = 0.00015, 0.00035


def voltage(time, inductance, resistance, capacitance):
    decay = resistance / (2e-3 * inductance)
    frequency = np.sqrt(1e9 / (inductance * capacitance) - decay**2)
    ringing = np.cos(frequency * time) + decay / frequency * np.sin(frequency * time)
    return 5 * (1 - np.exp(-decay * time) * ringing)


def brute_force():
    """Return the inputs at many points of the prior, and the weights that meet the targets."""
    scores = stats.norm.ppf(stats.qmc.Sobol(3, seed=0).random(2**16))
    correlation = 2 * np.sin(np.pi * 0.7 / 6)
    scores[:, 1] = correlation * scores[:, 0] + np.sqrt(1 - correlation**2) * scores[:, 1]
    laws = [
        stats.truncnorm(-2.5, 2.5, 10, 0.6),
        stats.lognorm(np.sqrt(np.log(1.01)), scale=60 / np.sqrt(1.01)),
        stats.triang(0.5, 0.8, 0.4),
    ]
    inputs = np.array([law.ppf(u) for law, u in zip(laws, stats.norm.cdf(scores.T), strict=True)])
    early = (voltage(EARLY, *inputs) - 3.42) / 0.245
    misses = np.column_stack([early, early**2 - 1, voltage(LATE, *inputs) - 6.74])
    multipliers = optimize.minimize(lambda m: np.log(np.exp(misses @ m).mean()), np.zeros(3)).x
    weights = np.exp(misses @ multipliers)
    return inputs, weights / weights.sum()


@pytest.mark.slow
def test_its_solves_and_its_posterior_are_those_of_the_closed_form(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_steps(ROOT / "examples/circuit/problem.yaml") == {"converged": True}
    posterior = klinfer.Posterior.load("posterior.nc")
    assert posterior.messages == ()

    lengths = {len(path.read_text().splitlines()) for path in tmp_path.rglob("step.txt")}
    assert len(lengths) > 3  # the steps do differ
    solves = posterior.solves
    for time in (EARLY, LATE):
        exact = voltage(time, *solves[INPUTS].to_numpy().T)
        assert solves[f"voltage@{time}"].to_numpy() == pytest.approx(exact, abs=0.005)

    inputs, weights = brute_force()
    exact = dict(zip(INPUTS, inputs, strict=True)) | {"voltage@0.0006": voltage(0.0006, *inputs)}
    found = posterior.describe()
    for name, values in exact.items():
        mean = weights @ values
        std = np.sqrt(weights @ (values - mean) ** 2)
        assert list(found.loc[name, ["mean", "std"]]) == pytest.approx([mean, std], abs=0.03 * std)
