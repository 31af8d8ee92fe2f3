"""The cells of a spreadsheet: xlsx, xls or ods."""

import datetime
import io
import re
import zipfile
from collections.abc import Collection
from typing import Any
from xml.etree import ElementTree

from tbs_sim.errors import InputError, unknown
from tbs_sim.files.text import tidy
from tbs_sim.model import limits
from tbs_sim.model.line import fold

Cell = str | float
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_CELLS = 50_000_000
_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*?(?<!/)>')
_NO_VALUE = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]*\bt="e"|(?![^>]*\bt="str")[^>]*(?<!/)><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


def as_text(cell: Cell) -> str:
    """A cell as a name: the number 19 is the station `19`."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def column_number(letters: str) -> int:
    """From 0, for A."""
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


def column_letters(number: int) -> str:
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def read_sheet(data: bytes, sheet: str | None, expected: Collection[str]) -> tuple[str, list[str], list[list[Cell]]]:
    """The name of the sheet read, the others' names, and its rows. By default, the first with `expected` names."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        parts = _sheet_parts(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if sheet is None or fold(name) == fold(sheet)]
        if not names:
            raise unknown("sheet", sheet, book.sheet_names)
        wanted, sheets = {*map(fold, expected)}, {}
        for name in names:
            _check_extent(parts.get(name, b""))
            sheets[name] = rows = [
                [*map(_cell, row)] for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            ]
            if len(wanted & {fold(as_text(cell)) for row in rows for cell in row}) >= min(2, len(wanted)):
                break
        else:
            name = next((name for name in names if sheets[name]), names[0])
            rows = sheets[name]
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError, EOFError) as error:
        raise InputError(f"cannot open it as a spreadsheet ({error}); save it again as xlsx or CSV.") from None
    # The library reads an error, or a formula never worked out, as an empty cell, which would count as no demand.
    for letters, number in _NO_VALUE.findall(parts.get(name, b"")):
        row, column = int(number) - 1, column_number(letters.decode())
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = "#formula without a value"
    return name, [other for other in book.sheet_names if other != name], rows


def _sheet_parts(data: bytes) -> dict[str, bytes]:
    """The XML of each sheet of an xlsx file."""
    if not data.startswith(SIGNATURES[0]):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 2 * limits.FILE_BYTES:
            raise InputError("the workbook is too large when unpacked; save the table in a file of its own.")
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/") for link in links}
        return {
            sheet.get("name", ""): archive.read(targets[value])
            for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id") and value in targets
        }


def _check_extent(part: bytes) -> None:
    cells = _CELL.findall(part)
    columns = max((column_number(letters.decode()) + 1 for letters in {letters for letters, _ in cells}), default=0)
    if cells and columns * int(cells[-1][1]) > _MOST_CELLS:
        corner = f"{column_letters(columns - 1)}{int(cells[-1][1])}"
        raise InputError(f"the sheet reaches to cell {corner}, which is too far; delete the stray cells.")


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return tidy(str(value))
