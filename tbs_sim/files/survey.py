"""A look at a sheet before it is read: how far it reaches, and which cells hold no value.

The spreadsheet library allocates a sheet's whole extent. It also reads an error, or a formula never worked out, as an
empty cell, which would count as no demand.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from xml.etree import ElementTree

from tbs_sim.errors import InputError
from tbs_sim.files.cells import column_letters, column_number
from tbs_sim.model import limits

Place = tuple[int, int]  # row and column, from 0
_MOST_CELLS = 50_000_000
_XLSX_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*?(?<!/)>')
_XLSX_NO_VALUE = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]*\bt="e"|(?![^>]*\bt="str")[^>]*(?<!/)><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


def check_unpacked_size(data: bytes) -> None:
    if zipfile.is_zipfile(io.BytesIO(data)):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2 * limits.FILE_BYTES:
                raise InputError("the workbook is too large when unpacked; save the table in a file of its own.")


def cells_without_value(data: bytes, sheet: str) -> list[Place]:
    """It also refuses a sheet that reaches too far."""
    if not data.startswith(b"PK"):
        return _in_xls(data, sheet)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return _in_xlsx(_xlsx_part(archive, sheet))
        return list(_in_ods(archive.read("content.xml"), sheet))


def _check_extent(rows: int, columns: int) -> None:
    if rows * columns > _MOST_CELLS:
        corner = f"{column_letters(columns - 1)}{rows}"
        raise InputError(f"the sheet reaches to cell {corner}, which is too far; delete the stray cells.")


def _xlsx_part(archive: zipfile.ZipFile, sheet: str) -> bytes:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/") for link in links}
    for entry in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        for key, value in entry.items():
            if entry.get("name") == sheet and key.endswith("}id") and value in targets:
                return archive.read(targets[value])
    return b""


def _in_xlsx(part: bytes) -> list[Place]:
    if cells := _XLSX_CELL.findall(part):
        columns = max(column_number(letters.decode()) for letters in {letters for letters, _ in cells}) + 1
        _check_extent(int(cells[-1][1]), columns)
    return [(int(number) - 1, column_number(letters.decode())) for letters, number in _XLSX_NO_VALUE.findall(part)]


def _in_ods(content: bytes, sheet: str) -> Iterator[Place]:
    tables = (
        each for each in ElementTree.fromstring(content).iter(f"{_TABLE}table") if each.get(f"{_TABLE}name") == sheet
    )
    rows, columns = range(0), 0
    for row in (row for table in tables for row in table.iter(f"{_TABLE}table-row")):
        rows, own = _following(rows, row, "rows"), range(0)
        for cell in row:
            own = _following(own, cell, "columns")
            is_error = any(key.endswith("}value-type") and value == "error" for key, value in cell.items())
            has_formula, has_value = f"{_TABLE}formula" in cell.attrib, _VALUE_TYPE in cell.attrib
            if has_formula or has_value:
                _check_extent(rows.stop, columns := max(columns, own.stop))
            # A formula whose result is the empty text has no value type either, but it has a paragraph.
            if is_error or (has_formula and not has_value and len(cell) == 0):
                yield from product(rows, own)


def _following(before: range, element: ElementTree.Element, kind: str) -> range:
    repeats = element.get(f"{_TABLE}number-{kind}-repeated", "1")
    return range(before.stop, before.stop + (int(repeats) if repeats.isdecimal() else 1))


def _in_xls(data: bytes, sheet: str) -> list[Place]:
    import xlrd

    try:
        options = {"logfile": io.StringIO(), "on_demand": True, "ragged_rows": True, "ignore_workbook_corruption": True}
        with xlrd.open_workbook(file_contents=data, **options) as book:
            found = book.sheet_by_name(sheet)
    except Exception as error:  # xlrd has no one class for a damaged file
        raise InputError(f"cannot check it for error cells ({error}); save it again as xlsx or CSV.") from None
    kinds = map(found.row_types, range(found.nrows))
    return [(row, at) for row, own in enumerate(kinds) for at, kind in enumerate(own) if kind == xlrd.XL_CELL_ERROR]
