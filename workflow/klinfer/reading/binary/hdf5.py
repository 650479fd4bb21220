"""HDF5 files that are not NetCDF, through h5py."""

from collections.abc import Iterator
from functools import partial
from posixpath import basename, dirname
from typing import Any

from klinfer.arrays import Array
from klinfer.names import shown
from klinfer.reading.binary.netcdf import CONVENTIONS, read_netcdf, unpacked
from klinfer.reading.binary.stored import Stored, decoded_text, is_numerical
from klinfer.reading.common import limits
from klinfer.reading.common.packing import File

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(file: File) -> bool:
    """Look for the signature at the start, and after a user's block of 512, 1024, … bytes."""
    with file.open() as stream:
        for offset in (0, *(2**power for power in range(9, file.size.bit_length()))):
            stream.seek(offset)
            if stream.read(8) == _SIGNATURE:
                return True
    return False


def open_hdf5(file: File) -> Any:
    """Return the root group, to be used in a `with` statement."""
    from klinfer.hdf5 import import_apart

    h5py = import_apart("h5py")
    return h5py.File(file.path if file.unpacked is None else file.open(), "r", locking=False)


def datasets(root: Any) -> dict[str, Any]:
    """Return the datasets of all groups, linked ones too, by their paths."""
    paths: list[str] = []
    root.visit_links(paths.append)
    found = {path: root.get(path) for path in paths}
    return {path: each for path, each in found.items() if getattr(each, "shape", None) is not None}


def read_hdf5(file: File) -> dict[str, Stored]:
    """Return the datasets, named like `group/dataset`. A table of records gives one a field."""
    with open_hdf5(file) as root:
        found = datasets(root)
        marks = {name for each in (root, *found.values()) for name in each.attrs}
        if not marks & {"_NCProperties", "_Netcdf4Dimid"}:
            return dict(entry for item in found.items() for entry in _describe(file, *item))
    return read_netcdf(file)


def _describe(file: File, name: str, dataset: Any) -> Iterator[tuple[str, Stored]]:
    dimensions, labels = [], []
    for axis, size in zip(dataset.dims, dataset.shape, strict=True):
        scale = axis[0] if len(axis) else None
        # Axes with no name go together where they are of one group and of one length.
        unnamed = f"{dirname(name)} {size}"
        dimensions.append(axis.label or (unnamed if scale is None else basename(scale.name)))
        is_text = scale is not None and scale.dtype.kind in "OS" and scale.shape == (size,)
        limits.check_values(file, size * is_text)
        labels.append([decoded_text(label) for label in axis[0][...]] if is_text else None)
    for field in dataset.dtype.names or [""]:
        path = f"{name}/{field}".strip("/")
        dtype = dataset.dtype[field] if field else dataset.dtype
        where = f"{file}, variable {shown(path)}"
        stored = Stored(
            where,
            dataset.shape,
            is_numerical(dtype),
            partial(_load, file, where, name, field),
            dimensions=tuple(dimensions),
            labels=tuple(labels),
            aside=dataset.is_scale,
            nested="/" in name,
        )
        yield path, stored


def _load(file: File, where: str, path: str, field: str) -> Array:
    with open_hdf5(file) as root:
        dataset = root[path]
        values, fill = dataset[...], dataset.fillvalue
        attributes = {name: dataset.attrs[name] for name in CONVENTIONS if name in dataset.attrs}
    if field:
        values, fill = values[field], fill[field]
    if values.dtype.kind not in "fiu":
        return values
    # A fill of 0 is the default, and an ordinary value too.
    return unpacked(where, values, attributes, fill or None)
