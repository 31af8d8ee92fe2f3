"""Finding a matrix on a sheet: its header, its labels, and which of them are stations."""

import difflib
import math
import re
from collections import defaultdict
from dataclasses import dataclass

from tbs_sim.errors import InputError, listing, located
from tbs_sim.files.cells import as_text, column_letters
from tbs_sim.files.grid import Grid
from tbs_sim.files.names import Names, is_total
from tbs_sim.importing.values import FigureReader, Layout, is_figure
from tbs_sim.model.line import fold

_CANDIDATES = 8


@dataclass(frozen=True)
class Frame:
    """The labels of a matrix's rows and columns, by position in the grid."""

    rows: dict[int, str]
    columns: dict[int, str]


def find_frame(grid: Grid, stations: Names, layout: Layout) -> tuple[Frame, FigureReader]:
    """The matrix's stations, and a reader that knows its decimal mark."""
    header, side = _corner(grid, stations, layout)
    frame = Frame(
        rows={row: label for row in range(header + 1, len(grid.rows)) if (label := as_text(grid.cell(row, side)))},
        columns={at: as_text(cell) for at, cell in enumerate(grid.rows[header]) if at > side and cell != ""},
    )
    _check_one_table(grid, frame, header, side, stations, layout)
    reader = FigureReader((grid.cell(row, at) for row in frame.rows for at in frame.columns), grid.delimiter, layout)
    frame = _stations_only(grid, frame, stations, reader)
    _check_labels(grid, frame, stations)
    _check_widths(grid, frame, header)
    return frame, reader


def _corner(grid: Grid, stations: Names, layout: Layout) -> tuple[int, int]:
    """The header row and label column: those that name the most stations, right of and below their crossing."""
    in_row: dict[int, list[tuple[int, int]]] = defaultdict(list)
    in_column: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for row, cells in enumerate(grid.rows):
        for column, cell in enumerate(cells):
            if cell != "" and (station := stations.find(as_text(cell))) is not None:
                in_row[row].append((column, station))
                in_column[column].append((row, station))

    def named(found: list[tuple[int, int]], after: int = -1) -> int:
        return len({station for at, station in found if at > after})

    rows, columns = (sorted(each, key=lambda at: (-named(each[at]), at))[:_CANDIDATES] for each in (in_row, in_column))
    scores = {(row, side): (named(in_row[row], side), named(in_column[side], row)) for row in rows for side in columns}
    corners = sorted(corner for corner, score in scores.items() if min(score) >= min(2, len(stations.names) - 1))
    if not corners:
        seen = {station for found in in_row.values() for _, station in found}
        absent = listing((repr(name) for at, name in enumerate(stations.names) if at not in seen), 4)
        raise InputError(
            f"{grid.source}: found neither the columns origin, destination and {layout.kind}, nor a matrix with "
            f"stations along its top and left side{f' (no cell reads {absent})' * bool(absent)}; "
            f"check --stations and {layout.option('sheet')}."
        )
    return max(corners, key=lambda corner: (sum(scores[corner]), corner[0]))


def _check_one_table(grid: Grid, frame: Frame, header: int, side: int, stations: Names, layout: Layout) -> None:
    """Another table shows as a second header row, or as a station with two rows or columns."""
    labelled = [row for row in range(len(grid.rows)) if stations.find(as_text(grid.cell(row, side))) is not None]
    starts = [
        row
        for row, cells in enumerate(grid.rows)
        if row == header
        or (
            # Above the first station's row, names are a title.
            (row > header or labelled[0] < header)
            and sum(stations.find(as_text(cell)) is not None and not is_figure(cell) for cell in cells[side + 1 :]) > 1
        )
    ]
    twice = []
    for labels in (frame.rows, frame.columns):
        found = [station for label in labels.values() if (station := stations.find(label)) is not None]
        twice += [stations.names[station] for station in sorted(set(found)) if found.count(station) > 1]
    if len(starts) > 1 or twice:
        last = min((row for row in starts if row > header), default=len(grid.rows)) - 1
        left, right = (column_letters(grid.first_column + at) for at in (side, max(frame.columns)))
        sign = (
            f"headers stand in rows {listing((grid.lines[row] for row in starts), 5)}"
            if len(starts) > 1
            else f"{twice[0]!r} stands twice"
        )
        raise InputError(
            f"{grid.source} holds several tables ({sign}); pick one with {layout.option('range')}, "
            f"such as {left}{grid.lines[header]}:{right}{grid.lines[last]}."
        )


def _stations_only(grid: Grid, frame: Frame, stations: Names, reader: FigureReader) -> Frame:
    """Without totals, times and notes. A total says so, or stands on one side only and adds the others up."""
    on_both = {*map(fold, frame.rows.values())} & {*map(fold, frame.columns.values())}

    def kept(labels: dict[int, str], cells: dict[int, list]) -> dict[int, str]:
        values = {at: [reader.roughly(cell) for cell in cells[at]] for at in labels}
        sums = [math.fsum(line) for line in zip(*values.values(), strict=True)]

        def is_station(at: int, label: str) -> bool:
            if stations.find(label) is not None:
                return True
            if is_total(label) or fold(label) in on_both:
                return not is_total(label)
            adds_up = all(
                math.isclose(2 * own, whole, rel_tol=1e-3) for own, whole in zip(values[at], sums, strict=True)
            )
            return any(map(is_figure, cells[at])) and not adds_up

        return {at: label for at, label in labels.items() if is_station(at, label)}

    rows = kept(frame.rows, {row: [grid.cell(row, column) for column in frame.columns] for row in frame.rows})
    return Frame(
        rows, kept(frame.columns, {column: [grid.cell(row, column) for row in rows] for column in frame.columns})
    )


def _check_labels(grid: Grid, frame: Frame, stations: Names) -> None:
    labels = [*frame.rows.values(), *frame.columns.values()]
    found, names = {*map(stations.find, labels)}, Names("station in this table", list(dict.fromkeys(labels)))
    with located(grid.source):
        for position, station in enumerate(stations.names):
            if position not in found:
                names.position(station)
    # A misspelt label on one side would silently lose that station's trips.
    for own in (frame.rows, frame.columns):
        present = {*map(stations.find, own.values())}
        lacking = [fold(name) for position, name in enumerate(stations.names) if position not in present]
        for label in own.values():
            if stations.find(label) is None and labels.count(label) == 1 and not re.search(r"\d", label):
                for near in difflib.get_close_matches(fold(label), lacking, n=1, cutoff=0.75):
                    raise InputError(
                        f"{grid.source}: the label {label!r} is nearly the station {near!r}; spell it the same on "
                        "both sides."
                    )


def _check_widths(grid: Grid, frame: Frame, header: int) -> None:
    """In a text file, a row longer than the header has slipped against it."""
    for row in frame.rows if grid.delimiter else ():
        if any(map(is_figure, grid.rows[row][len(grid.rows[header]) :])):
            raise InputError(
                f"{grid.place(row)}: the row has more cells than the header; start the header with a corner cell, "
                "and put quotation marks around a number that holds the separator."
            )
