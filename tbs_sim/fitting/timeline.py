"""Which day each row belongs to, and when in that day's sale it falls."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tbs_sim.errors import InputError, located
from tbs_sim.files.dates import Calendar, is_date
from tbs_sim.fitting.records import DAY, Moments, Records
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.model.line import fold

_MOST_LATE = 0.05  # of the rows: more sales after departure mean that the dates are misread
_RUSH = 10  # times the usual rows at one instant, and the last instant is the later rounds
_BEFORE_THE_END = 1 - 1e-9


class Closures(NamedTuple):
    day: Ints
    product: Ints
    closed: Floats
    reopened: Floats  # infinite for good


@dataclass(frozen=True)
class Timeline:
    labels: list[str]  # of the days, in order
    day: Ints  # rows
    time: Floats  # rows: from 0 to below 1, or 1 in the later rounds; NaN after departure
    span: float  # days of sale
    closures: Closures | None


def timeline_of(logs: Records, closures: Records | None, one_train: bool, notes: list[str]) -> Timeline:
    tables = [logs, *([closures] if closures else [])]
    calendar = _calendar(tables)
    booked = _seconds(logs, "booked", calendar, notes)
    keys = [_day_keys(each.departure, calendar, one_train) for each in tables]
    labels, day = np.unique(keys[0], return_inverse=True)
    leaves = logs.departure.midnights(calendar)
    if np.isnan(leaves).any():
        zero, late = _by_numbers(logs, labels, day, booked), np.zeros(len(day), bool)
        notes.append("The departures are numbers, not dates, so the days' sales are lined up by their first bookings.")
    else:
        # A passenger who boards down the line may book after the train has left, but not after its day.
        clock = np.nan_to_num(np.array(logs.departure.seconds)) * one_train
        zero, late = np.zeros(len(labels)), booked > leaves + DAY
        zero[day] = leaves + clock
        if later := ((clock > 0) & (booked > leaves + clock) & ~late).sum():
            notes.append(f"{later:,} rows were booked after the time of departure, on its day. They are kept.")
    _note_late(logs, late, notes)
    since = booked - zero[day]
    opens, ends = since[~late].min(), since[~late].max()
    if opens == ends:
        raise InputError("every row was booked at the same time before its departure; check the column `booked`.")

    def share(seconds: Floats) -> Floats:
        return (seconds - opens) / (ends - opens)

    counts = np.unique(since[~late], return_counts=True)[1]
    has_rounds = len(counts) > 100 and counts[-1] > _RUSH * counts[-200:-1].mean()
    if has_rounds:
        notes.append(
            f"The {counts[-1]:,} rows at the sale's last instant are taken as later rounds, not first choices."
        )
    time = np.where(late, np.nan, np.minimum(share(since), 1 if has_rounds else _BEFORE_THE_END))
    shut = None
    if closures is not None:
        own = np.searchsorted(labels, keys[1] if len(closures) else labels[:0]).clip(max=len(labels) - 1)
        known = labels[own] == keys[1] if len(closures) else np.zeros(0, bool)
        if not known.all():
            if not known.any():
                raise InputError(f"{closures.place(0)}: no closure is on a day of the log; label the days alike.")
            notes.append(f"Left out {(~known).sum():,} closures on days that the log lacks.")
        start, end = (share(_seconds(closures, name, calendar) - zero[own]) for name in ("closed", "reopened"))
        for row in np.flatnonzero(end < start)[:1]:
            raise InputError(f"{closures.place(row)}: it is reopened before it is closed; correct one of the two.")
        shut = Closures(own, closures["product"], start, np.where(closures["reopens"], end, np.inf))
        shut = Closures._make(column[known] for column in shut)
    return Timeline(labels.tolist(), day, time, (ends - opens) / DAY, shut)


def _calendar(tables: list[Records]) -> Calendar:
    """One for all columns, so that any of them shows whether days or months come first."""
    dates = [date for each in tables for date in each.departure.dates if is_date(date) or _is_packed(date)]
    for records in tables:
        for name, moments in records.moments.items():
            for date, number in moments.dates.items():
                if not (is_date(date) or _is_packed(date)):
                    place = records.place(moments.date.index(number))
                    raise InputError(f"{place}: {name} is {date!r}; give a date and time, such as 2031-03-25 14:05.")
            dates += moments.dates
    with located(tables[0].places[0][1].rpartition(",")[0]):
        return Calendar(dict.fromkeys(dates), matters=True)


def _is_packed(date: str) -> bool:
    return len(date) == 8 and date.isdecimal() and is_date(f"{date[:4]}-{date[4:6]}-{date[6:]}")


def _seconds(records: Records, name: str, calendar: Calendar, notes: list[str] | None = None) -> Floats:
    moments = records.moments[name]
    midnight, clock = moments.midnights(calendar), np.array(moments.seconds)
    for row in np.flatnonzero(np.isnan(midnight))[:1]:
        raise InputError(f"{records.place(row)}: {name} has no year; add it.")
    if notes is not None and not np.nan_to_num(clock).any():
        notes.append("The bookings have dates but no times, so each date's are spread over it at random.")
        return midnight + DAY * np.random.default_rng(0).random(len(clock))
    return midnight + np.nan_to_num(clock)


def _day_keys(departure: Moments, calendar: Calendar, one_train: bool) -> np.ndarray:
    """One train may leave twice on a date. For several, the date is the day, whatever the time of each."""
    dates = np.array([str(calendar.days.get(date, fold(date))) for date in departure.dates])
    minutes = np.nan_to_num(np.array(departure.seconds) * one_train).astype(np.int64) // 60
    kinds, row = np.unique(np.array(departure.date) * 10_000 + minutes, return_inverse=True)
    texts = [
        dates[kind // 10_000] + f" {kind % 10_000 // 60:02}:{kind % 10_000 % 60:02}" * bool(kind % 10_000)
        for kind in kinds
    ]
    return np.array(texts, object)[row]


def _by_numbers(logs: Records, labels: np.ndarray, day: Ints, booked: Floats) -> Floats:
    """For days that are only numbered: their sales lie a whole number of days apart, which the first bookings show."""
    first, digits = np.full(len(labels), np.inf), [re.findall(r"\d{1,9}", label) for label in labels]
    np.minimum.at(first, day, booked)
    if len(labels) > 2 and all(len(own) == 1 for own in digits):
        number = np.array([int(own[0]) for own in digits])
        zero = number * DAY * np.rint(np.polyfit(number, first / DAY, 1)[0] if np.ptp(number) else 0)
        if np.median(first - zero) - (first - zero).min() <= np.ptp(booked - zero[day]) / 3:
            return zero.astype(np.float64)
    raise InputError(
        f"{logs.place(0)}: departure is {labels[day[0]]!r}, so how long before it each ticket was booked cannot be "
        "told; "
        "give the date of departure."
    )


def _note_late(logs: Records, late: np.ndarray, notes: list[str]) -> None:
    if late.any():
        first = logs.place(int(late.argmax()))
        where = f"{late.sum():,} of {len(late):,} rows were booked after their departure, as in {first}"
        if late.mean() > _MOST_LATE:
            raise InputError(f"{where}; check the columns `departure` and `booked`.")
        notes.append(f"{where}, and are left out.")
