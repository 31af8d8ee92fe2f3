"""The trains of a table with a train column: their stops, seats and fares."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from tbs_sim.errors import InputError, listing, located
from tbs_sim.files.names import Names
from tbs_sim.files.scenario import TrainEntry, trains_of
from tbs_sim.files.text import tidy
from tbs_sim.importing.reading import Figures, Reading, counted
from tbs_sim.model.line import Route, check_stops, fold


def train_names(readings: Sequence[Reading]) -> list[str]:
    """In order of first appearance, and as first spelt."""
    names: dict[str, str] = {}
    for trip in (trip for reading in readings for day in reading.days.values() for trip in day):
        names.setdefault(fold(trip.train), trip.train)
    if "" in names and len(names) > 1 + (len(names) == 2):
        raise InputError("some demand tables have a train column, and some have none; give it to all.")
    return [*filter(None, names.values())]


def timetable(
    stations: Sequence[str],
    priced: Reading,
    readings: Sequence[Reading],
    capacity: int | Mapping[str, int] | None,
    stops: Mapping[str, Sequence[str]],
    notes: list[str],
) -> tuple[tuple[Route, ...], Any]:
    """The routes and the capacity, as `trains_of` gives them. Tables of one train give no route."""
    names, tables = Names("train", train_names(readings)), (priced, *readings)
    seats = _seats(names, tables, capacity)
    if len(names.names) < 2:
        if stops:
            raise InputError("the demand has no train column with several trains; give the stops as --stations.")
        return (), seats[0]
    with located("--stops"):
        given = {names.position(tidy(str(name))): own for name, own in stops.items()}
    ends = [set[int]() for _ in names.names]
    for trip in {trip for table in tables for day in table.days.values() for trip in day}:
        if (train := names.find(trip.train)) is not None:
            ends[train] |= {trip.origin, trip.destination}
    entries = []
    for train, name in enumerate(names.names):
        own = given.get(train, [stations[end] for end in sorted(ends[train])])
        departs = name if re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", name) else None
        listed = [tidy(str(stop)) for stop in (own.split(",") if isinstance(own, str) else own)]
        entries.append(TrainEntry.model_construct(name=name, capacity=seats[train], stops=listed, departs=departs))
        source = "as given" if train in given else "from its rows"
        notes.append(f"Train {name}: {seats[train]} seats; stops, {source}: {listing(listed, 64)}.")
    routes, by_name = trains_of(stations, None, entries)
    for reading in readings:
        with located(reading.grid.source):
            for trip in {trip for day in reading.days.values() for trip, figure in day.items() if figure.value}:
                check_stops(tuple(stations), routes[names.position(trip.train)], trip.origin, trip.destination)
    return routes, by_name


def _seats(names: Names, tables: Sequence[Reading], capacity: int | Mapping[str, int] | None) -> list[int]:
    if not isinstance(capacity, Mapping | None):
        return [capacity] * max(1, len(names.names))
    if not names.names:
        raise InputError("the demand has no train column; give the train's seats as one number, with --capacity.")
    found = [set[int]() for _ in names.names]
    for name, seats in (entry for table in tables for entry in table.seats.items()):
        if (train := names.find(name)) is not None:
            found[train].add(seats)
    with located("--capacity"):
        for name, seats in (capacity or {}).items():
            found[names.position(tidy(str(name)))] = {seats}
    for name, own in zip(names.names, found, strict=True):
        if len(own) != 1 or own == {0}:
            fault = "differ from row to row" if own else "are in no column"
            raise InputError(f'the seats of train {name!r} {fault}; add --capacity "{name}=SEATS".')
    return [min(own) for own in found]


def fares_by_train(fares: Figures, routes: Sequence[Route], names: Sequence[str], notes: list[str]) -> Figures:
    """A fare that names no train holds on each that makes both its stops."""
    listed, wanted = {fold(trip.train): trip.train for trip in fares}, {*map(fold, names)}
    if not names and len(listed) > 1:
        if len({trip._replace(train="") for trip in fares}) < len(fares):
            raise InputError("the fares differ by train, but the demand names none; give it a train column.")
    elif names and (others := [name for key, name in listed.items() if key and key not in wanted]):
        notes.append(f"Left out the fares of {counted(len(others), 'train')} with no demand: {listing(others)}.")
        fares = {trip: fare for trip, fare in fares.items() if trip.train not in others}
    if not routes:
        return {trip._replace(train=""): fare for trip, fare in fares.items()}
    own = {
        trip._replace(train=route.name): fare
        if trip.train or not fare.id
        else fare._replace(id=f"{route.name}:{fare.id}")
        for route in routes
        for trip, fare in fares.items()
        if fold(trip.train) in ("", fold(route.name)) and {trip.origin, trip.destination} <= {*route.stops}
    }
    for name in {route.name for route in routes} - {trip.train for trip in own}:
        raise InputError(f"no fare holds on train {name!r}; check its name and stops in the fares.")
    return own
