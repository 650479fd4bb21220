"""Further training sets, and the bound on δ_C."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import klinfer
from support.study import SUMMARY, planned, snakemake, write_config


def test_a_replicate_adds_a_training_set_and_the_tables_give_the_spread(study, finished):
    write_config(study, replicates=2)
    assert planned(study, "tables")["reduce_training_set"] == 1  # the first one is kept
    snakemake(study, "tables", cores=2)
    first, second = (
        xr.load_dataset(study / f"results/tiny/{c}/reduction.nc") for c in ("SC2", "SC2@2")
    )
    assert not np.isin(first["bulk"], second["bulk"]).any()
    means = [one["c_eff"].mean("sample")[0, 0].item() for one in (first, second)]
    table, alone = (
        pd.read_csv(f / SUMMARY).set_index(["method", "quantity"]) for f in (study, finished)
    )
    row = table.loc["training", "c11"]
    assert (row["value"], row["spread"]) == pytest.approx((np.mean(means), np.std(means, ddof=1)))
    assert row["std_error"] == pytest.approx(row["spread"] / 2**0.5)
    assert table.index.equals(alone.index) and set(table["case"]) == {"SC2"}
    text = (study / "results/tiny/tables/table5.md").read_text()
    assert "means over 2 training sets" in text and f"± {row['spread'] / 1e11:.4f}" in text


def test_bound_delta_keeps_the_posterior_within_the_range(study, finished):
    write_config(study, bound_delta=True)
    path = "results/tiny/SC2/posterior-importance.nc"
    assert "solve_training_batch" not in planned(study, path)
    snakemake(study, path)
    bounded, free = (xr.load_dataset(folder / path) for folder in (study, finished))
    assert 0.1 <= bounded["delta"].min() <= bounded["delta"].max() <= 0.5 < free["delta"].max()
    observed = klinfer.open_case(study / "results/tiny/SC2").observe(bounded["eta"][:5])
    np.testing.assert_array_equal(observed["c_eff"], bounded["c_eff"][:5])
    assert (bounded["c_eff"][:5] != free["c_eff"][:5]).any()
