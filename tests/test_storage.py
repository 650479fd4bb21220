import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from klinfer import InputError, KlinferError, __version__, files, storage
from support.netcdf import read_dataset

DATA = xr.Dataset({"a": ("x", np.arange(50_000.0)), "b": ("x", np.ones(50_000), {"units": "Pa"})})


@pytest.fixture
def path(tmp_path):
    storage.write_dataset(DATA, tmp_path / "data.nc", "toy", {"seed": 1})
    return tmp_path / "data.nc"


def test_a_file_says_what_made_it(path):
    stored = read_dataset(path, "toy")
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
@pytest.mark.parametrize("read", [read_dataset, storage.read_arrays])
def test_a_damaged_file_is_named(path, damage, read):
    if read is storage.read_arrays:
        storage.write_arrays({"a": ("x", DATA["a"].to_numpy())}, path, "toy", {})
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=r"data\.nc: truncated, damaged or not a NetCDF") as caught:
        read(path, "toy")
    assert "delete" not in str(caught.value).lower()  # HDF5 fails alike on some sound files


def test_xarray_reads_what_was_written_from_arrays_or_from_a_dataset(tmp_path):
    variables = {
        "name": ("name", ["ρ", "c11"]),
        "matrix": (("name", "k"), np.arange(6, dtype=np.float32).reshape(2, 3), {"units": "Pa"}),
        "flag": ("name", np.array([0, -127], np.int8)),  # NetCDF's default for a missing byte
        "met": ("name", [True, False]),
        "none": ("empty", np.empty(0)),
        "err": ((), np.inf),
    }
    paths = tmp_path / "arrays.nc", tmp_path / "dataset.nc"
    storage.write_arrays(variables, paths[0], "toy", {"seed": 1})
    storage.write_dataset(xr.Dataset(variables), paths[1], "toy", {"seed": 1})
    xr.testing.assert_identical(*(read_dataset(path, "toy") for path in paths))
    for path in paths:
        xr.testing.assert_equal(xr.load_dataset(path), xr.Dataset(variables))
        assert xr.load_dataset(path)["met"].dtype == bool
        stored = storage.read_arrays(path, "toy")
        np.testing.assert_equal(dict(stored), {n: np.array(v[1]) for n, v in variables.items()})
        assert storage.stored_settings(stored) == {"seed": 1}
        assert storage.read_arrays(path, "toy", ["matrix"], np.s_[1, 2]) == {"matrix": 5}
    with pytest.raises(ValueError, match="another length of k"):
        storage.write_arrays(variables | {"short": ("k", [1])}, paths[0], "toy", {})


def test_foreign_and_newer_files_are_refused(path):
    with pytest.raises(InputError, match="holds toy data, where posterior"):
        read_dataset(path, "posterior")
    read_dataset(path, "toy").assign_attrs(format_version=2).to_netcdf(path)
    with pytest.raises(InputError, match=r"data\.nc: has format version 2.*Upgrade"):
        read_dataset(path, "toy")
    DATA.to_netcdf(path)
    with pytest.raises(InputError, match=r"data\.nc: not written by klinfer"):
        read_dataset(path, "toy")


def test_a_write_that_runs_out_of_room_is_named_and_leaves_the_old_file(path):
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(KlinferError, match=r"data\.nc: cannot be written.*space"):
            storage.write_dataset(2 * DATA, path, "toy", {})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


def test_only_the_scratch_files_of_dead_writers_are_removed(path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", ":".join(sys.path))
    program = (
        "import os, sys; from klinfer.files import atomic\n"
        "assert not {'numpy', 'netCDF4'} & sys.modules.keys()\n"
        "with atomic(sys.argv[1]) as scratch: scratch.write_text('half'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", program, path], check=True)
    old, elsewhere = (path.with_name(f".data.nc.{n}.partial.nc") for n in ("0123abcd", "far-1-ab"))
    old.touch()
    os.utime(old, (0, 0))
    elsewhere.touch()
    assert len(list(path.parent.iterdir())) == 4
    with files.atomic(path) as scratch:
        scratch.write_text("slow")
        files.write_text("quick", path)
    assert path.read_text() == "slow" and set(path.parent.iterdir()) == {path, elsewhere}


def test_a_locked_file_is_not_called_damaged(path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", ":".join(sys.path))
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING")
    program = """
import fcntl, sys, netCDF4
from klinfer import InputError, storage
with open(sys.argv[1]) as held:
    fcntl.flock(held, fcntl.LOCK_EX)
    try:
        storage.read_arrays(sys.argv[1], "toy")
    except InputError as error:
        print(error)
print(storage.read_arrays(sys.argv[1], "toy")["a"][-1])
"""
    message, last = subprocess.check_output([sys.executable, "-c", program, path]).splitlines()
    assert b"data.nc: is locked" in message and float(last) == 49_999


def test_a_file_that_may_not_be_read_is_not_called_damaged(path, monkeypatch):
    def refuse(*_):  # no mode would stop the superuser
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(InputError, match=r"data\.nc: cannot be read \(Permission denied\)"):
        storage.read_arrays(path, "toy")


@pytest.mark.slow
def test_netcdf_works_when_a_user_imported_dolfinx_first(path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", ":".join(sys.path))
    program = (
        "from mpi4py import MPI; import dolfinx.fem.petsc, sys; from klinfer import storage as s;"
        "from support.netcdf import read_dataset;"
        "s.write_dataset(2 * read_dataset(sys.argv[1], 'toy'), sys.argv[1], 'toy', {})"
    )
    subprocess.run([sys.executable, "-c", program, path], check=True)
    xr.testing.assert_equal(read_dataset(path, "toy"), 2 * DATA)
