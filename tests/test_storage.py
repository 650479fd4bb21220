import json
import resource
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from klinfer import InputError, KlinferError, __version__, storage

DATA = xr.Dataset({"a": ("x", np.arange(50_000.0)), "b": ("x", np.ones(50_000), {"units": "Pa"})})


@pytest.fixture
def path(tmp_path):
    storage.write_dataset(DATA, tmp_path / "data.nc", "toy", {"seed": 1})
    return tmp_path / "data.nc"


def test_a_file_says_what_made_it(path):
    stored = storage.read_dataset(path, "toy")
    xr.testing.assert_equal(stored, DATA)
    assert (stored.format_version, stored.klinfer_version) == (1, __version__)
    assert json.loads(stored.settings) == {"seed": 1}
    assert (stored["a"].units, stored["b"].units) == ("1", "Pa")
    assert not DATA["a"].attrs


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[: len(b) // 2],
        lambda b: b"",
        lambda b: b"a,b\n",
        lambda b: b[:99_000] + b"junk" + b[99_004:],
    ],
)
def test_a_damaged_file_is_named(path, damage):
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=r"data\.nc: truncated, damaged or not a NetCDF"):
        storage.read_dataset(path, "toy")


def test_foreign_and_newer_files_are_refused(path):
    with pytest.raises(InputError, match="holds toy data, where posterior"):
        storage.read_dataset(path, "posterior")
    storage.read_dataset(path, "toy").assign_attrs(format_version=2).to_netcdf(path)
    with pytest.raises(InputError, match=r"data\.nc: has format version 2.*Upgrade"):
        storage.read_dataset(path, "toy")
    DATA.to_netcdf(path)
    with pytest.raises(InputError, match=r"data\.nc: not written by klinfer"):
        storage.read_dataset(path, "toy")


def test_a_write_that_runs_out_of_room_is_named_and_leaves_the_old_file(path):
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(KlinferError, match=r"data\.nc: cannot be written.*space"):
            storage.write_dataset(2 * DATA, path, "toy", {})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


def test_what_a_killed_writer_left_is_removed(path):
    path.with_name(".data.nc.0123abcd.partial.nc").write_text("half")
    storage.write_dataset(DATA, path, "toy", {})
    assert list(path.parent.iterdir()) == [path]


def test_netcdf_works_when_a_user_imported_dolfinx_first(path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", ":".join(sys.path))
    program = (
        "from mpi4py import MPI; import dolfinx.fem.petsc, sys; from klinfer import storage as s;"
        "s.write_dataset(2 * s.read_dataset(sys.argv[1], 'toy'), sys.argv[1], 'toy', {})"
    )
    subprocess.run([sys.executable, "-c", program, path], check=True)
    xr.testing.assert_equal(storage.read_dataset(path, "toy"), 2 * DATA)
