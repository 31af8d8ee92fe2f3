"""Whether an operator's table is a long one, and which of its columns are which."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from tbs_sim.errors import InputError, listing
from tbs_sim.files.cells import Cell, as_text
from tbs_sim.files.dates import is_date, is_time, stamp_of
from tbs_sim.files.grid import Grid
from tbs_sim.files.headers import Fit, fit, is_ruled_out
from tbs_sim.files.names import Names, is_total
from tbs_sim.files.table import Table, Wanted, find_table, headers_in, require_table
from tbs_sim.files.workbooks.sheet import Area
from tbs_sim.importing.figures import BLANKS, is_figure
from tbs_sim.importing.layout import ROLES, Layout

_ENDS = ("origin", "destination")
_SAMPLE = 500  # filled cells, by which a column is judged


def _first_filled(cells: Iterable[Cell]) -> list[Cell]:
    return list(islice((cell for cell in cells if cell not in BLANKS and not is_total(as_text(cell))), _SAMPLE))


def sample_of(table: Table, column: int) -> list[Cell]:
    return _first_filled(table.grid.cell(row, column) for row in table.area[0][1:])


def _mostly_figures(cells: Iterable[Cell]) -> bool:
    sample = _first_filled(cells)
    return 2 * sum(map(is_figure, sample)) >= len(sample)


def _wanted(stations: Names, layout: Layout) -> Wanted:
    def names_stations(cells: Iterable[Cell]) -> bool:
        return any(stations.find(as_text(cell)) is not None for cell in cells)

    required = _ENDS if layout.count_rows else (*_ENDS, layout.kind)
    optional = [role for role in ROLES[layout.kind] if role not in (*_ENDS, layout.kind)]
    holds = dict.fromkeys(_ENDS, names_stations) | dict.fromkeys((layout.kind, "sd", "seats"), _mostly_figures)
    holds["date"] = lambda cells: not all(map(is_time, _first_filled(cells)))
    return Wanted(required, optional, holds, layout.columns, layout.option("column"))


def find_long(grid: Grid, area: Area, stations: Names, layout: Layout) -> Table | None:
    """None if the area holds no long table. One whose columns are not clear is refused, and never read as a matrix."""
    wanted = _wanted(stations, layout)
    table = find_table(grid, wanted, area)
    if table and (_says_so_outright(table, wanted) or _lists_trips(table, stations)):
        return _bounded(table, stations, layout)
    ends = find_table(grid, replace(wanted, required=_ENDS, optional=(), given={}), area)
    if layout.columns or layout.count_rows or (ends and _lists_trips(ends, stations)):
        try:
            return _bounded(require_table(grid, wanted, area), stations, layout)
        except InputError as error:
            per_ticket = layout.kind == "demand" and ends and not layout.count_rows
            raise InputError(f"{error}{' If each row is one ticket, add --count-rows.' * bool(per_ticket)}") from None
    return None


def _says_so_outright(table: Table, wanted: Wanted) -> bool:
    return all(
        role in wanted.given or fit(table.headers[table.columns[role]], role) > Fit.WORD for role in wanted.required
    )


def _lists_trips(table: Table, stations: Names) -> bool:
    """Both columns hold names, and some row a trip. Under a matrix's title `Entry stations`, there are counts."""
    columns = [table.columns[end] for end in _ENDS]
    origins, destinations = ([*map(as_text, sample_of(table, column))] for column in columns)

    def are_names(own: list[str], others: list[str]) -> bool:
        known = {*others}
        return 8 * sum(not is_figure(each) or each in known or stations.find(each) is not None for each in own) > len(
            own
        )

    ends = ({stations.find(as_text(table.grid.cell(row, column))) for column in columns} for row in table.area[0][1:])
    return (
        are_names(origins, destinations)
        and are_names(destinations, origins)
        and any(len(own - {None}) == 2 for own in ends)
    )


def _bounded(table: Table, stations: Names, layout: Layout) -> Table:
    """Without what lies beside or below it. A further table under a title of its own has to be picked."""
    grid, (rows, columns) = table.grid, table.area
    columns = range(
        min(table.headers) * (grid.delimiter is None) or columns.start, min(max(table.headers) + 2, columns.stop)
    )
    header = grid.rows[table.header][columns.start : columns.stop]
    for row in rows[1:]:
        if grid.rows[row][columns.start : columns.stop] == header:
            above = next(at for at in reversed(range(row)) if headers_in(grid, at, columns))
            titled = len(headers_in(grid, above, columns)) == 1
            if titled and layout.title is None:
                raise InputError(
                    f"{grid.source} holds several tables (headers stand in rows {grid.lines[table.header]} and "
                    f"{grid.lines[row]}); pick one with {layout.picking}."
                )
            if titled:
                rows = range(rows.start, above)
                break
    last = next(row for row in reversed(rows) if _has_content(table, row, stations))
    if layout.cells and rows.stop < len(grid.rows):
        following = [stations.find(as_text(grid.cell(rows.stop, table.columns[end]))) for end in _ENDS]
        if None not in following:
            raise InputError(f"{grid.place(rows.stop)}: the table goes on past {layout.option('range')}; widen that.")
    return replace(table, area=(range(rows.start, last + 1), columns))


def _has_content(table: Table, row: int, stations: Names) -> bool:
    """A stray cell far below is none."""
    cells = [cell for column in table.columns.values() if (cell := table.grid.cell(row, column)) != ""]
    return (
        len(cells) > 1
        or any(stations.find(as_text(cell)) is not None for cell in cells)
        or (bool(cells) and bool(headers_in(table.grid, row - 1, table.area[1])))
    )


def date_column(table: Table, layout: Layout) -> int | None:
    """The column of dates, found by its values where no header names it."""
    if "date" in table.columns or "date" in layout.columns:
        return table.columns.get("date")
    samples = {column: sample_of(table, column) for column in table.unused}
    dated = [column for column, cells in samples.items() if cells and all(map(is_date, cells))]
    dated = [
        at for at in dated if len({stamp_of(table.grid.cell(row, at)).date for row in table.area[0][1:]} - {""}) > 1
    ]
    if not dated:
        return None
    keys = [table.columns[role] for role in (*_ENDS, "class", "train") if role in table.columns]
    trips = [trip for row in table.area[0][1:] if any(trip := tuple(table.grid.cell(row, at) for at in keys))]
    repeats = layout.count_rows or len(set(trips)) < len(trips)
    likely = [column for column in dated if not is_ruled_out(table.headers[column], "date")]
    if repeats and len(likely) == 1:
        return likely[0]
    if repeats or likely:
        headers = [table.headers[column] for column in likely or dated]
        raise InputError(
            f"{table.grid.place(table.header)}: {listing(map(repr, headers))} holds dates, which may be the days of "
            f'travel; add --column "date={headers[0]}", or --column date= if all rows are of one departure.'
        )
    return None
