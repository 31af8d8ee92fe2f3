"""xlsx. Calamine reads the values, after a survey of the XML for what it would get wrong.

It reads an error, or a formula never worked out, as empty or as 0. It allocates a sheet's whole extent, and a date
format on a huge number makes it panic.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from tbs_sim.files.cells import NO_VALUE, Percent, column_number
from tbs_sim.files.workbooks.sheet import Area, Sheet

Place = tuple[int, int]
_LAST_DATE = 2_958_465  # the last day of 9999
_SPARSE = 20  # times the filled cells: an extent beyond this is packed
_SMALL = 100_000  # cells: any extent up to this will do
_BUILT_IN_PERCENT = {"9", "10"}
_BUILT_IN_DATES = {str(number) for number in (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))}
_column = cache(column_number)


@dataclass
class _Survey:
    filled: int = 0
    rows: int = 0
    columns: int = 0
    odd_dates: bool = False
    without_value: list[Place] = field(default_factory=list)
    formulas: int = 0
    zero_formulas: list[Place] = field(default_factory=list)
    percents: set[Place] = field(default_factory=set)
    merged: list[Area] = field(default_factory=list)


class Xlsx:
    def __init__(self, archive: zipfile.ZipFile, data: bytes) -> None:
        self.archive, self.data = archive, data
        workbook = self._tree("xl/workbook.xml")
        targets = {link.get("Id"): link.get("Target", "") for link in self._tree("xl/_rels/workbook.xml.rels")}
        self.parts, self.visible = {}, {}
        for entry in workbook.iterfind(".//{*}sheet"):
            target = targets[next(value for key, value in entry.items() if key.endswith("}id"))]
            self.parts[entry.get("name", "")] = "xl/" + target.removeprefix("/").removeprefix("xl/")
            self.visible[entry.get("name", "")] = entry.get("state", "visible") == "visible"
        self.uncalculated = any(each.get("fullCalcOnLoad") in ("1", "true") for each in workbook.iterfind("{*}calcPr"))
        self.percent_styles, self.date_styles = self._styles()

    def _tree(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.archive.read(part) if part in self.archive.namelist() else b"<none/>")

    def _styles(self) -> tuple[set[str], set[str]]:
        styles = self._tree("xl/styles.xml")
        codes = {
            each.get("numFmtId"): re.sub(r'"[^"]*"|\\.|\[[^\]hms]*\]', "", each.get("formatCode", ""))
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        percent = _BUILT_IN_PERCENT | {number for number, code in codes.items() if "%" in code}
        dates = _BUILT_IN_DATES | {number for number, code in codes.items() if re.search("[dmyhs]", code, re.I)}
        formats = [each.get("numFmtId") for each in styles.iterfind("{*}cellXfs/{*}xf")]
        percent_styles, date_styles = (
            {str(at) for at, own in enumerate(formats) if own in kind} for kind in (percent, dates)
        )
        return percent_styles, date_styles

    def sheet(self, name: str) -> Sheet:
        survey = self._survey(name)
        sheet = Sheet(merged=survey.merged)
        packed = survey.odd_dates or survey.rows * survey.columns > max(_SPARSE * survey.filled, _SMALL)
        for place, value in self._packed_values(name) if packed else _values(self.data, name):
            sheet.put(*place, Percent(value) if place in survey.percents and isinstance(value, float) else value)
        # A writer that cannot calculate stores 0. It asks for a calculation on opening, or else leaves no sign of one.
        all_zero = len(survey.zero_formulas) == survey.formulas and not self._was_calculated()
        for place in survey.without_value + survey.zero_formulas * (self.uncalculated or all_zero):
            sheet.put(*place, NO_VALUE)
        return sheet

    def _was_calculated(self) -> bool:
        program = self._tree("docProps/app.xml").findtext("{*}Application") or ""
        return "xl/calcChain.xml" in self.archive.namelist() or "Office/" in program

    def _cells(self, name: str, merged: list[Area]) -> Iterator[tuple[Place, ElementTree.Element]]:
        """Cells with content. One without an address follows the one before."""
        row = -1
        with self.archive.open(self.parts[name]) as part:
            for _, element in ElementTree.iterparse(part):
                if element.tag.endswith("row"):
                    row, column = int(element.get("r", row + 2)) - 1, -1
                    for cell in element:
                        row, column = _place(cell.get("r")) or (row, column + 1)
                        if len(cell) or cell.get("t") == "e":
                            yield (row, column), cell
                    element.clear()
                elif element.tag.endswith("mergeCell"):
                    first, *_, last = (_place(end) or (0, 0) for end in element.get("ref", "").split(":") * 2)
                    merged.append((range(first[0], last[0] + 1), range(first[1], last[1] + 1)))

    def _survey(self, name: str) -> _Survey:
        survey = _Survey()
        for place, cell in self._cells(name, survey.merged):
            survey.filled += 1
            survey.rows, survey.columns = max(survey.rows, place[0] + 1), max(survey.columns, place[1] + 1)
            if cell.get("t") == "e":
                survey.without_value.append(place)
            elif cell[0].tag.rpartition("}")[2] == "f" or len(cell) > 1:
                self._note_formula(survey, place, cell)
            if (style := cell.get("s")) in self.percent_styles:
                survey.percents.add(place)
            survey.odd_dates |= style in self.date_styles and _is_no_date(cell)
        return survey

    def _note_formula(self, survey: _Survey, place: Place, cell: ElementTree.Element) -> None:
        if cell.find("{*}f") is None:
            return
        survey.formulas += 1
        value = cell.findtext("{*}v")
        if not value and cell.find("{*}is") is None and (value is None or cell.get("t") != "str"):
            survey.without_value.append(place)
        elif cell.get("t", "n") == "n" and float(value or 1) == 0:
            survey.zero_formulas.append(place)

    def _packed_values(self, name: str) -> Iterator[tuple[Place, Any]]:
        """Read from a copy of the workbook in which the sheet's filled cells stand in one column."""
        places, rows = [], []
        for place, cell in self._cells(name, []):
            places.append(place)
            cell.set("r", f"A{len(places)}")
            if cell.get("s") in self.date_styles and _is_no_date(cell):
                del cell.attrib["s"]
            rows.append(f'<row r="{len(places)}">{ElementTree.tostring(cell, "unicode")}</row>')
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            archive.writestr(self.parts[name], f"<worksheet><sheetData>{''.join(rows)}</sheetData></worksheet>")
            for part in {*self.archive.namelist()} - {*self.parts.values()}:
                archive.writestr(part, self.archive.read(part))
        return ((places[row], value) for (row, _), value in _values(copy.getvalue(), name))


def _values(data: bytes, name: str) -> Iterator[tuple[Place, Any]]:
    rows = CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_name(name).to_python(skip_empty_area=False)
    for row in range(len(rows)):
        values, rows[row] = rows[row], []
        yield from (((row, column), value) for column, value in enumerate(values) if value != "")


def _place(address: str | None) -> Place | None:
    if not address:
        return None
    letters = address.rstrip("0123456789")
    return int(address[len(letters) :]) - 1, _column(letters.strip("$"))


def _is_no_date(cell: ElementTree.Element) -> bool:
    return cell.get("t", "n") == "n" and not 0 <= float(cell.findtext("{*}v") or 0) <= _LAST_DATE
