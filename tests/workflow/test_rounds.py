"""A chain of `importance` has as many jobs as it needs rounds."""

import shutil

import xarray as xr

from klinfer.storage import write_arrays
from support.study import THREE_ROUNDS, planned, snakemake, write_config

POSTERIOR = "results/tiny/SC2/posterior-importance.nc"


def test_a_chain_ends_at_its_check_whatever_rounds_lie_beyond(study):
    chain = study / "results/tiny/SC2/importance/N300"
    write_config(study, **THREE_ROUNDS)
    assert planned(study, POSTERIOR)["sample_importance"] == 2  # all that is known beforehand
    snakemake(study, POSTERIOR)
    assert sorted(path.name for path in chain.iterdir()) == [f"round-{k}.nc" for k in (1, 2, 3)]
    assert not planned(study, POSTERIOR)
    first = xr.load_dataset(study / POSTERIOR)
    assert first.sizes["step"] == 3

    # As release 0.1.0 left a chain, but with no records, and with a round lost.
    for step in (4, 5, 6):
        write_arrays({"done": ((), 1)}, chain / f"round-{step}.nc", "round", {})
    empty = (chain / "round-4.nc").read_bytes()
    shutil.rmtree(study / ".snakemake")
    assert not planned(study, POSTERIOR)
    (chain / "round-3.nc").unlink()
    assert "Jobs to run: 3" in snakemake(study, POSTERIOR, "--force").stdout
    xr.testing.assert_equal(xr.load_dataset(study / POSTERIOR), first)
    assert (chain / "round-4.nc").read_bytes() == empty

    (chain / "round-3.nc").write_text("damaged")
    process = snakemake(study, POSTERIOR, check=False)
    assert process.returncode and "Traceback" not in process.stdout
    assert "round-3.nc: truncated, damaged" in process.stdout
