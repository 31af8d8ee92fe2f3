"""The cells of a spreadsheet: xlsx, xls or ods."""

import datetime
import io
import zipfile
from collections.abc import Collection
from typing import Any
from xml.etree import ElementTree

from tbs_sim.errors import InputError, unknown
from tbs_sim.files.cells import Cell, as_text
from tbs_sim.files.survey import cells_without_value, check_unpacked_size
from tbs_sim.files.text import tidy
from tbs_sim.model.line import fold

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NO_VALUE = "#formula without a value"


def read_sheet(data: bytes, sheet: str | None, expected: Collection[str]) -> tuple[str, list[str], list[list[Cell]]]:
    """The name of the sheet read, the others' names, and its rows. By default, the first with `expected` names."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        check_unpacked_size(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if sheet is None or fold(name) == fold(sheet)]
        if not names:
            raise unknown("sheet", sheet, book.sheet_names)
        wanted, sheets = {*map(fold, expected)}, {}
        for name in names:
            sheets[name] = rows = _rows(data, book, name)
            if len(wanted & {fold(as_text(cell)) for row in rows for cell in row}) >= min(2, len(wanted)):
                break
        else:
            name = next((name for name in names if sheets[name]), names[0])
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError, EOFError) as error:
        raise InputError(f"cannot open it as a spreadsheet ({error}); save it again as xlsx or CSV.") from None
    return name, [other for other in book.sheet_names if other != name], sheets[name]


def _rows(data: bytes, book: Any, name: str) -> list[list[Cell]]:
    without_value = cells_without_value(data, name)
    rows = [[*map(_cell, row)] for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)]
    for row, column in without_value:
        rows += [[] for _ in range(len(rows), row + 1)]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = _NO_VALUE
    return rows


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return tidy(str(value))
