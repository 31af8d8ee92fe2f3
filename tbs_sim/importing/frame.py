"""Finding a matrix on a sheet: its labels, how far it reaches, and whether it is the only one."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from tbs_sim.errors import InputError, listing
from tbs_sim.files.cells import Cell, as_text, is_error
from tbs_sim.files.dates import is_time
from tbs_sim.files.grid import Grid
from tbs_sim.files.names import Names, is_total
from tbs_sim.files.table import TITLE_ROWS, headers_in
from tbs_sim.files.workbooks.sheet import Area
from tbs_sim.importing.figures import BLANKS, is_figure
from tbs_sim.importing.layout import Layout

Place = tuple[int, int]
_CANDIDATES = 8  # rows and columns that name the most stations


class Frame(NamedTuple):
    """A matrix: its labels stand in the first row and column of `area`, or else down its diagonal."""

    area: Area
    diagonal: bool = False


def is_label(cell: Cell) -> bool:
    return cell not in BLANKS and not is_error(cell) and not is_figure(cell) and not is_time(cell)


@dataclass
class Finder:
    grid: Grid
    within: Area
    stations: Names
    layout: Layout

    def __post_init__(self) -> None:
        self.named = {
            (row, column): station
            for row, cells in enumerate(self.grid.rows)
            for column, cell in enumerate(cells)
            if cell != "" and (station := self.stations.find(as_text(cell))) is not None
        }

    def find(self) -> Frame:
        inside = {
            (row, at): own for (row, at), own in self.named.items() if row in self.within[0] and at in self.within[1]
        }
        frame = self._diagonal(inside) or Frame(self._grown(*self._corner(inside), self.within))
        if self.layout.cells:
            self._check_range(frame)
        else:
            self._check_alone(frame)
        return frame

    def _corner(self, inside: dict[Place, int]) -> Place:
        """The header row and label column: those that name the most stations, or the first below a title."""
        in_row: dict[int, list[tuple[int, int]]] = defaultdict(list)
        in_column: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for (row, column), station in inside.items():
            in_row[row].append((column, station))
            in_column[column].append((row, station))

        def count(found: list[tuple[int, int]], after: int = -1) -> int:
            return len({station for at, station in found if at > after})

        if self.layout.title is not None:
            in_row = {row: in_row[row] for row in self._below_title() if row in in_row}
        rows, columns = (
            sorted(each, key=lambda at: (-count(each[at]), at))[:_CANDIDATES] for each in (in_row, in_column)
        )
        scores = {
            (row, side): (count(in_row[row], side), count(in_column[side], row)) for row in rows for side in columns
        }
        least = 1 if self.layout.several_days else min(2, len(self.stations.names) - 1)
        # The corner of a matrix names no station. One that does starts a row of a long table, or a slipped header.
        corners = sorted(corner for corner, score in scores.items() if min(score) >= least and self._is_header(*corner))
        if not corners:
            raise self._no_table(inside)
        return max(corners, key=lambda corner: (sum(scores[corner]), corner[0]))

    def _is_header(self, row: int, side: int) -> bool:
        if (row, side) not in self.named:
            return True
        if (
            (row + 1, side) in self.named
            and len(self.grid.rows[row + 1]) > len(self.grid.rows[row])
            and (row, side + 1) in self.named
        ):
            raise slipped(self.grid, row + 1)
        return False

    def _below_title(self) -> Iterator[int]:
        """The rows in which the header may stand: up to the first figures below a station, or several anywhere."""
        figures, named = 0, False
        for row in self.within[0]:
            cells = headers_in(self.grid, row, self.within[1])
            own = sum(map(is_figure, cells.values())) * (row > self.within[0].start)
            yield row
            if (figures := figures + own) > 1 or (own and named):
                return
            named |= any((row, column) in self.named for column in cells) and row > self.within[0].start

    def _no_table(self, inside: dict[Place, int]) -> InputError:
        grid, layout, seen = self.grid, self.layout, {*inside.values()}
        absent = listing((repr(name) for at, name in enumerate(self.stations.names) if at not in seen), 4)
        rows = [headers_in(grid, row, self.within[1]) for row in self.within[0][:TITLE_ROWS]]
        headers = listing(map(repr, max(rows, key=len, default={}).values()), 40)
        sheet = f" and {layout.option('sheet')}" * bool(grid.other_sheets)
        options = " ".join(
            f'{layout.option("column")} "{role}=HEADER"' for role in ("origin", "destination", layout.kind)
        )
        return InputError(
            f"{grid.source}: found neither the columns origin, destination and {layout.kind}, nor a matrix with "
            f"stations along its top and left side{f' (no cell reads {absent})' * bool(absent)}. Check --stations"
            f"{sheet}, or name a long table's columns with {options}. "
            f"The headers are {headers or 'missing'}."
        )

    def _diagonal(self, inside: dict[Place, int]) -> Frame | None:
        """Where more stations stand on one diagonal than in any row or column."""
        lines: dict[tuple[str, int], dict[int, Place]] = defaultdict(dict)
        for (row, column), station in inside.items():
            for key in (("row", row), ("column", column), ("diagonal", row - column)):
                lines[key].setdefault(station, (row, column))
        if self.layout.title is not None:
            near = {*self._below_title()}
            lines = {
                key: own
                for key, own in lines.items()
                if key[0] == "diagonal" or any(row in near for row, _ in own.values())
            }
            lines = {key: own for key, own in lines.items() if key[0] != "column" and min(own.values())[0] in near}
        kind, _ = best = max(lines, key=lambda key: (len(lines[key]), key[0] != "diagonal"), default=("row", 0))
        if kind != "diagonal" or len(lines[best]) < 2:
            return None
        (top, left), (bottom, right) = min(lines[best].values()), max(lines[best].values())
        between = zip(range(top, bottom), range(left, right), strict=True)
        if not all(place in inside or is_label(self.grid.cell(*place)) for place in between):
            return None
        rows, columns = self.within
        while (
            top - 1 in rows
            and left - 1 in columns
            and is_label(self.grid.cell(top - 1, left - 1))
            and any(map(is_figure, (self.grid.cell(top, left - 1), self.grid.cell(top - 1, left))))
        ):
            top, left = top - 1, left - 1
        while bottom + 1 in rows and right + 1 in columns and is_label(self.grid.cell(bottom + 1, right + 1)):
            bottom, right = bottom + 1, right + 1
        return Frame((range(top, bottom + 1), range(left, right + 1)), diagonal=True)

    def _grown(self, header: int, side: int, within: Area) -> Area:
        """Down and right from a corner, up to whatever is plainly something else."""
        grid = self.grid
        across = self._until_repeated([(header, column) for column in range(side + 1, within[1].stop)])
        across = [*self._until_a_side(across, header)]
        edge = max((column for place in across if place in self.named for column in place[1:]), default=side + 1)
        down = self._until_repeated([(row, side) for row in range(header + 1, within[0].stop)])
        rows = self._body_rows(
            [row for row, _ in down],
            side,
            range(side + 1, edge + 1),
            {*headers_in(grid, header, range(side + 1, within[1].stop)).values()},
        )
        labels = {as_text(grid.cell(row, side)) for row in rows}
        columns = [column for _, column in across]
        gaps = [at for at in columns if all(grid.cell(row, at) == "" for row in (header, *rows))]
        known = [
            at for at in columns if (text := as_text(grid.cell(header, at))) and (text in labels or is_total(text))
        ]
        last = max([edge, *(at for at in known if not any(edge < gap < at - 1 and gap + 1 in gaps for gap in gaps))])
        stop = min((gap for gap in gaps if gap > last), default=columns[-1] + 1)
        return range(header, rows[-1] + 1), range(side, stop)

    def _until_repeated(self, places: list[Place]) -> list[Place]:
        """Up to a station that has stood before, unless it goes on from the label before it."""
        seen, previous = set[int](), None
        for at, place in enumerate(places):
            if place in self.named and self.named[place] in seen and self.named[place] != previous:
                return places[:at]
            if self.grid.cell(*place) != "":
                previous = self.named.get(place)
                seen.add(self.named.get(place, -1))
        return places

    def _until_a_side(self, places: list[Place], header: int) -> Iterator[Place]:
        """Header cells, up to the label column of a table alongside."""
        near = range(header + 1, header + 5)
        sides, passed = {at for row, at in self.named if row in near and not is_figure(self.grid.cell(row, at))}, False
        for place in places:
            if passed and place not in self.named and place[1] in sides:
                return
            passed |= place in self.named
            yield place

    def _body_rows(self, rows: list[int], side: int, body: range, column_labels: set[str]) -> list[int]:
        """Up to another table's header or title, and no further than the first gap after the last known label."""
        grid, kept, known, after_gap = self.grid, list[int](), 0, False
        for row in rows:
            label, cells = as_text(grid.cell(row, side)), [grid.cell(row, column) for column in body]
            texts, begun = [cell for cell in cells if is_label(cell)], any((each, side) in self.named for each in kept)
            is_known = (row, side) in self.named or (bool(label) and (label in column_labels or is_total(label)))
            is_header = (
                len(set(texts)) == len(texts) > 0
                and not any(map(is_figure, cells))
                and (len(texts) > 1 or after_gap or any((row, at) in self.named for at in body))
            )
            is_title = after_gap and label and not any(cell != "" for cell in cells)
            names_stations = any((row, at) in self.named for at in body) and is_header
            if begun and (names_stations or (not is_known and (is_header or is_title))):
                break
            kept.append(row)
            known = len(kept) if is_known else known
            after_gap = not label and not any(cell != "" for cell in cells)
        for at, row in enumerate(kept[known:], known):
            if not any(grid.cell(row, column) != "" for column in (*body, body.stop)):
                return kept[:at]
        return kept

    def _several(self, frame: Frame, sign: str) -> InputError:
        return InputError(
            f"{self.grid.source} holds several tables ({sign}); pick one with {self.layout.picking}, "
            f"such as {self.grid.span(frame.area)}."
        )

    def _row_labels(self, frame: Frame) -> dict[Place, int]:
        """Stations outside the frame that have a figure to their right."""
        (rows, columns), grid = frame.area, self.grid
        return {
            (row, column): station
            for (row, column), station in self.named.items()
            if not (row in rows and column in columns) and any(map(is_figure, grid.rows[row][column + 1 :]))
        }

    def _check_alone(self, frame: Frame) -> None:
        """No other table has the line's stations. Under a title, it is enough that none runs on from this one."""
        (rows, columns), grid, labelled = frame.area, self.grid, self._row_labels(frame)
        header, side, titled = rows.start, columns.start, self.layout.title is not None
        own_side = sorted(row for row, column in labelled if column == side and (not titled or row == rows.stop))
        own_header = [
            column
            for row, column in self.named
            if row == header
            and column not in columns
            and (not titled or column == columns.stop)
            and any(is_figure(grid.cell(each, column)) for each in rows[1:])
        ]
        headers = sorted(
            {
                row
                for row, column in self.named
                if row not in rows and (row, side) not in labelled and self._heads(row, column, labelled)
            }
        )
        if headers and not titled:
            raise self._several(
                frame, f"headers stand in rows {listing(sorted(grid.lines[row] for row in (header, *headers)), 5)}"
            )
        for place in (
            *((row, side) for row in own_side if row > header or not frame.diagonal),
            *((header, at) for at in own_header),
        ):
            raise self._several(
                frame, f"{as_text(grid.cell(*place))!r} stands in {grid.address(*place)}, outside the first"
            )

    def _heads(self, row: int, column: int, labelled: dict[Place, int]) -> bool:
        """Whether a station heads a column of figures whose rows are labelled by stations."""
        near = range(row + 1, min(row + 6, len(self.grid.rows)))
        return not is_figure(self.grid.cell(row, column)) and any(
            at in near and side < column and is_figure(self.grid.cell(at, column)) for at, side in labelled
        )

    def _check_range(self, frame: Frame) -> None:
        """A range may leave out totals and other stations, but none of the line's."""
        grid, (rows, columns) = self.grid, frame.area
        if frame.diagonal:
            corners = ((rows.start - 1, columns.start - 1), (rows.stop, columns.stop))
            whole, cut = frame.area, [place for place in corners if place in self.named]
        else:
            whole = self._grown(rows.start, columns.start, grid.whole)
            cut = [
                (row, columns.start)
                for row in whole[0]
                if row not in self.within[0] and self._goes_on(row, columns.start, 0, whole)
            ]
            cut += [
                (rows.start, at)
                for at in whole[1]
                if at not in self.within[1] and self._goes_on(rows.start, at, 1, whole)
            ]
        for place in cut:
            raise InputError(
                f"{grid.source}: the table goes on past {self.layout.option('range')} {self.layout.cells}, at "
                f"{grid.address(*place)}; widen it, such as to {grid.span(whole)}"
                f"{', or find the table in each file with --table' * (self.layout.kind == 'demand')}."
            )
        inner = {
            place: own
            for place, own in self._row_labels(frame).items()
            if place[0] in self.within[0] and place[1] in self.within[1]
        }
        beside = [at for row, at in self.named if row == rows.start and at in self.within[1] and at >= columns.stop]
        if any(column == columns.start for _, column in inner) or beside:
            raise self._several(frame, f"{self.layout.option('range')} takes in more than one")

    def _goes_on(self, row: int, column: int, axis: int, whole: Area) -> bool:
        """Whether a row (axis 0) or column has figures, and is a station's or a further class of the one before."""
        lane = (
            [self.grid.cell(row, at) for at in whole[1][1:]]
            if axis == 0
            else [self.grid.cell(at, column) for at in whole[0][1:]]
        )
        unlabelled = (
            self.grid.cell(row, column) == "" and bool(lane) and is_label(lane[0]) and not is_total(as_text(lane[0]))
        )
        return ((row, column) in self.named or unlabelled) and any(
            is_figure(cell) and cell not in (0, "0") for cell in lane
        )


def slipped(grid: Grid, row: int) -> InputError:
    return InputError(
        f"{grid.place(row)}: the row has more cells than the header; start the header with a corner cell, label every "
        "column, and put quotation marks around a number that holds the separator."
    )
