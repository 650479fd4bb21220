"""Any file as named parts: sheets of cells, or stored arrays. Its content tells its format."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from klinfer.errors import InputError, suggestion
from klinfer.messages import Message, Option, Sentence
from klinfer.names import find, listed
from klinfer.reading.binary.arrow import read_arrow
from klinfer.reading.binary.hdf5 import is_hdf5, read_hdf5
from klinfer.reading.binary.matlab import read_matlab
from klinfer.reading.binary.netcdf import read_netcdf
from klinfer.reading.binary.numpy_files import read_npy, read_npz
from klinfer.reading.binary.stored import StoredArray
from klinfer.reading.binary.workbook import read_workbook
from klinfer.reading.common import limits
from klinfer.reading.common.failures import reading
from klinfer.reading.common.options import ReadingOptions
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
_UNPACK = "Unpack it, and give the file to read."
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_CLASSIC_MATLAB = (b"\0\1IM", b"\1\0MI")  # the version and the byte order, from byte 124 on
_MATLAB_HDF5 = b"\0\2IM"
_TAR = (b"ustar\0", b"ustar ")  # from byte 257 on

Parts = tuple[Mapping[str, Sheet], Mapping[str, StoredArray]]


def open_source(path: str | Path, options: ReadingOptions, *, text_limit: int) -> Parts:
    """Return a file's sheets and its arrays, by name. It has one kind or the other.

    A text file is one sheet with no name. `text_limit` bounds its bytes, and those that a
    compressed file unpacks to.
    """
    path = Path(path)
    with reading(path, "file"):
        _check_exists(path)
        file = unpack(path, text_limit)
        start = file.read(512)
        hdf5 = is_hdf5(file)
    _check_supported(path, start)
    if start.startswith(b"\x93NUMPY"):
        with reading(path, "NumPy file"):
            return {}, read_npy(file)
    if start.startswith(ZIP):
        with reading(path, "workbook or npz file"):
            return _open_archive(file)
    if start.startswith((b"PAR1\x15", b"ARROW1\0")):
        with reading(path, "Parquet or Feather file"):
            return {}, read_arrow(file, parquet=start.startswith(b"PAR1"))
    if start[124:128] in (*_CLASSIC_MATLAB, _MATLAB_HDF5):
        with reading(path, "MATLAB file"):
            return {}, read_matlab(file, hdf5=start[124:128] == _MATLAB_HDF5)
    if hdf5 or start.startswith(_CLASSIC_NETCDF):
        read = read_netcdf if start.startswith(b"CDF") else read_hdf5
        with reading(path, "NetCDF or HDF5 file"):
            return {}, read(file)
    with reading(path, "text file"):
        remedy = "Check that it is the right file, or save it as npy or NetCDF."
        limits.check_bytes(path, file.size, text_limit, remedy)
        return {"": read_text(file, options)}, {}


def choose_sheet(
    path: str | Path,
    sheets: Mapping[str, Sheet],
    named: Sequence[str],
    *,
    fits: Callable[[Sheet], bool],
    content: str,
    option: Option,
) -> str:
    """Return the sheet that the user `named`, or else the only one, or the only one that `fits`.

    If several are left, the error asks for the one with the `content`, by the `option`.
    """
    names = list(sheets)
    if named:
        names = [names[find(name, names, place=path, what="sheet")] for name in named]
    elif len(names) > 1:
        names = [name for name in names if fits(sheets[name])] or names
    if len(names) > 1:
        remedy = Message(
            Sentence(f"Name the one with {content} by ", option, "."),
            f"It is enough to save {content} in a file with no other sheet.",
        )
        raise InputError(f"has the sheets {listed(names)}.", remedy, place=path)
    return names[0]


def _check_exists(path: Path) -> None:
    if path.is_file():
        return
    if path.exists():
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise InputError(f"is {kind}.", "Give the path of a saved file.", place=path)
    neighbours = []
    if path.name:
        neighbours = [other.name for other in path.parent.glob("*") if other.is_file()]
    hint = suggestion(path.name, neighbours)
    raise InputError("no such file.", f"Check the path.{hint}", place=path)


def _check_supported(path: Path, start: bytes) -> None:
    """Refuse by name a format that is not read, from the `start` of the unpacked content."""
    if not start:
        raise InputError("the file is empty.", "Save or export it again.", place=path)
    for signature, kind in _UNREAD.items():
        if start.startswith(signature):
            raise InputError(f"is {kind}.", _FORMATS, place=path)
    if is_packed(start):
        raise InputError("is compressed twice.", _UNPACK, place=path)
    if start[257:263] in _TAR:
        raise InputError("is a tar archive.", _UNPACK, place=path)


def _open_archive(file: File) -> Parts:
    if is_workbook(file.members()):
        sheets = read_workbook(file)
        if not sheets:
            raise InputError(
                "every visible sheet is empty.", "Check that it is the right file.", place=file
            )
        return sheets, {}
    arrays = read_npz(file)
    if not arrays:
        raise InputError("is an archive, but neither xlsx nor npz.", _FORMATS, place=file)
    return {}, arrays
