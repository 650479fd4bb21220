"""Realizations of a posterior, as VTK image files for ParaView."""

import base64
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import xarray as xr

from klinfer.arrays import Array
from klinfer.errors import InputError
from klinfer.files import atomic
from klinfer.homogenization.constraints import ENTRY_NAMES, UPPER
from klinfer.homogenization.grid import VOIGT, Grid
from klinfer.jobs.job import Job
from klinfer.storage import read_arrays
from klinfer.study.case import Case
from klinfer.study.reporting.statistics import drawn_rows


def export_realizations(job: Job) -> None:
    """Write a file for each chosen row of the posterior."""
    case = Case(read_arrays(job.input.reduction, "reduction"))
    posterior, settings = read_arrays(job.input.posterior, "posterior"), job.settings
    count = len(posterior["weight"])
    if any(row >= count for row in settings["samples"]):
        raise InputError(
            f"export.samples asks for row {max(settings['samples'])}, and {job.input.posterior} "
            f"has rows 0 to {count - 1}. Choose among those."
        )
    drawn = drawn_rows(posterior["weight"], settings["n_drawn"], settings["seed"])
    mark = "" if posterior["converged"] else "-unconverged"
    Path(job.output[0]).mkdir(parents=True, exist_ok=True)
    for row in dict.fromkeys([*settings["samples"], *drawn]):
        path = Path(job.output[0]) / f"sample-{row}{mark}.vti"
        write_image(case.realization(posterior["eta"][row]), case.training.field.grid, path)
        job.say(f"Wrote {path}")


def write_image(fields: xr.Dataset, grid: Grid, path: Path) -> None:
    """Write a realization on the mesh with each element cut in eight.

    Each small cell holds one Gauss point and takes its stiffness. The displacement is trilinear, so
    its values at the new nodes are exact.
    """
    extent = " ".join(f"0 {2 * count}" for count in grid.cells)
    root = ElementTree.Element(
        "VTKFile", type="ImageData", version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    spacing = " ".join(map(str, grid.spacing / 2))
    image = ElementTree.SubElement(
        root, "ImageData", WholeExtent=extent, Origin="0 0 0", Spacing=spacing
    )
    piece = ElementTree.SubElement(image, "Piece", Extent=extent)
    nodes, cells = (ElementTree.SubElement(piece, tag) for tag in ("PointData", "CellData"))
    displacement = fields["displacement"].to_numpy()
    for axis in range(3):
        halves = np.arange(2 * displacement.shape[axis] - 1)
        displacement = (
            displacement.take(halves // 2, axis) + displacement.take((halves + 1) // 2, axis)
        ) / 2
    for load, (m, r) in enumerate(VOIGT):
        _add_array(nodes, f"displacement_{m + 1}{r + 1}", displacement[..., load])
    stiffness = fields["stiffness"].to_numpy()
    for name, i, j in zip(ENTRY_NAMES, *UPPER, strict=True):
        _add_array(cells, name, stiffness[..., i, j, None])
    with atomic(path) as scratch:
        ElementTree.ElementTree(root).write(scratch, xml_declaration=True)


def _add_array(parent: ElementTree.Element, name: str, values: Array) -> None:
    """Add (x, y, z, components). In VTK, x varies fastest."""
    data = values.transpose(2, 1, 0, 3).astype("<f4").tobytes()
    array = ElementTree.SubElement(parent, "DataArray", type="Float32", Name=name, format="binary")
    array.set("NumberOfComponents", str(values.shape[3]))
    array.text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
