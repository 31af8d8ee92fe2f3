"""ods. Its XML states each value and its type, so one pass over it reads the cells and finds the errors."""

import re
import zipfile
from typing import Any
from xml.etree import ElementTree

from tbs_sim.files.cells import NO_VALUE, Percent
from tbs_sim.files.workbooks.sheet import Sheet

_TABLE, _OFFICE, _STYLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "style", "text")
)
_DURATION = re.compile(r"PT(\d+)H(\d+)M(\d+).*")


class Ods:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.visible: dict[str, bool] = {}
        self.sheets: dict[str, Sheet] = {}
        hidden_styles, sheet, rows = set(), Sheet(), range(0)
        with archive.open("content.xml") as content:
            for _, element in ElementTree.iterparse(content):
                if element.tag == f"{_TABLE}table-row":
                    rows = _following(rows, element, "rows")
                    _read_row(element, rows, sheet)
                    element.clear()
                elif element.tag == f"{_TABLE}table":
                    name = element.get(f"{_TABLE}name", "")
                    self.visible[name] = element.get(f"{_TABLE}style-name", "") not in hidden_styles
                    self.sheets[name], sheet, rows = sheet, Sheet(), range(0)
                elif element.tag == f"{_STYLE}style" and any(
                    part.get(f"{_TABLE}display") == "false" for part in element
                ):
                    hidden_styles.add(element.get(f"{_STYLE}name"))

    def sheet(self, name: str) -> Sheet:
        return self.sheets[name]


def _read_row(element: ElementTree.Element, rows: range, sheet: Sheet) -> None:
    columns = range(0)
    for cell in element:
        columns = _following(columns, cell, "columns")
        if cell.tag == f"{_TABLE}table-cell" and (value := _value(cell)) != "":
            sheet.put(rows[-1], columns[-1], value)  # first, as it may lie too far
            for row in rows:
                for column in columns:
                    sheet.put(row, column, value)
            down, across = (int(cell.get(f"{_TABLE}number-{kind}-spanned", 1)) for kind in ("rows", "columns"))
            if down * across > 1:
                sheet.merged.append((range(rows[0], rows[0] + down), range(columns[0], columns[0] + across)))


def _following(before: range, element: ElementTree.Element, kind: str) -> range:
    return range(before.stop, before.stop + max(1, int(element.get(f"{_TABLE}number-{kind}-repeated", 1))))


def _value(cell: ElementTree.Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    is_error = any(key.endswith("}value-type") and value == "error" for key, value in cell.items())
    # A formula whose result is the empty text has no value type either, but it has a paragraph.
    if is_error or (f"{_TABLE}formula" in cell.attrib and kind is None and len(cell) == 0):
        return NO_VALUE
    if kind in ("float", "currency", "percentage"):
        return (Percent if kind == "percentage" else float)(cell.attrib[f"{_OFFICE}value"])
    if kind == "date":
        return cell.attrib[f"{_OFFICE}date-value"].replace("T", " ").removesuffix(" 00:00:00")
    if kind == "time" and (duration := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", ""))):
        return ":".join(duration.groups())
    return cell.get(f"{_OFFICE}string-value") or " ".join(map(_text, cell.iterfind(f"{_TEXT}p")))


def _text(element: ElementTree.Element) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)
