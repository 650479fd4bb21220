"""Any file as named parts: sheets of cells, or stored arrays. Its content tells its format."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from klinfer.errors import InputError, suggestion
from klinfer.names import find, listed
from klinfer.reading.binary.arrow import read_arrow
from klinfer.reading.binary.hdf5 import is_hdf5, read_hdf5
from klinfer.reading.binary.matlab import read_matlab
from klinfer.reading.binary.netcdf import read_netcdf
from klinfer.reading.binary.numpy_files import read_npy, read_npz
from klinfer.reading.binary.stored import Stored
from klinfer.reading.binary.workbook import read_workbook
from klinfer.reading.common import limits
from klinfer.reading.common.failures import reading
from klinfer.reading.common.options import Options
from klinfer.reading.common.packing import ZIP, File, is_packed, is_workbook, unpack
from klinfer.reading.common.sheet import Sheet
from klinfer.reading.text.delimited import read_text

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or a password-protected Excel file",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"%PDF": "a PDF document",
    b"FEA1": "a Feather file of version 1",
    b"\x80\x04\x95": "a Python pickle, which could run code",
    b"\x80\x05\x95": "a Python pickle, which could run code",
}
_FORMATS = "Save the data as CSV, xlsx, Parquet, NetCDF, npy, npz or a MATLAB file."


def open_source(
    path: str | Path, options: Options, *, text_limit: int
) -> tuple[Mapping[str, Sheet], Mapping[str, Stored]]:
    """Return a file's sheets and its arrays, by name. It has one kind or the other.

    `text_limit` bounds the bytes of a text file, and those that a compressed file unpacks to.
    """
    path = Path(path)
    with reading(path, "file"):
        _check_exists(path)
        file = unpack(path, text_limit)
        start, hdf5 = file.read(512), is_hdf5(file)
    if not start:
        raise InputError(f"{path}: the file is empty. Save or export it again.")
    for signature, kind in _UNREAD.items():
        if start.startswith(signature):
            raise InputError(f"{path}: is {kind}. {_FORMATS}")
    if is_packed(start) or start[257:263] in (b"ustar\0", b"ustar "):
        kind = "compressed twice" if is_packed(start) else "a tar archive"
        raise InputError(f"{path}: is {kind}. Unpack it, and give the file to read.")
    if start.startswith(b"\x93NUMPY"):
        with reading(path, "NumPy file"):
            return {}, read_npy(file)
    if start.startswith(ZIP):
        with reading(path, "workbook or npz file"):
            return _open_archive(file)
    if start.startswith((b"PAR1\x15", b"ARROW1\0")):
        with reading(path, "Parquet or Feather file"):
            return {}, read_arrow(file, parquet=start.startswith(b"PAR1"))
    if start[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM"):
        with reading(path, "MATLAB file"):
            return {}, read_matlab(file, hdf5=start[125] == 2)
    if hdf5 or start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        with reading(path, "NetCDF or HDF5 file"):
            return {}, (read_netcdf if start.startswith(b"CDF") else read_hdf5)(file)
    with reading(path, "text file"):
        remedy = "Check that it is the right file, or save it as npy or NetCDF."
        limits.check_bytes(path, file.size, text_limit, remedy)
        return {"": read_text(file, options)}, {}


def choose_sheet(
    path: str | Path,
    sheets: Mapping[str, Sheet],
    named: Sequence[str],
    fits: Callable[[Sheet], bool],
    wanted: str,
) -> str:
    """Return the sheet that the user `named`, or else the only one, or the only one that `fits`."""
    names = list(sheets)
    if named:
        names = [names[find(name, names, where=path, what="sheet")] for name in named]
    elif len(names) > 1:
        names = [name for name in names if fits(sheets[name])] or names
    if len(names) > 1:
        raise InputError(f"{path}: has the sheets {listed(names)}. Name the one with {wanted}.")
    return names[0]


def _check_exists(path: Path) -> None:
    if path.is_file():
        return
    if path.exists():
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise InputError(f"{path}: is {kind}. Give the path of a saved file.")
    others = [p.name for p in path.parent.glob("*") if p.is_file()] if path.name else []
    hint = suggestion(path.name, others)
    raise InputError(f"{path}: no such file. Check the path.{hint}")


def _open_archive(file: File) -> tuple[Mapping[str, Sheet], Mapping[str, Stored]]:
    if is_workbook(file.members()):
        if sheets := read_workbook(file):
            return sheets, {}
        raise InputError(f"{file}: every visible sheet is empty. Check that it is the right file.")
    if arrays := read_npz(file):
        return {}, arrays
    raise InputError(f"{file}: is an archive, but neither xlsx nor npz. {_FORMATS}")
