"""Reading one of an operator's tables, whichever its layout."""

from tbs_sim.errors import InputError, listing
from tbs_sim.files.grid import TableLike, read_grid, read_grids
from tbs_sim.files.names import Names
from tbs_sim.importing.columns import find_long
from tbs_sim.importing.layout import Layout
from tbs_sim.importing.long import LongReader
from tbs_sim.importing.matrix import MatrixReader
from tbs_sim.importing.reading import Reading
from tbs_sim.importing.titles import under_title


def read_table(source: TableLike, stations: Names, layout: Layout) -> Reading:
    if layout.title is None:
        grid = read_grid(source, stations.names, layout.sheet)
        area = grid.area(layout.cells) if layout.cells else grid.whole
    else:
        grid, area = under_title(read_grids(source, stations.names, layout.sheet, every=True), layout.title)
    table = find_long(grid, area, stations, layout)
    reading = (LongReader(table, stations, layout) if table else MatrixReader(grid, area, stations, layout)).read()
    if (
        not any(reading.days.values())
        and (table or layout.kind == "fare")
        and not (layout.several_days and reading.stations)
    ):
        raise InputError(
            f"{grid.source}: no {layout.kind} runs along the line; check the names and order of --stations."
        )
    reading.note_the_rest()
    if grid.other_sheets and layout.sheet is None and layout.title is None:
        reading.notes.append(
            f"other sheets, which {layout.option('sheet')} picks: {listing(map(repr, grid.other_sheets))}"
        )
    return reading
