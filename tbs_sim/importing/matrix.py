"""Fares or demand as an origin–destination matrix: square, or a triangle."""

import math

from tbs_sim.errors import InputError, located
from tbs_sim.files.grid import Grid
from tbs_sim.files.names import Names
from tbs_sim.importing.frame import Frame, find_frame
from tbs_sim.importing.values import BLANKS, FigureReader, Layout, Reading, Trip
from tbs_sim.model.line import fold

Pairs = dict[tuple[str, str], tuple[int, int]]  # (row's label, column's label): where their cell is


def read_matrix(grid: Grid, stations: Names, layout: Layout) -> Reading:
    frame, reader = find_frame(grid, stations, layout)
    filled = {
        (row_label, label): (row, column)
        for row, row_label in frame.rows.items()
        for column, label in frame.columns.items()
        if grid.cell(row, column) not in BLANKS
    }
    rows = layout.rows or _orientation(grid, frame, filled, stations, reader, layout)
    reading = Reading(grid.source, is_matrix=True, days={"": {}})
    reading.other_stations = {
        label: None for label in (*frame.columns.values(), *frame.rows.values()) if stations.find(label) is None
    }
    for labels, (row, column) in filled.items():
        origin, destination = map(stations.find, labels[::-1] if rows == "destinations" else labels)
        if rows == "either" and origin is not None and destination is not None:
            origin, destination = sorted((origin, destination))
        if origin is None or destination is None or origin >= destination:
            reading.leave_out(origin, destination, reader.roughly(grid.cell(row, column)))
            continue
        with located(grid.place(row, column)):
            figure = reader.read(grid.cell(row, column))
        if figure.value or figure.sd:
            reading.days[""][Trip(origin, destination)] = figure
    if not reading.days[""] and reading.left_out["in the other direction"]:
        raise InputError(
            f"{grid.source}: with rows as {rows}, every trip runs against the line; "
            f"change {layout.option('rows')}, or the order of --stations."
        )
    return reading


def _orientation(grid: Grid, frame: Frame, filled: Pairs, stations: Names, reader: FigureReader, layout: Layout) -> str:
    """What the rows are, where the table itself shows it."""
    values = {
        (fold(a), fold(b)): value
        for (a, b), at in filled.items()
        if (value := reader.roughly(grid.cell(*at), unreadable=math.nan)) and fold(a) != fold(b)
    }
    on_line = {
        (ends[0], ends[1]): value
        for pair, value in values.items()
        if None not in (ends := [stations.find(label) for label in pair])
    }
    forward = {pair: value for pair, value in on_line.items() if pair[0] < pair[1]}  # type: ignore[operator]
    backward = {pair[::-1]: value for pair, value in on_line.items() if pair[0] > pair[1]}  # type: ignore[operator]
    if forward == backward:
        return "origins"
    if layout.kind == "fare" and all(forward[pair] == backward[pair] for pair in forward.keys() & backward.keys()):
        return "either"  # a fare table gives one price for both directions
    orders = [
        [at for label in labels.values() if (at := stations.find(label)) is not None]
        for labels in (frame.rows, frame.columns)
    ]
    against = all(len(order) > 1 and order == sorted(order, reverse=True) for order in orders)
    is_triangle = not (forward and backward) and not any(pair[::-1] in values for pair in values)
    if is_triangle and not against:
        return "origins" if forward else "destinations"
    cause = "lists the stations against the line's direction" if is_triangle else "holds both directions"
    raise InputError(
        f"{grid.source}: the matrix {cause}, so it does not show which way it reads; "
        f"add {layout.option('rows')} origins or {layout.option('rows')} destinations."
    )
