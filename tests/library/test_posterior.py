"""A posterior's resampling, tables and files."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import klinfer
from klinfer.priors.space import Space
from klinfer.priors.table import TablePrior

FRAME = pd.DataFrame(np.random.default_rng(0).gamma(3, size=(60, 2)), columns=["load", "größe/2"])


@pytest.fixture(scope="module")
def posterior():
    return klinfer.infer(FRAME, lambda x: x["load"], {"mean load": 4.5}, n_samples=1000)


def test_each_point_is_resampled_as_often_as_its_weight_says(posterior):
    n = 5000
    drawn = posterior.resample(n)
    nearest = np.abs(drawn[:, :1] - posterior.column("load")).argmin(axis=1)
    counts = np.bincount(nearest, minlength=len(posterior.weights))
    assert np.abs(counts - n * posterior.weights).max() < 1
    # Control: ignoring the weights misses the target.
    assert abs(drawn[:, 0].mean() - 4.5) < 0.15 < abs(posterior.samples[:, 0].mean() - 4.5)
    assert abs(np.corrcoef(nearest, np.arange(n))[0, 1]) < 0.06


def test_resampling_follows_its_seed(posterior):
    np.testing.assert_array_equal(posterior.resample(9), posterior.resample(9))
    assert (posterior.resample(9) != posterior.resample(9, seed=1)).any()
    with pytest.raises(klinfer.InputError, match="n: is 0"):
        posterior.resample(0)


def test_columns_and_their_statistics_agree_with_the_samples(posterior):
    samples, weights = posterior.samples, posterior.weights
    np.testing.assert_allclose(posterior.column("größe/2"), samples[:, 1], atol=1e-12)
    np.testing.assert_allclose(posterior.values[:, 0], samples[:, 0], atol=1e-12)
    np.testing.assert_allclose(posterior.mean, weights @ samples)
    np.testing.assert_allclose(
        posterior.std**2, np.diag(np.cov(samples.T, aweights=weights, ddof=0))
    )
    with pytest.raises(klinfer.InputError, match="Did you mean 'load'"):
        posterior.column("lode")


def test_the_summary_sets_prior_and_posterior_beside_the_target(posterior):
    row = posterior.summary().loc["mean load"]
    assert row["prior"] == pytest.approx(posterior.prior_samples[:, 0].mean())
    assert abs(row["prior"] - FRAME["load"].mean()) < 4 * FRAME["load"].std() / np.sqrt(1000)
    assert 0 < abs(row["posterior"] - 4.5) < 4 * row["std_error"] and row["target"] == 4.5


@pytest.mark.filterwarnings("ignore::klinfer.ConvergenceWarning")
@pytest.mark.parametrize("method", ["importance", "isde"])
@pytest.mark.parametrize(("training", "target"), [(FRAME, 3.5), (FRAME.to_numpy(), 900)])
def test_a_saved_posterior_loads_the_same(training, target, method, tmp_path):
    options = {"method": method, "n_samples": 256, "max_rounds": 3}
    saved = klinfer.infer(training, lambda x: x[:, 0], target, **options)
    saved.save(tmp_path / "posterior.nc")
    loaded = klinfer.Posterior.load(tmp_path / "posterior.nc")
    shown = {"samples", "converged", "training_eta", "effective_rows"}
    for name in {field.name for field in fields(saved)} - {"prior", "rows"} | shown:
        np.testing.assert_equal(getattr(loaded, name), getattr(saved, name), err_msg=name)
    np.testing.assert_array_equal(loaded.resample(7), saved.resample(7))


def test_xarray_can_weight_and_select_by_name(posterior):
    dataset = posterior.to_xarray()
    mean = dataset["samples"].weighted(dataset["weight"]).mean("sample")
    assert float(mean.sel(variable="load")) == pytest.approx(posterior.mean[0])
    assert dataset["target"].sel(constraint="mean load") == 4.5 and dataset.attrs["converged"] == 1


def test_wide_samples_stay_out_of_the_file(posterior, tmp_path):
    space = Space(np.zeros(20_000), np.ones((2, 20_000)))
    wide = replace(posterior, prior=TablePrior(space), variables=None)
    wide.save(tmp_path / "wide.nc")
    assert (tmp_path / "wide.nc").stat().st_size < 2e6 and "samples" not in vars(wide)
    np.testing.assert_array_equal(
        klinfer.Posterior.load(tmp_path / "wide.nc").resample(2), wide.resample(2)
    )


def test_other_files_are_refused_by_name(posterior, tmp_path):
    path = tmp_path / "posterior.nc"
    posterior.save(path)
    xr.load_dataset(path).drop_vars("weight").to_netcdf(tmp_path / "edited.nc")
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:5000])
    for name, cause in [("edited", "is missing"), ("cut", "truncated"), ("absent", "no such file")]:
        with pytest.raises(klinfer.InputError, match=f"{name}.nc: .*{cause}"):
            klinfer.Posterior.load(tmp_path / f"{name}.nc")


@pytest.mark.filterwarnings("ignore::klinfer.ConvergenceWarning")
@pytest.mark.parametrize(("inputs", "lost"), [(None, "refit_eta"), (["load"], "refit_weight")])
def test_a_file_that_has_lost_its_refits_is_refused(inputs, lost, tmp_path):
    klinfer.fit(FRAME, [], inputs=inputs, refits=5, n_samples=200).save(tmp_path / "whole.nc")
    xr.load_dataset(tmp_path / "whole.nc").drop_vars(lost).to_netcdf(tmp_path / "cut.nc")
    with pytest.raises(klinfer.InputError, match=f"missing.*{lost}"):
        klinfer.Posterior.load(tmp_path / "cut.nc")
