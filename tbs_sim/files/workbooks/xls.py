"""xls, through xlrd, which tells an error from an empty cell."""

import io
from contextlib import suppress
from typing import Any

import xlrd

from tbs_sim.files.cells import NO_VALUE, Percent
from tbs_sim.files.workbooks.sheet import Sheet


class Xls:
    def __init__(self, data: bytes) -> None:
        options = {"logfile": io.StringIO(), "ragged_rows": True, "ignore_workbook_corruption": True}
        self.book = xlrd.open_workbook(file_contents=data, formatting_info=True, **options)
        self.visible = {sheet.name: not sheet.visibility for sheet in self.book.sheets()}

    def sheet(self, name: str) -> Sheet:
        found = self.book.sheet_by_name(name)
        sheet = Sheet(merged=[(range(*area[:2]), range(*area[2:])) for area in found.merged_cells])
        for row in range(found.nrows):
            for column, cell in enumerate(found.row(row)):
                sheet.put(row, column, self._value(cell))
        return sheet

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError, ValueError):
                moment = xlrd.xldate_as_datetime(cell.value, self.book.datemode)
                return moment.time() if 0 <= cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            shown_as = self.book.format_map.get(self.book.xf_list[cell.xf_index].format_key)
            return Percent(cell.value) if shown_as and "%" in (shown_as.format_str or "") else cell.value
        return {xlrd.XL_CELL_ERROR: NO_VALUE, xlrd.XL_CELL_BOOLEAN: bool(cell.value)}.get(cell.ctype, cell.value)
