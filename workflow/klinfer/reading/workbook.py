"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

from klinfer.reading import limits
from klinfer.reading.failures import reading
from klinfer.reading.names import shown
from klinfer.reading.sheet import Row, Sheet
from klinfer.reading.spelling import Cell


def read_workbook(path: Path) -> dict[str, Sheet]:
    """Return the visible worksheets that hold anything. A formula gives its last saved value."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    limits.check_bytes(f"{path}, unpacked", unpacked, limits.WORKBOOK_BYTES, "Save it as CSV.")
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        book = openpyxl.load_workbook(
            io.BytesIO(path.read_bytes()), read_only=True, data_only=True, keep_links=False
        )
    return {
        sheet.title: _sheet(f"{path}, sheet {shown(sheet.title)}", sheet)
        for sheet in book.worksheets
        if sheet.sheet_state == "visible" and next(_rows(str(path), sheet), None)
    }


def _sheet(where: str, worksheet: Any) -> Sheet:
    loaded = cache(partial(_load, where, worksheet))
    return Sheet(where, lambda: iter(loaded()))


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
