"""Any file as named parts: sheets of cells, or stored arrays. Its content tells its format."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

from klinfer.errors import InputError, suggestion
from klinfer.reading import limits
from klinfer.reading.failures import reading
from klinfer.reading.numpy_files import read_npy, read_npz
from klinfer.reading.options import Options
from klinfer.reading.sheet import Sheet
from klinfer.reading.stored import Stored
from klinfer.reading.text import read_text
from klinfer.reading.workbook import read_workbook

_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or a password-protected Excel file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"\x80\x04\x95": "a Python pickle, which could run code",
    b"\x80\x05\x95": "a Python pickle, which could run code",
}
_FORMATS = "Save the data as CSV, xlsx, NetCDF, npy, npz or a MATLAB file."


def open_source(
    path: str | Path, options: Options, *, text_limit: int
) -> tuple[Mapping[str, Sheet], Mapping[str, Stored]]:
    """Return a file's sheets and its arrays, by name. It has one kind or the other."""
    path = Path(path)
    with reading(path, "file"):
        _check_exists(path)
        with path.open("rb") as stream:
            start = stream.read(520)
    if not start:
        raise InputError(f"{path}: the file is empty. Save or export it again.")
    for signature, kind in _UNREAD.items():
        if start.startswith(signature):
            raise InputError(f"{path}: is {kind}. {_FORMATS}")
    if start.startswith(b"\x93NUMPY"):
        with reading(path, "NumPy file"):
            return {}, read_npy(path)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with reading(path, "workbook or npz file"):
            return _open_archive(path)
    if start.startswith((_HDF5, b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        from klinfer.reading.netcdf import read_netcdf

        with reading(path, "NetCDF file"):
            return {}, read_netcdf(path)
    if start[512:] == _HDF5 or start[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM"):
        from klinfer.reading.matlab import read_matlab

        with reading(path, "MATLAB file"):
            return {}, read_matlab(path, hdf5=start[124:128] not in (b"\0\1IM", b"\1\0MI"))
    with reading(path, "text file"):
        remedy = "Check that it is the right file, or save it as npy or NetCDF."
        limits.check_bytes(path, path.stat().st_size, text_limit, remedy)
        return {"": read_text(path, options)}, {}


def _check_exists(path: Path) -> None:
    if path.is_file():
        return
    if path.exists():
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise InputError(f"{path}: is {kind}. Give the path of a saved file.")
    others = [p.name for p in path.parent.glob("*") if p.is_file()] if path.name else []
    hint = suggestion(path.name, others)
    raise InputError(f"{path}: no such file. Check the path.{hint}")


def _open_archive(path: Path) -> tuple[Mapping[str, Sheet], Mapping[str, Stored]]:
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if any(name.startswith("xl/") and name.endswith(".xml") for name in members):
        if sheets := read_workbook(path):
            return sheets, {}
        raise InputError(f"{path}: every visible sheet is empty. Check that it is the right file.")
    if arrays := read_npz(path):
        return {}, arrays
    raise InputError(f"{path}: is an archive, but neither xlsx nor npz. {_FORMATS}")
