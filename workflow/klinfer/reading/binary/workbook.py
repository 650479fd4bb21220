"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache, partial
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
    return {
        sheet.title: _sheet(f"{file}, sheet {shown(sheet.title)}", sheet, notes)
        for sheet in book.worksheets
        if sheet.sheet_state == "visible" and next(_rows(str(file), sheet), None)
    }


def _sheet(where: str, worksheet: Any, notes: tuple[str, ...]) -> Sheet:
    loaded = cache(partial(_load, where, worksheet))
    return Sheet(where, lambda: iter(loaded()), notes=notes)


def _load(where: str, worksheet: Any) -> list[Row]:
    with warnings.catch_warnings(action="ignore"):
        return list(_rows(where, worksheet))


def _rows(where: str, worksheet: Any) -> Iterator[Row]:
    worksheet.reset_dimensions()  # some programs declare a wrong extent
    count = 0
    with reading(where, "workbook"):
        for number, values in enumerate(worksheet.iter_rows(values_only=True), start=1):
            limits.check_values(where, count := count + len(values))
            cells = [_cell(value) for value in values]
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                yield Row(number, cells, str(cells[0]).startswith("# "))


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
