"""Demand tables joined into days, each trip under its fare."""

import datetime
from collections.abc import Sequence

from tbs_sim.errors import InputError, listing
from tbs_sim.files.dates import Day
from tbs_sim.importing.reading import Figures, Reading, Trip, counted
from tbs_sim.model.line import default_id, fold


def observed_days(readings: Sequence[Reading], notes: list[str]) -> list[Figures]:
    """A table without dates is a day of its own."""
    days: dict[tuple[Day, int], Figures] = {}
    for number, reading in enumerate(readings):
        for day, figures in reading.days.items():
            key = (day, 0 if day else number)
            if key in days:
                raise InputError(f"the date {day} stands in two demand files; keep it in one.")
            days[key] = figures
    dates = sorted(day for day, _ in days if isinstance(day, datetime.date))
    labels = [day for day, _ in days if day and isinstance(day, str)]
    if dates:
        gaps = (dates[-1] - dates[0]).days + 1 - len(dates)
        between = f" The {counted(gaps, 'date')} between that have no rows do not count." * bool(gaps)
        notes.append(f"Found {counted(len(dates), 'day')}, from {dates[0]} to {dates[-1]}.{between}")
    if labels:
        notes.append(
            f"Found {counted(len(labels), 'day')} by label, each taken as one departure: {listing(labels, 6)}."
        )
    return list(days.values())


def matched(
    days: list[Figures], fares: Figures, stations: Sequence[str], notes: list[str]
) -> tuple[list[Figures], Figures]:
    """The days under the fares' trips, and those fares. Demand without a fare is left out, and reported."""
    if not any(trip.train for trip in fares):
        days = [{trip._replace(train=""): figure for trip, figure in day.items()} for day in days]
    classes = dict.fromkeys(trip.fare_class for day in days for trip in day if trip.fare_class)
    unclassed = {trip._replace(fare_class=""): fare for trip, fare in fares.items()}
    if not classes and len(unclassed) == len(fares):
        fares = unclassed
    add_up = bool(classes) and unclassed == fares
    if add_up:
        notes.append(f"The fares have no classes, so the demand of {listing(classes)} is added up.")
    known = {_folded(trip): trip for trip in fares}
    if len(known) < len(fares):
        raise InputError("a class has two spellings in the fares; keep one.")
    joined, unpriced = list[Figures](), dict[Trip, float]()
    for observed in days:
        joined.append(day := Figures())
        for trip, figure in observed.items():
            if own := known.get(_folded(trip._replace(fare_class="") if add_up else trip)):
                day[own] = figure.plus(day[own]) if own in day else figure
            elif figure.value:
                unpriced[trip] = unpriced.get(trip, 0) + figure.value
    trips = listing(default_id(stations[trip[0]], stations[trip[1]], *trip[2:]) for trip in unpriced)
    if unpriced and not any(figure.value for day in joined for figure in day.values()):
        raise InputError(f"no demand has a fare ({trips}); if one table has a class column, give the other one too.")
    if unpriced:
        notes.append(f"Left out demand with no fare, {sum(unpriced.values()):,.6g} passengers in all: {trips}.")
    return joined, fares


def days_by_train(
    days: list[Figures], joined: list[Figures], names: Sequence[str], notes: list[str]
) -> dict[str, list[Figures]]:
    """The `joined` days on which each train ran: those on which it has any row. A lone train runs on all."""
    running = [{fold(trip.train) for trip in day} for day in days]
    own = {name: [day for day, ran in zip(joined, running, strict=True) if fold(name) in ran] for name in names}
    if fewer := [f"{name} on {len(its)}" for name, its in own.items() if len(its) < len(days)]:
        notes.append(f"A train's means count only the days on which it has rows: {listing(fewer)} of {len(days)}.")
    return own or {"": joined}


def _folded(trip: Trip) -> Trip:
    return trip._replace(fare_class=fold(trip.fare_class), train=fold(trip.train))
