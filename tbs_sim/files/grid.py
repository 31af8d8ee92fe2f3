"""Any table, from a file or a DataFrame, as rows of cells."""

import csv
import io
import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias

from tbs_sim.errors import InputError, located
from tbs_sim.files.cells import Cell, column_letters, column_number
from tbs_sim.files.text import PathLike, decode, log, read_bytes, tidy
from tbs_sim.files.workbooks.book import SIGNATURES, Workbook
from tbs_sim.files.workbooks.sheet import Area, Sheet

if TYPE_CHECKING:
    import pandas as pd

TableLike: TypeAlias = "PathLike | pd.DataFrame"

# A spreadsheet runs a cell that starts like this. We write it behind an apostrophe, and read it back without.
FORMULA = re.compile(r"'*[=+\-@]")
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)")


@dataclass(frozen=True)
class Grid:
    """Rows of cells, not all as long. Text is tidy, and an empty cell is "". A sheet's empty rows count as one."""

    source: str
    rows: list[list[Cell]]
    lines: Sequence[int]  # each row's number in the file, from 1
    delimiter: str | None = None  # None for a spreadsheet
    other_sheets: tuple[str, ...] = ()
    merged: Sequence[Area] = ()
    ends_abruptly: bool = False  # without a line end, as a file that was cut off does

    def cell(self, row: int, column: int) -> Cell:
        return self.rows[row][column] if column < len(self.rows[row]) else ""

    @property
    def whole(self) -> Area:
        return range(len(self.rows)), range(max(map(len, self.rows), default=0))

    def place(self, row: int, column: int | None = None) -> str:
        if self.delimiter is not None:
            return f"{self.source}, line {self.lines[row]}" + ("" if column is None else f", column {column + 1}")
        return f"{self.source}, " + (
            f"row {self.lines[row]}" if column is None else f"cell {self.address(row, column)}"
        )

    def address(self, row: int, column: int) -> str:
        """As a spreadsheet program shows it."""
        return f"{column_letters(column)}{self.lines[row] if self.delimiter is None else row + 1}"

    def span(self, area: Area) -> str:
        rows, columns = area
        return f"{self.address(rows[0], columns[0])}:{self.address(rows[-1], columns[-1])}"

    def area(self, cells: str) -> Area:
        """The part in a range such as `A4:AD34`."""
        match = re.fullmatch(r"([A-Za-z]{1,3})(\d{1,9}):([A-Za-z]{1,3})(\d{1,9})", re.sub(r"[$\s]", "", cells))
        if not match:
            raise InputError(f"the range is {cells!r}; give its corners, such as A4:AD34.")
        left, right = sorted(column_number(match[group]) for group in (1, 3))
        top, bottom = sorted(int(match[group]) for group in (2, 4))
        numbers = self.lines if self.delimiter is None else range(1, len(self.rows) + 1)
        return range(bisect_left(numbers, top), bisect_right(numbers, bottom)), range(left, right + 1)


def is_frame(source: object) -> bool:
    return hasattr(source, "columns") and hasattr(source, "itertuples")


def read_grid(source: TableLike, names: Collection[str] = (), sheet: str | None = None) -> Grid:
    """Read CSV, TSV, xlsx, xls or ods. `names` are expected in it, and settle its code page or sheet."""
    return next(read_grids(source, names, sheet))


def read_grids(
    source: TableLike, names: Collection[str] = (), sheet: str | None = None, every: bool = False
) -> Iterator[Grid]:
    """The one grid of `read_grid` or, with `every`, each visible sheet."""
    if is_frame(source):
        yield _of_frame(source)
    elif not (data := read_bytes(source)).startswith(SIGNATURES):
        yield _of_text(str(source), decode(source, data, names))
    else:
        with located(source):
            book = Workbook(data)
            visible = [name for name in book.names if book.visible[name]]
            chosen = [book.called(sheet)] if sheet is not None else visible if every else [book.holding(names)]
            sheets = {name: book.sheet(name) for name in chosen}
        for name, cells in sheets.items():
            if sheet is None and not book.visible[name]:
                log.warning(f"{source}: no visible sheet holds the table, so the hidden {name!r} was read.")
            yield _of_sheet(f"{source}, sheet {name!r}", cells, tuple(other for other in book.names if other != name))


def _of_sheet(source: str, sheet: Sheet, others: tuple[str, ...] = ()) -> Grid:
    lines = sorted({number for row in sheet.rows for number in (row, row + 1) if number})
    merged = [
        (range(bisect_right(lines, rows.start), bisect_right(lines, rows.stop)), columns)
        for rows, columns in sheet.merged
    ]
    return Grid(source, [sheet.rows.get(line - 1, []) for line in lines], lines, None, others, merged)


def _of_frame(frame: Any) -> Grid:
    """As `to_excel` would lay it out, but without an index that only counts the rows."""
    index, columns, sheet = frame.index, frame.columns, Sheet()
    labelled = any(index.names) or index.dtype.kind not in "iu"
    if labelled:
        frame = frame.reset_index(
            allow_duplicates=True, names=[name or f" {' ' * at}" for at, name in enumerate(index.names)]
        )
    for column, labels in enumerate(frame.columns):
        for row, label in enumerate(labels if columns.nlevels > 1 else [labels]):
            sheet.put(row, column, label)
    for column in range(frame.shape[1]):
        values = frame.iloc[:, column]
        for row, (value, missing) in enumerate(
            zip(values.tolist(), values.isna().tolist(), strict=True), columns.nlevels
        ):
            sheet.put(row, column, "" if missing else value)
    return _of_sheet("the DataFrame", sheet)


def _of_text(source: str, text: str) -> Grid:
    declared = re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    delimiter, rows, lines = declared[1] if declared else _delimiter(text[:100_000]), [], []
    with located(source):
        for line, row in _parse(text, delimiter):
            lines.append(line)
            rows.append(row)
    return Grid(source, rows, lines, delimiter, ends_abruptly=not text.rstrip("\x1a").endswith(("\n", "\r")))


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
    reader, line = (
        csv.reader((each[0] for each in _LINE.finditer(text + "\n")), delimiter=delimiter, skipinitialspace=True),
        1,
    )
    cleaned = lru_cache(50_000)(lambda cell: _unguarded(tidy(cell)))  # a long table repeats its names, and shares them
    try:
        for row in reader:
            # A quote left open swallows the rest of the file, our added line end included.
            if row and row[-1].endswith("\n") and text.count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            yield line, [*map(cleaned, row)]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} cannot be read ({error}); check its quotation marks.") from None


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell
