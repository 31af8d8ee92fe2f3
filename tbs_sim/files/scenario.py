"""`scenario.toml`."""

import datetime
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import pydantic

from tbs_sim.errors import InputError, located
from tbs_sim.files.builtin import beside, locate
from tbs_sim.files.diversion import diversion_text, read_diversion
from tbs_sim.files.documents import DAY_FORMAT, FORMAT, Document, Name, Section, Whole, read_toml
from tbs_sim.files.history import history_text, read_history
from tbs_sim.files.names import Names
from tbs_sim.files.products import products_text, read_products
from tbs_sim.files.text import PathLike, as_path
from tbs_sim.files.writing import write_files
from tbs_sim.model.assumed import Assumed
from tbs_sim.model.demand import Demand
from tbs_sim.model.diversion import Diversion
from tbs_sim.model.line import Route, check_name, check_routes, check_stations
from tbs_sim.model.scenario import Rules, Scenario, check_scenario

ScenarioLike = Scenario | PathLike


class _Rates(Section):
    buy_up: float = 0.0
    wait: float = 0.0
    other_train: float = 0.0


class TrainEntry(Section):
    name: Name
    capacity: Whole
    stops: list[Name] | None = None
    departs: str | datetime.time | None = None


class _Demand(Section):
    model: str = Demand.model
    arrivals: str = Demand.arrivals
    scale: float = Demand.scale
    shock: float = Demand.shock
    curves: dict[str, list[float]] = {}
    history: str | None = None


class _Rules(Section):
    pool: str = Rules.pool
    rebuy: str = Rules.rebuy
    max_attempts: Whole = Rules.max_attempts


class _Search(Section):
    buckets: Whole | None = None
    cells: Whole | None = None


_FileOrRates = Annotated[
    Annotated[str, pydantic.Tag("file")] | Annotated[_Rates, pydantic.Tag("rates")],
    pydantic.Discriminator(lambda value: "rates" if isinstance(value, dict) else "file"),
]


class _Scenario(Document):
    latest = DAY_FORMAT
    name: Name = ""
    stations: list[Name]
    capacity: Whole | None = None
    trains: list[TrainEntry] | None = None
    currency: Name = ""
    products: str
    diversion: _FileOrRates | None = None
    diversion_assumed: bool = False
    demand: _Demand = pydantic.Field(default_factory=_Demand)
    rules: _Rules = pydantic.Field(default_factory=_Rules)
    search: _Search = pydantic.Field(default_factory=_Search)


def load_scenario(source: PathLike) -> Scenario:
    """Load a scenario.

    Args:
        source: a built-in's name, a TOML file, or the folder that holds `scenario.toml`.
    """
    path = locate("scenario", source)
    file = read_toml(path, _Scenario)
    with located(path):
        check_stations(tuple(file.stations))
        routes, capacity = trains_of(file.stations, file.capacity, file.trains)
    line = read_products(beside(path.parent, file.products), tuple(file.stations), routes)
    history = read_history(beside(path.parent, file.demand.history), line) if file.demand.history else ()
    diversion: Diversion | None = None
    if isinstance(file.diversion, str):
        diversion = Diversion(read_diversion(beside(path.parent, file.diversion), line).entries, file.diversion_assumed)
    with located(path):
        if isinstance(file.diversion, _Rates):
            diversion = Assumed(line, **file.diversion.model_dump())
        owners = Names("class or product", [*{product.fare_class for product in line.products} - {""} | {*line.ids}])
        curves = tuple(
            (owners.names[owners.position(name)], tuple(curve)) for name, curve in file.demand.curves.items()
        )
        return Scenario(
            name=file.name or path.resolve().parent.name or "Scenario",
            line=line,
            capacity=capacity,
            currency=file.currency,
            diversion=diversion,
            demand=Demand(**file.demand.model_dump(exclude={"curves", "history"}), curves=curves, history=history),
            rules=Rules(**file.rules.model_dump()),
            **file.search.model_dump(),
        )


def trains_of(
    stations: Sequence[str], capacity: int | None, trains: Sequence[TrainEntry] | None
) -> tuple[tuple[Route, ...], Any]:
    """The routes, and the capacity: one number, or seats by train."""
    if capacity is not None and trains is not None:
        raise InputError("it has both `capacity` and trains; give each train its own capacity, and remove the other.")
    if not trains:
        if capacity is None:
            raise InputError("the key 'capacity' is missing; add it, or list [[trains]].")
        return (), capacity
    names, routes = Names("station", stations), []
    for train in trains:
        with located(f"train {train.name!r}"):
            check_name("its name", train.name)
            stops = range(len(stations)) if train.stops is None else map(names.position, train.stops)
            departs = f"{train.departs:%H:%M}" if isinstance(train.departs, datetime.time) else train.departs
            routes.append(Route(train.name, tuple(stops), departs))
    check_routes(tuple(routes))
    return tuple(routes), {train.name: train.capacity for train in trains}


def as_scenario(scenario: ScenarioLike) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def save_scenario(scenario: Scenario, folder: PathLike, *, force: bool = False) -> None:
    """Write `scenario.toml` and its tables.

    Args:
        scenario: to save. One of a single train is written as format 1.
        folder: where to.
        force: replace files that exist.
    """
    import tomlkit

    line, demand = check_scenario(scenario).line, scenario.demand
    several = len(line.routes) > 1
    tables = {"products.csv": products_text(line)}
    if scenario.diversion is not None:
        tables["diversion.csv"] = diversion_text(line, scenario.diversion)
    if demand.history:
        tables["history.csv"] = history_text(line, demand.history)
    document = {
        "format": DAY_FORMAT if several else FORMAT,
        "name": scenario.name,
        "stations": list(line.stations if several else scenario.trains[0].stops),
        "capacity": None if several else scenario.capacity,
        "currency": scenario.currency or None,
        "products": "products.csv",
        "diversion": "diversion.csv" if scenario.diversion else None,
        "diversion_assumed": True if scenario.diversion and scenario.diversion.assumed else None,
        "demand": {
            **vars(demand),
            "history": "history.csv" if demand.history else None,
            "curves": {name: list(weights) for name, weights in demand.curves},
        },
        "rules": asdict(scenario.rules),
        "search": {"buckets": scenario.buckets, "cells": scenario.cells},
        "trains": [_given(train._asdict()) for train in scenario.trains] if several else None,
    }
    files: dict[Path, str] = {as_path(folder) / name: text for name, text in tables.items()}
    write_files({**files, as_path(folder) / "scenario.toml": tomlkit.dumps(_given(document))}, force)


def _given(table: dict[str, Any]) -> dict[str, Any]:
    """Without the keys that say nothing."""
    inner = {key: _given(value) if isinstance(value, dict) else value for key, value in table.items()}
    return {key: value for key, value in inner.items() if value not in (None, {})}
