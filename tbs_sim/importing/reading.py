"""What a table holds for the line, and the account of all its other numbers."""

import difflib
import math
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from tbs_sim.errors import InputError, listing
from tbs_sim.files.dates import Day
from tbs_sim.files.grid import Grid
from tbs_sim.files.names import Names
from tbs_sim.files.workbooks.sheet import Area
from tbs_sim.importing.figures import Figure, is_figure
from tbs_sim.model.line import fold

OTHER_STATIONS, ITSELF, OTHER_WAY = "to or from other stations", "from a station to itself", "in the other direction"


class Trip(NamedTuple):
    origin: int
    destination: int
    fare_class: str = ""
    train: str = ""


Figures = dict[Trip, Figure]


def why_left_out(origin: int | None, destination: int | None) -> str | None:
    if origin is None or destination is None:
        return OTHER_STATIONS
    return None if origin < destination else ITSELF if origin == destination else OTHER_WAY


def plain(number: float) -> str:
    return f"{number:,.2f}".removesuffix(".00")


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


@dataclass
class Reading:
    grid: Grid
    area: Area
    kind: str  # fare or demand
    shape: str  # in words: the columns taken, or which way the matrix reads
    is_matrix: bool
    days: dict[Day, Figures] = field(default_factory=dict)  # by "" where the table has no dates
    seats: dict[str, int] = field(default_factory=dict)  # by train
    stations: set[int] = field(default_factory=set)  # of the line, that it names
    other_stations: dict[str, None] = field(default_factory=dict)
    used: int = 0
    left_out: dict[str, list[float]] = field(default_factory=dict)  # by reason: how many figures, and their sum
    passed_over: Counter[str] = field(default_factory=Counter)  # numbers that are no trip's, by what they are
    notes: list[str] = field(default_factory=list)

    def leave_out(self, reason: str, value: float) -> None:
        tally = self.left_out.setdefault(reason, [0, 0.0])
        tally[0] += 1
        tally[1] += 0 if math.isnan(value) else value

    def note_the_rest(self) -> None:
        """Count the numbers outside the table."""
        rows, columns = self.area
        outside = (
            (row, column)
            for row, cells in enumerate(self.grid.rows)
            for column in (
                range(len(cells))
                if row not in rows
                else (*range(min(columns.start, len(cells))), *range(columns.stop, len(cells)))
            )
            if is_figure(cells[column])
        )
        if first := next(outside, None):
            self.passed_over[f"outside the table (from {self.grid.address(*first)})"] = 1 + sum(1 for _ in outside)

    def check_spelling(
        self, stations: Names, lacking: set[int], cutoff: float, labels: list[str] | None = None
    ) -> None:
        """A misspelt label would lose its station's trips. `lacking` are the stations that it could be meant for."""
        bare = {_without_accents(name): name for name in stations.names}
        missing = {fold(stations.names[station]): stations.names[station] for station in lacking}
        for label in self.other_stations if labels is None else labels:
            near = [] if any(map(str.isdecimal, label)) else difflib.get_close_matches(fold(label), missing, 1, cutoff)
            if meant := bare.get(_without_accents(label)) or (near and missing[near[0]]):
                raise InputError(
                    f"{self.grid.source}: the label {label!r} is nearly the station {meant!r}; spell it the same "
                    "everywhere, and in --stations."
                )

    def account(self) -> str:
        """What was taken from where, and what was left."""
        what = "Fares" if self.kind == "fare" else "Demand"
        total = sum(figure.value for day in self.days.values() for figure in day.values())
        taken = counted(self.used, "figure") + f", {plain(total)} passengers" * (self.kind == "demand")
        lines = [f"{what} from {self.grid.source}, cells {self.grid.span(self.area)}: {self.shape}; {taken}."]
        left = [
            f"{plain(value if self.kind == 'demand' else count)} {reason}"
            for reason, (count, value) in self.left_out.items()
            if value
        ]
        details = [f"left out {'passengers' if self.kind == 'demand' else 'fares'}: {'; '.join(left)}"] * bool(left)
        details += [f"stations that are not on the line: {listing(self.other_stations)}"] * bool(self.other_stations)
        passed = [f"{count:,} {what}" for what, count in self.passed_over.items() if count]
        details += [f"numbers passed over: {'; '.join(passed)}"] * bool(passed)
        return "\n".join(lines + [f"  {detail}." for detail in (*details, *self.notes)])


def _without_accents(name: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", fold(name)) if letter.isalnum())
