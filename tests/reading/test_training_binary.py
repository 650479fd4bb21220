"""Workbooks, and the arrays of NumPy, NetCDF and MATLAB files."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import matlab, savemat

from klinfer.errors import InputError
from klinfer.hdf5 import netCDF4
from klinfer.reading.common import limits
from klinfer.reading.training import Options, read_training

FILES = Path(__file__).parent / "files"
X = np.arange(36.0).reshape(12, 3) ** 2 / 8 - 5
NAMES, NUMBERED = ["length", "width", "load"], ["x1", "x2", "x3"]
FRAME = pd.DataFrame(X, columns=NAMES)
VECTORS = dict(zip(NAMES, X.T, strict=True))
LABELLED = xr.DataArray(X.T, {"quantity": NAMES}, ("quantity", "realization"), "data")

WRITERS = {
    "plain.xlsx": (lambda p: FRAME.to_excel(p, index=False), NAMES),
    "offset.xlsx": (lambda p: FRAME.to_excel(p, startrow=3, startcol=2), NAMES),
    "text.xlsx": (lambda p: FRAME.map(lambda v: str(v).replace(".", ",")).to_excel(p), NAMES),
    "plain.npy": (lambda p: np.save(p, X), NUMBERED),
    "fortran.npy": (lambda p: np.save(p, np.asfortranarray(X, ">f4")), NUMBERED),
    "records.npy": (lambda p: np.save(p, FRAME.to_records()), NAMES),
    "one.npz": (lambda p: np.savez_compressed(p, data=X, seed=3, title="run"), NUMBERED),
    "vectors.npz": (lambda p: np.savez(p, **VECTORS), NAMES),
    "vectors.nc": (lambda p: FRAME.to_xarray().to_netcdf(p), NAMES),
    "classic.nc": (lambda p: FRAME.to_xarray().to_netcdf(p, format="NETCDF3_CLASSIC"), NAMES),
    "labelled.nc": (LABELLED.to_netcdf, NAMES),
    "plain.mat": (lambda p: savemat(p, {"X": X, "title": "run"}, do_compression=True), NUMBERED),
    "vectors.mat": (lambda p: savemat(p, VECTORS), NAMES),
    "structure.mat": (lambda p: savemat(p, {"s": VECTORS}), [f"s.{name}" for name in NAMES]),
}


def written(folder, name):
    WRITERS[name][0](folder / name)
    return folder / name


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_samples_whatever_its_extension(tmp_path, name):
    training = read_training(written(tmp_path, name).rename(tmp_path / "data.csv"))
    assert training.names == WRITERS[name][1]
    assert training.values.tolist() == X.tolist()


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_may_be_compressed(tmp_path, name):
    path = written(tmp_path, name)
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert read_training(path).values.tolist() == X.tolist()


@pytest.mark.parametrize(
    "name", ["plain.xlsx", "plain.npy", "one.npz", "vectors.nc", "classic.nc", "plain.mat"]
)
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = written(tmp_path, name)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match=f"{name}.*cut short"):
        read_training(path)


def test_matlab_7_3_has_the_axes_that_matlab_shows(refused):
    with refused(r"array 'X'.*3 × 12.*--samples-in"):
        read_training(FILES / "columns-v73.mat")
    training = read_training(FILES / "columns-v73.mat", Options(samples_in="columns"))
    assert training.values.tolist() == X.tolist()
    training = read_training(FILES / "struct-v73.mat")
    assert training.names == ["run.length", "run.width"]
    assert training.values.tolist() == X[:, :2].tolist()


def test_an_array_is_found_beside_a_matlab_string(tmp_path):
    written_by_matlab = Path(matlab.__file__).parent / "tests/data/testmatlabstring_7_WIN64.mat"
    if not written_by_matlab.exists():
        pytest.skip("This SciPy ships no file with a MATLAB string.")
    savemat(tmp_path / "array.mat", {"X": X})
    array = (tmp_path / "array.mat").read_bytes()[128:]
    (tmp_path / "both.mat").write_bytes(written_by_matlab.read_bytes() + array)
    assert read_training(tmp_path / "both.mat").values.tolist() == X.tolist()


def test_a_tall_matlab_array_may_be_fields_in_columns(tmp_path, refused):
    savemat(tmp_path / "fields.mat", {"X": np.tile(X.T, (20, 1))})
    with refused(r"60 × 12.*--samples-in"):
        read_training(tmp_path / "fields.mat")


def test_several_arrays_are_chosen_and_joined(tmp_path, refused):
    path = tmp_path / "data.npz"
    np.savez(path, inputs=X[:, :2], load=X[:, 2], mesh=np.ones(5))
    with refused(r"'inputs \(12 × 2\)'.*--array"):
        read_training(path)
    training = read_training(path, Options(parts=("Inputs", "load")))
    assert training.names == ["inputs_1", "inputs_2", "load"]
    assert training.values.tolist() == X.tolist()
    with pytest.raises(InputError, match="has 5 samples"):
        read_training(path, Options(parts=("load", "mesh")))
    with pytest.raises(InputError, match="Did you mean 'inputs'"):
        read_training(path, Options(parts=("input",)))


def test_a_field_is_flattened_sample_by_sample(tmp_path):
    np.save(tmp_path / "field.npy", X.reshape(3, 4, 3))
    training = read_training(tmp_path / "field.npy", Options(samples_in="columns"))
    assert training.values.tolist() == X.T.tolist()


def test_only_sheets_of_samples_compete(tmp_path, refused):
    path = tmp_path / "book.xlsx"
    targets = pd.DataFrame({"variable": NAMES, "statistic": "mean", "value": 1.5})
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Tests of May"]}).to_excel(book, sheet_name="Notes", index=False)
        targets.to_excel(book, sheet_name="Targets")
        FRAME.to_excel(book, sheet_name="May")
    assert read_training(path).values.tolist() == X.tolist()
    assert "and not 'Notes', 'Targets'" in read_training(path).notes[0]
    with pd.ExcelWriter(path, mode="a") as book:
        (2 * FRAME).to_excel(book, sheet_name="June")
    with refused(r"'May', 'June'.*--sheet"):
        read_training(path)
    assert read_training(path, Options(parts=("june",))).values.tolist() == (2 * X).tolist()


@pytest.mark.parametrize("kind", ["f4", "f8", "i4"])
@pytest.mark.parametrize("fill", [None, -999])
def test_a_netcdf_entry_never_written_is_missing(tmp_path, kind, fill):
    with netCDF4.Dataset(tmp_path / "gap.nc", "w") as file:
        file.createDimension("sample", 4)
        file.createVariable("load", kind, "sample", fill_value=fill)[:3] = [1, 5, 2]
    with pytest.raises(InputError, match="sample 4, variable 'load': the value is missing"):
        read_training(tmp_path / "gap.nc")
    training = read_training(tmp_path / "gap.nc", Options(skip_incomplete=True))
    assert training.values.tolist() == [[1], [5], [2]]


def test_a_hidden_sheet_is_left_out_with_a_note(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        FRAME.to_excel(book, sheet_name="May")
        FRAME.to_excel(book, sheet_name="June")
        book.sheets["June"].sheet_state = "hidden"
    assert "hidden sheets 'June'" in read_training(tmp_path / "book.xlsx").notes[0]


@pytest.mark.parametrize(
    ("kind", "attributes", "stored", "kept"),
    [
        ("f8", {"valid_range": [0.0, 5.0]}, [0, -1, 5, 6], [0, 5]),
        ("i4", {"valid_min": 0}, [0, -999, 5, 6], [0, 5, 6]),
        ("f4", {"valid_max": 0.1}, [0.1, 0, 0.2, -1], [0.1, 0, -1]),
        ("i2", {"valid_range": [0, 10], "scale_factor": 0.5}, [2, 10, 12, -1], [1, 5]),
        ("i2", {"valid_max": 5.5, "scale_factor": 0.5}, [2, 10, 12, -1], [1, 5, -0.5]),
        ("i1", {"valid_max": np.int8(-6), "_Unsigned": "true"}, [1, -6, -5, 9], [1, 250, 9]),
    ],
)
def test_a_netcdf_value_outside_its_valid_range_is_missing(
    tmp_path, kind, attributes, stored, kept
):
    with netCDF4.Dataset(tmp_path / "range.nc", "w") as file:
        file.createDimension("sample", 4)
        load = file.createVariable("load", kind, "sample")
        load[:] = stored
        load.setncatts(attributes)
    with pytest.raises(InputError, match="variable 'load': the value is missing"):
        read_training(tmp_path / "range.nc")
    training = read_training(tmp_path / "range.nc", Options(skip_incomplete=True))
    assert training.values.ravel().tolist() == pytest.approx(kept)


def test_a_valid_range_that_is_no_range_is_refused(tmp_path):
    xr.Dataset({"load": ("sample", X[:, 0], {"valid_range": "0 to 5"})}).to_netcdf(tmp_path / "a")
    with pytest.raises(InputError, match="its valid_range, '0 to 5', cannot be used"):
        read_training(tmp_path / "a")


def test_arrays_are_found_inside_groups(tmp_path, refused):
    path = tmp_path / "study.h5"
    FRAME.to_xarray().to_netcdf(path, group="study/first")
    training = read_training(path)
    assert (training.names, training.values.tolist()) == (NAMES, X.tolist())
    (2 * LABELLED).to_netcdf(path, group="second", mode="a")
    with refused(r"'study/first/length \(12\)'.*--array"):
        read_training(path)
    for name in ("second/data", "/second/data", "data"):
        training = read_training(path, Options(parts=(name,)))
        assert (training.names, training.values.tolist()) == (NAMES, (2 * X).tolist())


def test_coordinates_and_groups_beside_the_data_are_read_only_if_named(tmp_path):
    path = tmp_path / "study.nc"
    FRAME.to_xarray().set_coords("width").to_netcdf(path)
    xr.Dataset({"nodes": ("node", X[0])}).to_netcdf(path, group="mesh", mode="a")
    training = read_training(path)
    assert training.names == ["length", "load"]
    assert "left out 'width', 'mesh/nodes'" in training.notes[0]
    assert read_training(path, Options(parts=tuple(NAMES))).values.tolist() == X.tolist()


def test_an_hdf5_table_of_records_gives_a_variable_a_field():
    with pytest.raises(InputError, match=r"'study/coarse \(12\)', 'study/log/time \(2\)'"):
        read_training(FILES / "records.h5")
    training = read_training(FILES / "records.h5", Options(parts=tuple(NAMES)))
    assert (training.names, training.values.tolist()) == (NAMES, X.tolist())


def test_an_index_among_vectors_is_left_out_with_a_note(tmp_path):
    np.savez(tmp_path / "data.npz", **VECTORS, eval_id=np.arange(12) + 40)
    training = read_training(tmp_path / "data.npz")
    assert training.names == NAMES
    assert "'eval_id' as an index" in training.notes[0]


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize(("name", "save"), [("data.npy", np.save), ("data.npz", np.savez)])
def test_nothing_is_unpickled(tmp_path, name, save):
    save(tmp_path / name, np.array([Trap(tmp_path / "sprung")] * 2))
    with pytest.raises(InputError, match="pickled"):
        read_training(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_complex_numbers_are_not_cut_to_their_real_part(tmp_path):
    savemat(tmp_path / "data.mat", {"X": X + 1j})
    with pytest.raises(InputError, match="complex"):
        read_training(tmp_path / "data.mat")


def test_a_declared_size_past_the_limit_is_refused_unread(tmp_path, monkeypatch):
    with (tmp_path / "huge.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 100)}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(InputError, match="100,000,000,000 values, over the limit"):
        read_training(tmp_path / "huge.npy")
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match=r"unpacked.*over the limit"):
        read_training(written(tmp_path, "plain.xlsx"))
