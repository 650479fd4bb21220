"""A curve that no target uses changes neither a used output nor the solves that are suggested."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import klinfer
from klinfer.emulation.emulator import Emulator

pytestmark = pytest.mark.filterwarnings("ignore::klinfer.ConvergenceWarning")

RANDOM = np.random.default_rng(0)
INPUTS = RANDOM.normal(size=(16, 2))
POINTS = RANDOM.normal(size=(200, 2))
NO_CHEAP = np.empty((len(POINTS), 0))
PLAIN = pd.DataFrame(INPUTS, columns=["a", "b"]).assign(y=np.sin(INPUTS[:, 0]) + INPUTS[:, 1] / 9)
ROUGH = np.sin(np.outer(40 * INPUTS[:, 1], np.linspace(1, 2, 40)))


def fit(table, variable="y", **options):
    laws = {"a": stats.norm(), "b": stats.norm()}
    target = klinfer.Mean(variable, 0.2)
    return klinfer.fit(table, target, inputs=laws, n_samples=500, **options)


def with_curve(name):
    return PLAIN.join(pd.DataFrame(ROUGH, columns=[name.format(i) for i in range(40)]))


def assert_as_without(posterior, plain):
    one, other = posterior.prior.emulated, plain.prior.emulated
    assert one.predict(POINTS, NO_CHEAP)[0][:, 0] == pytest.approx(
        other.predict(POINTS, NO_CHEAP)[0][:, 0]
    )
    assert list(one.most_telling(POINTS, NO_CHEAP, 5, None)) == list(
        other.most_telling(POINTS, NO_CHEAP, 5, None)
    )


@pytest.fixture(scope="module")
def plain():
    return fit(PLAIN)


def test_a_rough_curve_does_no_harm_and_none_after_a_file(plain, tmp_path):
    posterior = fit(with_curve("{} mm"))
    assert "poor" in "".join(posterior.notes) and "poor" not in "".join(posterior.messages)
    posterior.save(tmp_path / "posterior.nc")
    assert_as_without(klinfer.Posterior.load(tmp_path / "posterior.nc"), plain)


def test_a_derived_quantity_uses_only_what_it_reads(plain):
    table = with_curve("v@{}").iloc[:, :13]
    assert_as_without(fit(table, "z", derived=lambda x: {"z": x["y"], "w": x["v@3"]}), plain)
    reading = fit(table, "z", derived=lambda x: {"z": x["y"] + x["v@3"] / 100})
    assert not len(reading.prior.emulated.spare)


def test_the_untuned_components_of_noise_keep_its_size():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(24, 1))
    emulator = Emulator.fit(inputs, inputs + random.normal(0, 0.3, (24, 35)), noisy=True)
    noise = random.normal(size=(500, emulator.noise_dimension))
    assert emulator.outputs(np.zeros((500, 1)), noise).std() == pytest.approx(0.3, rel=0.1)
