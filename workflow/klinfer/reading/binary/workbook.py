"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache
from typing import Any

from klinfer.names import listed, shown
from klinfer.reading.common import limits
from klinfer.reading.common.failures import reading
from klinfer.reading.common.packing import File
from klinfer.reading.common.sheet import Row, Sheet
from klinfer.reading.common.spelling import Cell


def read_workbook(file: File) -> dict[str, Sheet]:
    """Return the visible worksheets that hold anything. A formula gives its last saved value."""
    import openpyxl

    content = io.BytesIO(file.read())
    with zipfile.ZipFile(content) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    limits.check_bytes(f"{file}, unpacked", unpacked, limits.WORKBOOK_BYTES, "Save it as CSV.")
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
    hidden = [sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"]
    notes = (f"{file}: left out the hidden sheets {listed(hidden)}.",) if hidden else ()
    sheets = {}
    for worksheet in book.worksheets:
        if worksheet.title not in hidden and not _is_empty(file, worksheet):
            sheets[worksheet.title] = _as_sheet(file, worksheet, notes)
    return sheets


def _is_empty(file: File, worksheet: Any) -> bool:
    return next(_rows(str(file), worksheet), None) is None


def _as_sheet(file: File, worksheet: Any, notes: tuple[str, ...]) -> Sheet:
    where = f"{file}, sheet {shown(worksheet.title)}"

    @cache
    def loaded() -> list[Row]:
        with warnings.catch_warnings(action="ignore"):
            return list(_rows(where, worksheet))

    return Sheet(where, lambda: iter(loaded()), notes=notes)


def _rows(where: str, worksheet: Any) -> Iterator[Row]:
    worksheet.reset_dimensions()  # some programs declare a wrong extent
    count = 0
    with reading(where, "workbook"):
        for number, values in enumerate(worksheet.iter_rows(values_only=True), start=1):
            count += len(values)
            limits.check_values(where, count)
            cells = [_cell(value) for value in values]
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                yield Row(number, cells, comment=str(cells[0]).startswith("# "))


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
