"""Fares or demand as a long table: a row per trip."""

from tbs_sim.errors import InputError, located
from tbs_sim.files.cells import as_text
from tbs_sim.files.grid import Grid
from tbs_sim.files.names import Names
from tbs_sim.files.products import is_total_row
from tbs_sim.files.table import find_table
from tbs_sim.importing.values import BLANKS, FigureReader, Layout, Reading, Trip

_OTHER_COLUMNS = {"fare": ("class", "product"), "demand": ("class", "date", "sd")}


def read_long(grid: Grid, stations: Names, layout: Layout) -> Reading | None:
    """None if the grid holds no long table."""
    column = "fare" if layout.kind == "fare" else "mean"
    table = find_table(grid, ("origin", "destination", column), _OTHER_COLUMNS[layout.kind])
    if table is None:
        return None
    reader = FigureReader(table.cells(column, "sd"), grid.delimiter, layout)
    reading, first_row = Reading(grid.source, is_matrix=False), dict[tuple[str, Trip], int]()
    for row, record in table.records():
        if is_total_row(record, stations):
            continue
        with located(grid.place(row)):
            for name in ("origin", "destination", "date"):
                if record.get(name) == "":
                    raise InputError(f"the {name} is missing; fill it in on every row.")
            ends = [as_text(record[end]) for end in ("origin", "destination")]
            origin, destination = map(stations.find, ends)
            date = as_text(record.get("date", ""))
            day = reading.days.setdefault(date, {})
            if origin is None or destination is None or origin >= destination:
                reading.other_stations |= dict.fromkeys(end for end in ends if stations.find(end) is None)
                reading.leave_out(origin, destination, reader.roughly(record[column]))
                continue
            trip = Trip(origin, destination, as_text(record.get("class", "")))
            if first_row.setdefault((date, trip), row) != row:
                raise InputError(
                    f"{ends[0]} to {ends[1]} stands on line {grid.lines[first_row[date, trip]]} too; keep one row per "
                    f"trip, or tell them apart in a column named class{' or date' * (layout.kind == 'demand')}."
                )
            if record[column] not in BLANKS[1:]:
                figure = reader.read(record[column])
                sd = reader.sd(record["sd"]) if "sd" in record else figure.sd
                day[trip] = figure._replace(sd=sd, id=as_text(record.get("product", figure.id)))
    return reading
