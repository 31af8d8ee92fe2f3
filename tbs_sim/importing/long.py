"""Fares or demand as a long table: a row per trip, or per ticket."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

from tbs_sim.errors import InputError, check_whole, listing, located
from tbs_sim.files.cells import Cell, as_text, is_error
from tbs_sim.files.dates import Calendar, Day, is_date, is_time, stamp_of
from tbs_sim.files.headers import has_word, words_of
from tbs_sim.files.names import Names, is_total, without_point
from tbs_sim.files.numbers import is_large_currency
from tbs_sim.files.table import Record, Table
from tbs_sim.files.totals import ANY, Entry, total_rows
from tbs_sim.importing.columns import date_column, sample_of
from tbs_sim.importing.figures import BLANKS, Figure, FigureReader, is_figure
from tbs_sim.importing.layout import Layout
from tbs_sim.importing.reading import OTHER_WAY, Reading, Trip, counted, why_left_out
from tbs_sim.model import limits
from tbs_sim.model.line import fold

_KEYS = ("origin", "destination", "class", "train", "date")
_MISSPELT = 0.85


class _Row(NamedTuple):
    """Its text in `_KEYS`, with the date apart from its time."""

    at: int
    origin: str
    destination: str
    fare_class: str
    train: str
    date: str
    value: Cell


class LongReader:
    def __init__(self, table: Table, stations: Names, layout: Layout) -> None:
        if layout.kind == "demand" and (column := date_column(table, layout)) is not None:
            table = replace(table, columns={**table.columns, "date": column})
        self.table, self.grid, self.stations, self.layout = table, table.grid, stations, layout
        header = table.headers[table.columns[layout.kind]] if layout.kind in table.columns else ""
        currency = next(filter(is_large_currency, words_of(header)), "")
        self.figures = FigureReader(table.cells(layout.kind, "sd"), self.grid.delimiter, layout, currency)
        taken = ", ".join(f"{role} = {table.headers[column]!r}" for role, column in table.columns.items())
        self.reading = Reading(
            self.grid, table.area, layout.kind, taken + ", a ticket a row" * layout.count_rows, False
        )
        unused = table.unused
        self.labels = [
            at for at in unused if not all(map(is_figure, sample_of(table, at))) or has_word(unused[at], "hour")
        ]
        self.periods = [at for at in unused if has_word(unused[at], "year month week") and "date" in table.columns]
        self.timed = any(
            has_word(unused[at], "hour time saat") or any(map(is_time, sample_of(table, at))) for at in unused
        )

    def read(self) -> Reading:
        reading, rows = self.reading, [row for at, record in self.table.records() if (row := self._row(at, record))]
        with located(self.grid.source):
            dated = (row.date for row in rows if row.origin and row.destination and row.value not in BLANKS)
            calendar = Calendar(date for date in dict.fromkeys(dated) if date and not is_total(date))
        totals = self._totals(rows, calendar.days)
        rows = [row for row in rows if row.at not in totals]
        for row in rows:
            self._check(row)
        if self.layout.kind == "fare":
            self._fares(rows)
        else:
            self._demand(rows, calendar.days)
        reading.passed_over["in totals" + ", which agree" * (self.layout.kind == "demand")] = len(totals)
        if self.table.unused:
            reading.notes.append(f"unused columns: {listing(map(repr, self.table.unused.values()))}")
        reading.notes += self.figures.notes
        if calendar.guessed:
            reading.notes.append(
                f"{calendar.guessed!r} may have its day or month first; the days are the same either way"
            )
        reading.check_spelling(self.stations, {*range(len(self.stations.names))} - reading.stations, _MISSPELT)
        return reading

    def _row(self, at: int, record: Record) -> _Row | None:
        if not any(cell != "" for cell in record.values()):
            self.reading.passed_over["in rows without a trip"] += sum(map(is_figure, self.grid.rows[at]))
            return None
        origin, destination, fare_class, train, date = (as_text(record.get(key, "")) for key in _KEYS)
        if date:
            stamp = stamp_of(date)
            self.timed |= stamp.seconds is not None
            date = stamp.date or "a time of day"
            if self.periods and not is_date(date) and not is_total(date):  # day 1 of each month is a day of its own
                date = "~".join(["day", date, *(as_text(self.grid.cell(at, column)) for column in self.periods)])
        value = 1.0 if self.layout.count_rows else record[self.layout.kind]
        return _Row(at, origin, destination, fare_class, without_point(train), date, value)

    def _totals(self, rows: list[_Row], days: Mapping[str, Day]) -> set[int]:
        """A row is a total if any of its labels says so, or if it has a figure and no stations."""
        entries, grid, find = [], self.grid, self.stations.find
        words = {text for row in rows for text in row[1:6]}
        words |= {as_text(grid.cell(row.at, column)) for column in self.labels for row in rows}
        if not any(map(is_total, words)) and all(row.origin or row.destination for row in rows):
            return set()
        for row in rows:
            texts = (*row[1:6], *(as_text(grid.cell(row.at, column)) for column in self.labels))
            says = [is_total(text) and find(text) is None for text in texts]
            open_ended = any(says) or not (row.origin or row.destination)
            if not open_ended and not (row.origin and row.destination):
                continue
            key: list[Hashable] = [
                ANY if said or (open_ended and not text) else fold(text) for text, said in zip(texts, says, strict=True)
            ]
            key[4] = days.get(row.date, key[4])
            value = self.figures.roughly(row.value) if row.value not in BLANKS or not open_ended else math.nan
            entries.append(Entry(row.at, tuple(key), value, ANY not in key[:2]))
        checks = self.layout.kind == "demand" and not self.layout.count_rows
        if self.layout.kind == "fare":  # a fare for all classes is a fare
            return {entry.row for entry in entries if not entry.may_stand}
        return total_rows(entries, grid.place if checks else None, len(_KEYS))

    def _check(self, row: _Row) -> None:
        """A row that could be one of the line's trips must say which."""
        ends = (row.origin, row.destination)
        if any(end and self.stations.find(end) is None and not is_error(end) for end in ends):
            return
        for role, text in zip(_KEYS, row[1:6], strict=True):
            if is_error(text) or (not text and role in self.table.columns and role != "class"):
                raise InputError(
                    f"{self.grid.place(row.at)}: the {role} is {text or 'missing'}; fill it in on every row."
                )
        last = self.table.columns.get(self.layout.kind, 0)
        if self.grid.ends_abruptly and row.at == len(self.grid.rows) - 1 and len(self.grid.rows[row.at]) <= last:
            raise InputError(
                f"{self.grid.place(row.at)}: the file ends in the middle of this row; save it again whole."
            )

    def _trip(self, row: _Row) -> tuple[Trip | None, str | None]:
        """The row's trip with its ends in running order, and why it is not the line's as it stands."""
        origin, destination = self.stations.find(row.origin), self.stations.find(row.destination)
        for station, label in ((origin, row.origin), (destination, row.destination)):
            if station is not None:
                self.reading.stations.add(station)
            elif label:
                self.reading.other_stations[label] = None
        if origin is None or destination is None or origin == destination:
            return None, why_left_out(origin, destination)
        self._note_seats(row)
        return Trip(min(origin, destination), max(origin, destination), row.fare_class, row.train), why_left_out(
            origin, destination
        )

    def _note_seats(self, row: _Row) -> None:
        if (
            "seats" in self.table.columns
            and row.train
            and (cell := self.grid.cell(row.at, self.table.columns["seats"])) != ""
        ):
            with located(self.grid.place(row.at)):
                seats = check_whole("seats", self.figures.numbers.read("seats", cell), 1, limits.SEATS)
            if self.reading.seats.setdefault(row.train, seats) != seats:
                self.reading.seats[row.train] = 0  # so that --capacity has to say

    def _figure(self, row: _Row) -> Figure:
        try:  # cheaper than `located`, for a file of very many rows
            figure, columns = self.figures.read(row.value), self.table.columns
            if "sd" in columns:
                figure = figure._replace(sd=self.figures.sd(self.grid.cell(row.at, columns["sd"])))
            if "product" in columns:
                figure = figure._replace(id=as_text(self.grid.cell(row.at, columns["product"])))
        except InputError as error:
            raise InputError(f"{self.grid.place(row.at)}: {error}") from None
        return figure

    def _twice(self, row: _Row, first: int, roles: str) -> InputError:
        return InputError(
            f"{self.grid.place(row.at)}: {row.origin} to {row.destination} stands on line {self.grid.lines[first]} "
            f"too; keep one row per trip, or name the column that tells them apart: {self.layout.option('column')} "
            f'"ROLE=HEADER", where ROLE is {roles}. The headers are '
            f"{listing(map(repr, self.table.headers.values()), 40)}."
        )

    def _fares(self, rows: list[_Row]) -> None:
        """A fare holds both ways, unless the table gives one for each. A blank is no ticket."""
        ways: dict[bool, dict[Trip, list[_Row]]] = {True: {}, False: {}}
        for row in rows:
            trip, reason = self._trip(row)
            if trip:
                ways[reason is None].setdefault(trip, []).append(row)
            elif reason:
                self.reading.leave_out(reason, self.figures.roughly(row.value))
        fares = self.reading.days.setdefault("", {})
        for trip, (first, *others) in (
            ways[True] | {t: own for t, own in ways[False].items() if t not in ways[True]}
        ).items():
            for other in others:
                if other.value != first.value and self.figures.roughly(other.value) != self.figures.roughly(
                    first.value
                ):
                    raise self._twice(other, first.at, "class or train")
            if first.value not in BLANKS:
                fares[trip] = self._figure(first)
                self.reading.used += 1 + len(others)
        for trip in ways[False].keys() & ways[True].keys():
            for row in ways[False][trip]:
                self.reading.leave_out(OTHER_WAY, self.figures.roughly(row.value))
        if turned := sum(trip not in ways[True] for trip in fares):
            self.reading.notes.append(
                f"{counted(turned, 'fare')} given for the other direction only, and taken both ways"
            )

    def _demand(self, rows: list[_Row], days: Mapping[str, Day]) -> None:
        """Rows of one day add up. Without dates or times, a second row for a trip could be anything, and is refused."""
        reading, first_row, added = self.reading, dict[tuple[Day, Trip], int](), 0
        for row in rows:
            trip, reason = self._trip(row)
            day = days.get(row.date, row.date)
            if row.date in days or "date" not in self.table.columns:
                reading.days.setdefault(day, {})
            if reason or not trip:
                reading.leave_out(str(reason), self.figures.roughly(row.value))
            elif row.value not in BLANKS[1:]:
                figure = self._figure(row)
                if first_row.setdefault((day, trip), row.at) != row.at:
                    if not (self.layout.count_rows or self.timed or not isinstance(day, str)):
                        raise self._twice(row, first_row[day, trip], "date, class or train")
                    figure, added = figure.plus(reading.days[day][trip]), added + 1
                reading.days[day][trip] = figure
                reading.used += 1
        if added and not self.layout.count_rows:
            reading.notes.append(f"{counted(added, 'row')} added to an earlier one of the same trip and day")
