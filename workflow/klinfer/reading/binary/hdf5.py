"""HDF5 files that are not NetCDF, through h5py."""

from functools import partial
from posixpath import basename, dirname
from typing import Any

from klinfer.arrays import Array
from klinfer.names import shown
from klinfer.reading.binary.netcdf import CONVENTIONS, decoded, read_netcdf
from klinfer.reading.binary.stored import StoredArray, decoded_text, is_numerical
from klinfer.reading.common import limits
from klinfer.reading.common.packing import File

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NETCDF_ATTRIBUTES = {"_NCProperties", "_Netcdf4Dimid"}


def is_hdf5(file: File) -> bool:
    """Look for the signature at the start, and after a user's block of 512, 1024, … bytes."""
    block_sizes = [2**power for power in range(9, file.size.bit_length())]
    with file.open() as stream:
        for offset in (0, *block_sizes):
            stream.seek(offset)
            if stream.read(8) == _SIGNATURE:
                return True
    return False


def open_hdf5(file: File) -> Any:
    """Return the root group, to be used in a `with` statement."""
    from klinfer.hdf5 import import_apart

    h5py = import_apart("h5py")
    source = file.path if file.unpacked is None else file.open()
    return h5py.File(source, "r", locking=False)


def datasets(root: Any) -> dict[str, Any]:
    """Return the datasets of all groups, linked ones too, by their paths."""
    paths: list[str] = []
    root.visit_links(paths.append)
    nodes = {path: root.get(path) for path in paths}
    return {path: node for path, node in nodes.items() if getattr(node, "shape", None) is not None}


def read_hdf5(file: File) -> dict[str, StoredArray]:
    """Return the datasets, named like `group/dataset`. A table of records gives one a field."""
    with open_hdf5(file) as root:
        by_path = datasets(root)
        attributes = {name for node in (root, *by_path.values()) for name in node.attrs}
        if not attributes & _NETCDF_ATTRIBUTES:
            arrays: dict[str, StoredArray] = {}
            for path, dataset in by_path.items():
                arrays |= _describe(file, path, dataset)
            return arrays
    return read_netcdf(file)


def _describe(file: File, name: str, dataset: Any) -> dict[str, StoredArray]:
    axes = list(zip(dataset.dims, dataset.shape, strict=True))
    dimensions = tuple(_axis_name(axis, size, dirname(name)) for axis, size in axes)
    labels = tuple(_axis_labels(file, axis, size) for axis, size in axes)
    arrays = {}
    for field in dataset.dtype.names or [""]:
        path = f"{name}/{field}".strip("/")
        dtype = dataset.dtype[field] if field else dataset.dtype
        where = f"{file}, variable {shown(path)}"
        arrays[path] = StoredArray(
            where,
            shape=dataset.shape,
            numerical=is_numerical(dtype),
            load=partial(_load, file, where, name, field),
            dimensions=dimensions,
            labels=labels,
            auxiliary=dataset.is_scale,
            nested="/" in name,
        )
    return arrays


def _axis_name(axis: Any, size: int, group: str) -> str:
    """An `axis` of h5py has a label, and is a sequence of the scales attached to it."""
    if axis.label:
        return axis.label
    if len(axis):
        return basename(axis[0].name)
    # Axes with no name go together where they are of one group and of one length.
    return f"{group} {size}"


def _axis_labels(file: File, axis: Any, size: int) -> list[str] | None:
    if not len(axis):
        return None
    scale = axis[0]
    if scale.dtype.kind not in "OS" or scale.shape != (size,):
        return None
    limits.check_values(file, size)
    return [decoded_text(label) for label in scale[...]]


def _load(file: File, where: str, path: str, field: str) -> Array:
    with open_hdf5(file) as root:
        dataset = root[path]
        values = dataset[...]
        fill = dataset.fillvalue
        attributes = {name: dataset.attrs[name] for name in CONVENTIONS if name in dataset.attrs}
    if field:
        values = values[field]
        fill = fill[field]
    if values.dtype.kind not in "fiu":
        return values
    # A fill of 0 is the default, and an ordinary value too.
    return decoded(where, values, attributes, fill or None)
