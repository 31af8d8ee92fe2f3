"""Any table file as rows of cells."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from tbs_sim.errors import InputError, located
from tbs_sim.files.cells import Cell, column_letters, column_number
from tbs_sim.files.text import PathLike, decode, read_bytes, tidy
from tbs_sim.files.workbook import SIGNATURES, read_sheet

# A spreadsheet runs a cell that starts like this. We write it behind an apostrophe, and read it back without.
FORMULA = re.compile(r"'*[=+\-@]")


@dataclass(frozen=True)
class Grid:
    """Rows of cells, not all as long. Text is tidy, and an empty cell is ""."""

    source: str
    rows: list[list[Cell]]
    lines: list[int]  # each row's number in the file, from 1
    delimiter: str | None = None  # None for a spreadsheet
    first_column: int = 0
    other_sheets: tuple[str, ...] = ()

    def cell(self, row: int, column: int) -> Cell:
        return self.rows[row][column] if column < len(self.rows[row]) else ""

    def place(self, row: int, column: int | None = None) -> str:
        if self.delimiter is not None:
            beside = "" if column is None else f", column {self.first_column + column + 1}"
            return f"{self.source}, line {self.lines[row]}{beside}"
        if column is None:
            return f"{self.source}, row {self.lines[row]}"
        return f"{self.source}, cell {column_letters(self.first_column + column)}{self.lines[row]}"

    def within(self, cells: str) -> "Grid":
        """The part in a range such as `A4:AD34`."""
        match = re.fullmatch(r"([A-Za-z]{1,3})(\d{1,9}):([A-Za-z]{1,3})(\d{1,9})", re.sub(r"[$\s]", "", cells))
        if not match:
            raise InputError(f"the range is {cells!r}; give its corners, such as A4:AD34.")
        left, right = sorted(column_number(match[group]) for group in (1, 3))
        top, bottom = sorted(int(match[group]) for group in (2, 4))
        rows = [row[left : right + 1] for row in self.rows[max(top, 1) - 1 : bottom]]
        return replace(self, rows=rows, lines=self.lines[max(top, 1) - 1 : bottom], first_column=left)


def read_grid(path: PathLike, names: Collection[str] = (), sheet: str | None = None) -> Grid:
    """Read CSV, TSV, xlsx, xls or ods. `names` are expected in it, and settle its code page or sheet."""
    data = read_bytes(path)
    if data.startswith(SIGNATURES):
        with located(path):
            name, others, rows = read_sheet(data, sheet, names)
        return Grid(f"{path}, sheet {name!r}", rows, list(range(1, len(rows) + 1)), other_sheets=tuple(others))
    text = decode(path, data, names)
    declared = re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    delimiter = declared[1] if declared else _delimiter(text[:100_000])
    with located(path):
        parsed = list(_parse(text, delimiter))
    return Grid(str(path), [row for _, row in parsed], [line for line, _ in parsed], delimiter)


def _delimiter(text: str) -> str:
    """Commas also stand in numbers and titles, so they must give a clean table to beat a tab or semicolon."""
    widths, split = {}, {}
    for mark in "\t;,|":
        rows = list(islice(csv.reader(io.StringIO(text, newline=""), delimiter=mark, skipinitialspace=True), 200))
        widths[mark] = [len(row) for row in rows if row] or [0]
        split[mark] = sum(sum(map(bool, map(str.strip, row))) > 1 for row in rows)
    if len(set(widths[","])) == 1 and widths[","][0] > max(widths[";"][0], widths["\t"][0]):
        return ","
    for mark in "\t;":
        if split[mark] >= min(2, split[","] + 1) and 2 * split[mark] >= split[","]:
            return mark
    return "|" if split["|"] > 2 * split[","] else ","


def _parse(text: str, delimiter: str) -> Iterator[tuple[int, list[Cell]]]:
    reader, line = csv.reader(io.StringIO(text + "\n", newline=""), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            # A quote left open swallows the rest of the file, our added line end included.
            if row and row[-1].endswith("\n") and text.count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            yield line, [_unguarded(tidy(cell)) for cell in row]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} cannot be read ({error}); check its quotation marks.") from None


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell
