"""A matrix's rows and columns, its lanes: which station each belongs to, and which are totals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from tbs_sim.errors import InputError
from tbs_sim.files.cells import Cell, as_text, is_error
from tbs_sim.files.dates import is_time
from tbs_sim.files.grid import Grid
from tbs_sim.files.headers import fit
from tbs_sim.files.names import Names, is_total
from tbs_sim.files.totals import Sum, agrees, disagreement
from tbs_sim.importing.figures import BLANKS, FigureReader, is_figure
from tbs_sim.importing.frame import Frame, is_label, slipped
from tbs_sim.model.line import fold


@dataclass(frozen=True)
class Lane:
    at: int
    label: str
    part: str = ""  # its second label, such as a class
    station: int | None = None
    is_total: bool = False


class Axis:
    """The rows of a matrix or, turned, its columns. A place is (along this axis, across it)."""

    def __init__(self, grid: Grid, frame: Frame, stations: Names, turned: bool) -> None:
        self.grid, self.stations, self.turned = grid, stations, turned
        self.along, self.across = frame.area[::-1] if turned else frame.area
        if frame.diagonal:
            self.lanes = [
                self._lane(at, as_text(self.cell(at, other))) for at, other in zip(self.along, self.across, strict=True)
            ]
            self.levels = 0
        else:
            self.lanes = self._two_levels()
            self.levels = 2 if self.lanes else 1
            self.lanes = self.lanes or [self._lane(at, self._label(at)) for at in self.along[1:]]

    def place(self, along: int, across: int) -> tuple[int, int]:
        return (across, along) if self.turned else (along, across)

    def cell(self, along: int, across: int) -> Cell:
        return self.grid.cell(*self.place(along, across))

    def _label(self, at: int) -> str:
        row, column = self.place(at, self.across[0])
        for rows, columns in self.grid.merged:
            if row in rows and column in columns and self.place(rows.start, columns.start)[0] > self.along[0]:
                return as_text(self.grid.cell(rows.start, columns.start))
        return as_text(self.grid.cell(row, column))

    def _lane(self, at: int, label: str, part: str = "") -> Lane:
        station = self.stations.find(label)
        return Lane(at, label, part, station, (station is None and is_total(label)) or is_total(part))

    def _two_levels(self) -> list[Lane]:
        """Lanes, if a station's label stands over several that have labels of their own; else none."""
        heading = as_text(self.cell(self.along[0], self.across[1])) if len(self.across) > 1 else None
        if heading is None or self.stations.find(heading) is not None:
            return []
        lanes: list[Lane] = []
        for at in self.along[1:]:
            label, part = self._label(at), self.cell(at, self.across[1])
            part = "" if is_time(part) or part in BLANKS else as_text(part)
            goes_on = not label and part and lanes and lanes[-1].part
            lanes.append(self._lane(at, lanes[-1].label if goes_on else label, part))
        groups = [[lane.part for lane in own] for label, own in groupby(lanes, lambda lane: lane.label) if label]
        groups = [parts for parts in groups if all(parts)]
        if all(len(parts) == 1 for parts in groups):
            return []
        numbered = any(is_figure(part) for parts in groups for part in parts)
        if numbered and not ((not heading or fit(heading, "class")) and len({*map(tuple, groups)}) == 1):
            return []
        seen = set()
        for lane in (lane for lane in lanes if lane.label and lane.part and not lane.is_total):
            if (lane.label, lane.part) in seen:  # as where the next station's label is missing
                place = self.grid.place(*self.place(lane.at, self.across[1]))
                raise InputError(f"{place}: {lane.part} stands twice for {lane.label}; keep one, or name its station.")
            seen.add((lane.label, lane.part))
        return lanes

    def keep_filled(self, other: "Axis") -> None:
        """Drop the lanes that hold the other axis's labels, or nothing."""
        crossing = [lane.at for lane in other.lanes if other.levels < 1 or lane.at >= other.along.start + self.levels]
        kept = []
        for lane in self.lanes:
            cells = [self.cell(lane.at, at) for at in crossing]
            if other.levels and lane.at < self.along.start + other.levels:
                continue
            if is_error(lane.label) or is_error(lane.part):
                raise InputError(
                    f"{self.grid.place(*self.place(lane.at, self.across[0]))}: the label is an error; correct it."
                )
            # A class before the first station shows labels centred over their lanes, which could be any station's.
            stray_class = lane.part and not lane.label and not any(map(is_label, cells))
            if lane.station is not None or any(map(is_figure, cells)) or stray_class:
                kept.append(lane)
        self.lanes = kept

    def find_unnamed_totals(self, other: "Axis", figures: FigureReader) -> None:
        """`Exits`, or no label at all: on one axis only, and the sum of the rest. Any other lane needs a label."""
        shared = {fold(lane.label) for lane in other.lanes if lane.label}
        for number, lane in enumerate(self.lanes):
            if lane.station is None and not lane.is_total and fold(lane.label) not in shared:
                self.lanes[number] = total = replace(lane, is_total=True)
                stated = [each for each in other.lanes if is_figure(self.cell(lane.at, each.at))]
                if not stated or not all(self._adds_up(total, each, figures, partly=False)[0] for each in stated):
                    self.lanes[number] = lane
                    if not lane.label:
                        raise self._unlabelled(lane, stated[0].at if stated else self.across[1])

    def _unlabelled(self, lane: Lane, across: int) -> InputError:
        row, column = self.place(lane.at, across)
        if self.turned and self.grid.delimiter and column >= len(self.grid.rows[self.across[0]]):
            return slipped(self.grid, row)
        return InputError(
            f"{self.grid.place(row, column)}: this {'column' if self.turned else 'row'} has no station, and is no "
            "total; give it its station's name."
        )

    def check_totals(self, other: "Axis", figures: FigureReader) -> None:
        for total in (lane for lane in self.lanes if lane.is_total):
            for crossing in other.lanes:
                agreed, stated, found = self._adds_up(total, crossing, figures)
                if not agreed and self.cell(total.at, crossing.at) not in BLANKS:
                    place = self.grid.place(*self.place(total.at, crossing.at))
                    raise disagreement(place, stated, found, "correct one of them, or leave the totals out of --range")

    def _adds_up(
        self, total: Lane, crossing: Lane, figures: FigureReader, partly: bool = True
    ) -> tuple[bool, float, float]:
        """Whether a total agrees with its figures, the total, and their sum. `partly` allows for subtotals."""
        plain = [lane for lane in self.lanes if not lane.is_total]
        others = [lane.at for lane in self.lanes if lane.is_total and lane.at != total.at]
        before = max((at for at in others if at < total.at), default=-1)
        after = min((at for at in others if at > total.at), default=math.inf)
        choices: Sequence[Callable[[Lane], bool]] = (
            lambda lane: is_total(total.label) or not total.part or lane.label == total.label,
            lambda lane: lane.part == total.part,
            lambda lane: before < lane.at < total.at,
            lambda lane: total.at < lane.at < after,
            lambda lane: lane.label != crossing.label,
            lambda lane: lane.station is not None,
        )
        value = {lane.at: figures.roughly(self.cell(lane.at, crossing.at)) for lane in (*plain, total)}
        chosen = [[value[lane.at] for lane in plain if choice(lane)] for choice in choices[: None if partly else 1]]
        sums = [Sum(math.fsum(own), len(own)) for own in chosen if own] or [Sum(0, 0)]
        stated = value[total.at]
        return math.isnan(stated + sums[0].value) or agrees(stated, sums), stated, sums[0].value


def axes_of(grid: Grid, frame: Frame, stations: Names) -> tuple[Axis, Axis]:
    rows, columns = Axis(grid, frame, stations, turned=False), Axis(grid, frame, stations, turned=True)
    rows.keep_filled(columns)
    columns.keep_filled(rows)
    return rows, columns
