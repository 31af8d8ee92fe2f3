"""Finding a table by its title."""

import re
from collections.abc import Iterable

from tbs_sim.errors import InputError, listing
from tbs_sim.files.grid import Grid
from tbs_sim.files.table import headers_in
from tbs_sim.files.workbooks.sheet import Area
from tbs_sim.importing.figures import is_figure
from tbs_sim.model.line import fold


def under_title(grids: Iterable[Grid], title: str) -> tuple[Grid, Area]:
    """The part of a sheet below the one title that holds the text, or the one sheet whose name does.

    The text must stand as whole words if it anywhere does, so that `Train 2` is not `Train 21`.
    """
    grids, text = list(grids), re.escape(fold(title))
    for pattern in (rf"^{text}$", rf"(?<![a-z\d]){text}(?![a-z\d])", rf"(?<!\d){text}(?!\d)"):
        found = [(grid, row, column) for grid in grids for row, column in _titles(grid, re.compile(pattern))]
        sheets = [grid for grid in grids if re.search(pattern, fold(grid.source.partition(", sheet ")[2][1:-1]))]
        if len(found) > 1 or (not found and len(sheets) > 1):
            places = [grid.place(row, column) for grid, row, column in found] or [grid.source for grid in sheets]
            raise InputError(
                f"{len(places)} titles hold {title!r} ({listing(places, 3)}); give --table more of the text."
            )
        if found:
            return found[0][0], _below(*found[0])
        if sheets:
            return sheets[0], sheets[0].whole
    raise InputError(f"{grids[0].source.partition(', sheet ')[0]}: no title holds {title!r}; correct --table.")


def _titles(grid: Grid, pattern: re.Pattern[str]) -> Iterable[tuple[int, int]]:
    """A label with a figure right beside it is a row's, and no title."""
    matching = {
        cell
        for cell in {cell for row in grid.rows for cell in row}
        if isinstance(cell, str) and pattern.search(fold(cell))
    }
    for row, cells in enumerate(grid.rows):
        for column in (column for column, cell in enumerate(cells) if cell in matching):
            if sum(map(is_figure, cells[column + 1 : column + 5])) < 2 or grid.cell(row, column + 1) == "":
                yield row, column


def _below(grid: Grid, row: int, column: int) -> Area:
    """Tables side by side part at an empty column."""
    rows, columns = range(row, len(grid.rows)), grid.whole[1]
    near = rows[:4]

    def is_gap(at: int) -> bool:
        return all(grid.cell(each, at) == "" for each in near)

    beside = headers_in(grid, row, columns)
    left = max((at + 1 for at in range(column) if is_gap(at) and min(beside) < at), default=0)
    right = min((at for at in columns[column + 1 :] if is_gap(at) and max(beside) > at), default=columns.stop)
    return rows, range(left, right)
