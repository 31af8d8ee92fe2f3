"""Fares or demand as an origin–destination matrix: square, or a triangle."""

from collections.abc import Iterator

from tbs_sim.errors import InputError, listing, located
from tbs_sim.files.cells import Cell, as_text
from tbs_sim.files.dates import WEEKDAY, Calendar, is_date, stamp_of
from tbs_sim.files.grid import Grid
from tbs_sim.files.headers import Fit, fit, has_word
from tbs_sim.files.names import Names
from tbs_sim.files.workbooks.sheet import Area
from tbs_sim.importing.figures import BLANKS, Figure, FigureReader, is_figure
from tbs_sim.importing.frame import Finder
from tbs_sim.importing.lanes import Lane, axes_of
from tbs_sim.importing.layout import Layout
from tbs_sim.importing.reading import OTHER_WAY, Reading, Trip, why_left_out
from tbs_sim.model.line import fold

_NO_CLASS = "revenue income km % percent share min max median year month week weekday weekend actual forecast budget"
_ONE_SIDED, _MISSPELT = 0.75, 0.85  # how like a station a label may be that stands on one axis, or on both


class MatrixReader:
    """Every figure in the frame lies in one row's and one column's lane, and is used or accounted for."""

    def __init__(self, grid: Grid, within: Area, stations: Names, layout: Layout) -> None:
        self.grid, self.stations, self.layout = grid, stations, layout
        self.frame = Finder(grid, within, stations, layout).find()
        self.rows, self.columns = axes_of(grid, self.frame, stations)
        cells = (grid.cell(row.at, column.at) for row in self.rows.lanes for column in self.columns.lanes)
        self.figures = FigureReader(cells, grid.delimiter, layout)

    def read(self) -> Reading:
        rows, columns, kind = self.rows, self.columns, self.layout.kind
        rows.find_unnamed_totals(columns, self.figures)
        columns.find_unnamed_totals(rows, self.figures)
        lanes = [lane for lane in (*columns.lanes, *rows.lanes) if not lane.is_total]
        reading = Reading(self.grid, self.frame.area, kind, "", is_matrix=True)
        reading.stations = {lane.station for lane in lanes if lane.station is not None}
        reading.other_stations = {lane.label: None for lane in lanes if lane.station is None}
        self._check_labels(reading, [lane.label for lane in lanes])
        way = self.layout.rows or self._orientation()
        reading.shape = "a matrix whose " + ("fares hold both ways" if way == "either" else f"rows are {way}")
        self._check_whole(reading, way)
        self._take(reading, way)
        if kind == "demand":
            rows.check_totals(columns, self.figures)
            columns.check_totals(rows, self.figures)
        self._account_for_the_rest(reading)
        if not any(reading.days.values()) and reading.left_out.get(OTHER_WAY, (0, 0))[1]:
            raise InputError(
                f"{self.grid.source}: with rows as {way}, every trip runs against the line; "
                f"change {self.layout.option('rows')}, or the order of --stations."
            )
        return reading

    def _cells(self) -> Iterator[tuple[Lane, Lane, Cell]]:
        """The filled cells that are no totals, and no names on the diagonal."""
        for row in (lane for lane in self.rows.lanes if not lane.is_total):
            for column in (lane for lane in self.columns.lanes if not lane.is_total):
                cell = self.grid.cell(row.at, column.at)
                if cell not in BLANKS and not (self.frame.diagonal and row.label == column.label):
                    yield row, column, cell

    def _check_labels(self, reading: Reading, labels: list[str]) -> None:
        everyone = {*range(len(self.stations.names))}
        if not self.layout.several_days:
            with located(self.grid.source):
                for station in sorted(everyone - reading.stations):
                    Names("station in this table", list(dict.fromkeys(labels))).position(self.stations.names[station])
        reading.check_spelling(self.stations, everyone - reading.stations, _MISSPELT)
        for own, other in ((self.rows, self.columns), (self.columns, self.rows)):
            one_sided = reading.other_stations.keys() - {lane.label for lane in other.lanes}
            lacking = everyone - {lane.station for lane in own.lanes}
            reading.check_spelling(self.stations, lacking, _ONE_SIDED, sorted(one_sided))
        taken = [cell for row, column, cell in self._cells() if None not in (row.station, column.station)]
        if taken and all(len(as_text(cell)) > 2 and self.stations.find(as_text(cell)) is not None for cell in taken):
            raise InputError(
                f"{self.grid.source}: read as a matrix, its figures would be stations; give this long table a "
                f"header, and name its columns with {self.layout.option('column')}."
            )

    def _orientation(self) -> str:
        """What the rows are, where the table itself shows it."""
        anywhere, forward, backward = set(), dict[object, float](), dict[object, float]()
        for row, column, cell in self._cells():
            if (value := self.figures.roughly(cell)) and fold(row.label) != fold(column.label):
                anywhere.add((fold(row.label), fold(column.label)))
                if row.station is not None and column.station is not None:
                    trip = (*sorted((row.station, column.station)), row.part + column.part)
                    (forward if row.station < column.station else backward)[trip] = value
        if forward == backward:
            return "origins"
        if self.layout.kind == "fare" and all(
            forward[trip] == backward[trip] for trip in forward.keys() & backward.keys()
        ):
            return "either"
        orders = [
            [*dict.fromkeys(lane.station for lane in axis.lanes if lane.station is not None)]
            for axis in (self.rows, self.columns)
        ]
        against = all(len(order) > 1 and order == sorted(order, reverse=True) for order in orders)
        is_triangle = not (forward and backward) and not any(pair[::-1] in anywhere for pair in anywhere)
        if is_triangle and not against:
            return "origins" if forward else "destinations"
        cause = "lists the stations against the line's direction" if is_triangle else "holds both directions"
        option = self.layout.option("rows")
        raise InputError(
            f"{self.grid.source}: the matrix {cause}, so it does not show which way it reads; "
            f"add {option} origins or {option} destinations."
        )

    def _check_whole(self, reading: Reading, way: str) -> None:
        """A station that lacks a row or column has no trips there, unless the table looks cut off."""
        grid, names = self.grid, self.stations.names
        down, across = (
            [lane.station for lane in axis.lanes if lane.station is not None] for axis in (self.rows, self.columns)
        )
        present, last = sorted(reading.stations), self.rows.lanes[-1]
        starts, ends = present[:-1], present[1:]
        needed = {"origins": (starts, ends), "destinations": (ends, starts), "either": (present[1:-1], present[1:-1])}[
            way
        ]
        no_row, no_column = (
            [at for at in own if at not in has] for own, has in zip(needed, (down, across), strict=True)
        )
        later = across[across.index(last.station) + 1 :] if last.station in across else []
        cut = [names[station] for station in no_row if station in later]
        abrupt = grid.ends_abruptly and last.at == len(grid.rows) - 1
        if cut and (abrupt or down[0] == across[0]):
            raise InputError(
                f"{grid.source}: the matrix ends without a row for {listing(map(repr, cut))}, as if cut off; "
                "add the missing rows, even if they are empty."
            )
        for row in self.rows.lanes if grid.delimiter and not self.frame.diagonal else ():
            self._check_length(row, way, abrupt and row is last)
        for lacking, lane in ((no_row, "row"), (no_column, "column")):
            if lacking:
                reading.notes.append(f"no {lane} for {listing(repr(names[at]) for at in lacking)}: taken as empty")

    def _check_length(self, row: Lane, way: str, abrupt: bool) -> None:
        """A line may leave out its last, empty cells. It may not lose them, or its first ones."""
        length = len(self.grid.rows[row.at])
        lost = [
            lane
            for lane in self.columns.lanes
            if lane.at >= length
            and not why_left_out(*(row.station, lane.station)[:: -1 if way == "destinations" else 1])
        ]
        own = [self.grid.cell(row.at, lane.at) for lane in self.columns.lanes if lane.station == row.station]
        earlier = [len(self.grid.rows[lane.at]) for lane in self.rows.lanes if lane.at < row.at]
        if lost and (any(map(self.figures.roughly, own)) or (abrupt and earlier and min(earlier) > length)):
            raise InputError(
                f"{self.grid.place(row.at)}: the row of {row.label!r} stops before the column of {lost[0].label!r}, "
                "as if cut off or shifted; give it a cell for every column."
            )

    def _take(self, reading: Reading, way: str) -> None:
        parts = {
            lane.part for axis in (self.rows, self.columns) for lane in axis.lanes if lane.part and not lane.is_total
        }
        with located(self.grid.source):
            roles = {part: self._role_of(part) for part in parts}
            days = Calendar(stamp_of(part).date for part in parts if roles[part] == "date").days
        for day in sorted({*days.values()}, key=str) or [""]:
            reading.days[day] = {}
        seen: dict[object, tuple[Lane, Lane]] = {}
        for row, column, cell in self._cells():
            origin, destination = (
                (column.station, row.station) if way == "destinations" else (row.station, column.station)
            )
            if way == "either" and origin is not None and destination is not None:
                origin, destination = sorted((origin, destination))
            own = {roles[lane.part]: lane.part for lane in (row, column) if lane.part}
            if (reason := why_left_out(origin, destination)) or origin is None or destination is None:
                reading.leave_out(str(reason), 0 if "sd" in own else self.figures.roughly(cell))
                continue
            with located(self.grid.place(row.at, column.at)):
                if seen.setdefault((row.station, column.station, row.part, column.part), (row, column)) != (
                    row,
                    column,
                ):
                    raise InputError(
                        f"{row.label} to {column.label} stands twice; keep one, or label each with its class."
                    )
                self._check_not_merged(row, column)
                figure = Figure(0.0, self.figures.sd(cell)) if "sd" in own else self.figures.read(cell)
            reading.used += 1
            classes = dict.fromkeys(lane.part for lane in (row, column) if roles.get(lane.part) == "class")
            trip, figures = (
                Trip(origin, destination, " ".join(classes)),
                reading.days[days[stamp_of(own["date"]).date] if "date" in own else ""],
            )
            if figure.value or figure.sd or trip in figures:
                figures[trip] = (
                    figure.plus(figures[trip]) if trip in figures and self.layout.kind == "demand" else figure
                )

    def _role_of(self, part: str) -> str:
        """What a second label is: a class, a date, or the name of the figure."""
        kind = self.layout.kind
        if kind == "demand" and (is_date(part) or fit(part, "sd")):
            return "date" if is_date(part) else "sd"
        if fit(part, kind) > Fit.WORD:
            return kind
        is_year = part.isdecimal() and len(part) == 4
        if (
            is_year
            or is_date(part)
            or WEEKDAY.search(fold(part))
            or has_word(part, _NO_CLASS)
            or fit(part, "fare" if kind == "demand" else "demand") > Fit.WORD
        ):
            raise InputError(
                f"the label {part!r} under a station does not look like a class; keep one figure for each trip and "
                f"class."
            )
        return "class"

    def _check_not_merged(self, row: Lane, column: Lane) -> None:
        for rows, columns in self.grid.merged:
            if (rows.start, columns.start) == (row.at, column.at):
                spanned = ((self.rows, rows), (self.columns, columns))
                if any(
                    len({(lane.label, lane.part) for lane in axis.lanes if lane.at in span}) > 1
                    for axis, span in spanned
                ):
                    raise InputError("the figure is merged over several trips; give each its own.")

    def _account_for_the_rest(self, reading: Reading) -> None:
        rows, columns = ({lane.at: lane for lane in axis.lanes} for axis in (self.rows, self.columns))
        for row in self.frame.area[0]:
            for column in (at for at in self.frame.area[1] if is_figure(self.grid.cell(row, at))):
                if row in rows and column in columns:
                    totals = "in totals" + ", which agree" * (self.layout.kind == "demand")
                    reading.passed_over[totals] += rows[row].is_total or columns[column].is_total
                elif (
                    row - self.frame.area[0].start >= self.columns.levels
                    and column - self.frame.area[1].start >= self.rows.levels
                ):
                    raise InputError(f"{self.grid.place(row, column)}: this number belongs to no trip; move it away.")
        reading.notes += self.figures.notes
