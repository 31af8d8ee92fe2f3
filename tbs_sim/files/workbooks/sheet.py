"""A sheet's filled cells, and what each kind of workbook gives."""

import datetime
from dataclasses import dataclass, field
from typing import Any, Protocol

from tbs_sim.errors import InputError
from tbs_sim.files.cells import Cell, Percent, column_letters
from tbs_sim.files.text import tidy

Area = tuple[range, range]  # rows and columns, from 0
_MOST_CELLS = 30_000_000


@dataclass
class Sheet:
    rows: dict[int, list[Cell]] = field(default_factory=dict)  # each up to its last filled cell
    merged: list[Area] = field(default_factory=list)
    _size: int = 0
    _texts: dict[str, str] = field(default_factory=dict)

    def put(self, row: int, column: int, value: Any) -> None:
        if (cell := self._cell(value)) == "":
            return
        cells = self.rows.setdefault(row, [])
        self._size += max(0, column + 1 - len(cells))
        if self._size > _MOST_CELLS:
            place = f"{column_letters(column)}{row + 1}"
            raise InputError(f"the sheet reaches to cell {place}, which is too far; delete the stray cells.")
        cells += [""] * (column + 1 - len(cells))
        cells[column] = cell

    def _cell(self, value: Any) -> Cell:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return value if isinstance(value, Percent) else float(value)
        if isinstance(value, datetime.datetime) and value.time() == datetime.time():
            value = value.date()
        if (text := str(value)) not in self._texts:
            self._texts[text] = tidy(text)
        return self._texts[text]


class Book(Protocol):
    visible: dict[str, bool]  # by sheet, in order

    def sheet(self, name: str) -> Sheet: ...
