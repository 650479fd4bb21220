"""The study's posteriors answer the library's questions, today's and released ones alike."""

import tarfile

import numpy as np
import pytest
import xarray as xr

import klinfer
from support.study import ROOT


@pytest.fixture(params=["today", "released"])
def case(request, tmp_path):
    if request.param == "today":
        return request.getfixturevalue("finished") / "results/tiny/SC2"
    with tarfile.open(ROOT / "tests/released/study/results.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "results/released/SC3"


@pytest.mark.parametrize("method", ["isde", "importance"])
def test_a_posterior_of_the_study_is_a_posterior(case, method, tmp_path):
    path = case / f"posterior-{method}.nc"
    stored, posterior = xr.load_dataset(path), klinfer.Posterior.load(path)
    weight, described = stored["weight"], posterior.describe()
    entry = stored["c_eff"].isel(i=0, j=3)
    for name, values in {"c14": entry, "bulk": stored["bulk"], "delta": stored["delta"]}.items():
        assert described.loc[name, "mean"] == pytest.approx(values.weighted(weight).mean())
        assert described.loc[name, "std"] == pytest.approx(values.weighted(weight).std())
    checked = entry.weighted(stored["check_weight"]).mean()
    assert posterior.summary().loc["mean(c14)", "posterior"] == pytest.approx(checked)
    assert (posterior.method, posterior.converged) == (method, bool(stored["converged"]))
    assert posterior.messages == tuple(stored.messages.splitlines())
    assert len(posterior.plot(["bulk", "c11"]).axes) == 3

    if posterior.ess > 150:
        stiff = stored["bulk"] >= (low := posterior.quantile("bulk", 0.5))
        expected = stored["shear"].weighted(weight * stiff).mean()
        given = posterior.given({"bulk": (low, None)})
        assert given.describe().loc["shear", "mean"] == pytest.approx(expected)
    else:  # the tiny studies leave few effective points, but not that of isde today
        assert method == "importance" or "released" in str(case)

    posterior.save(tmp_path / "saved.nc")
    np.testing.assert_array_equal(
        klinfer.Posterior.load(tmp_path / "saved.nc").samples, posterior.samples
    )
