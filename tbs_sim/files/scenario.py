"""`scenario.toml`."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import pydantic

from tbs_sim.errors import InputError, located
from tbs_sim.files.builtin import beside, locate
from tbs_sim.files.diversion import COLUMNS, diversion_rows, read_diversion
from tbs_sim.files.documents import DAY_FORMAT, FORMAT, Document, Name, Section, Whole, checked, read_toml
from tbs_sim.files.grid import TableLike
from tbs_sim.files.history import history_text, read_history
from tbs_sim.files.names import Names
from tbs_sim.files.products import products_rows, read_products
from tbs_sim.files.resamples import read_resamples, resamples_text
from tbs_sim.files.text import PathLike, as_path
from tbs_sim.files.writing import csv_text, write_files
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
    resamples: str | None = None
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
    resamples = read_resamples(beside(path.parent, file.resamples), line, diversion) if file.resamples else None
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
            resamples=resamples,
        )


def make_scenario(
    stations: Sequence[str],
    capacity: int | None = None,
    products: "TableLike | None" = None,
    diversion: Any = None,
    *,
    trains: Any = None,
    name: str = "Scenario",
    **settings: Any,
) -> Scenario:
    """Build a scenario from DataFrames, with the checks that files get.

    Args:
        stations: their names, in running order.
        capacity: the seats of the one train.
        products: a DataFrame or file with the columns of `products.csv`.
        diversion: a DataFrame or file in either form, a square array, a dict of assumed rates, or None.
        trains: in place of `capacity`, a DataFrame or list of dicts with `name`, `capacity`, and optionally `stops`
            and `departs`.
        name: for reports.
        settings: any other that `Scenario.replace` takes, such as `model="poisson"` or `currency="EUR"`.
    """
    if products is None:
        raise InputError("there are no products; give a DataFrame with origin, destination, fare and mean.")
    if hasattr(trains, "columns"):
        trains = [_given(row) for row in trains.astype(object).where(trains.notna(), None).to_dict("records")]
    if isinstance(trains, list | tuple):
        trains = [
            {key: [*own] if isinstance(own, tuple) else own for key, own in each.items()}
            if isinstance(each, Mapping)
            else each
            for each in trains
        ]
    listed = stations if isinstance(stations, str | int | None) else [*map(_plain, stations)]
    own = {"stations": listed, "capacity": _plain(capacity), "trains": trains, "products": ""}
    file = checked(own, _Scenario)
    check_stations(tuple(file.stations))
    routes, seats = trains_of(file.stations, file.capacity, file.trains)
    line = read_products(products, tuple(file.stations), routes)
    matrix = read_diversion(diversion, line) if isinstance(diversion, str | Path) else diversion
    usual = (
        {}
        if "demand" in settings and not isinstance(settings["demand"], Mapping)
        else {"model": Demand.model, **settings.pop("demand", {})}
    )
    return Scenario(name, line, seats, demand=Demand("fixed")).replace(diversion=matrix, **usual | settings)


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value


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
        scenario: to save. One of a single train is written as format 1, unless it has resamples.
        folder: where to.
        force: replace files that exist.
    """
    write_files({as_path(folder) / name: text for name, text in scenario_texts(scenario).items()}, force)


def scenario_texts(scenario: Scenario) -> dict[str, str]:
    """By file name."""
    import tomlkit

    line, demand = check_scenario(scenario).line, scenario.demand
    several = len(line.routes) > 1
    tables = {"products.csv": csv_text(*products_rows(line))}
    if scenario.diversion is not None:
        tables["diversion.csv"] = csv_text(COLUMNS.required, diversion_rows(line, scenario.diversion))
    if demand.history:
        tables["history.csv"] = history_text(line, demand.history)
    if scenario.resamples:
        tables["resamples.json"] = resamples_text(line, scenario.diversion, scenario.resamples)
    document = {
        "format": DAY_FORMAT if several or scenario.resamples else FORMAT,
        "name": scenario.name,
        "stations": list(line.stations if several else scenario.trains[0].stops),
        "capacity": None if several else scenario.capacity,
        "currency": scenario.currency or None,
        "products": "products.csv",
        "diversion": "diversion.csv" if scenario.diversion else None,
        "diversion_assumed": True if scenario.diversion and scenario.diversion.assumed else None,
        "resamples": scenario.resamples and "resamples.json",
        "demand": {
            **vars(demand),
            "history": "history.csv" if demand.history else None,
            "curves": {name: list(weights) for name, weights in demand.curves},
        },
        "rules": asdict(scenario.rules),
        "search": {"buckets": scenario.buckets, "cells": scenario.cells},
        "trains": [_given(train._asdict()) for train in scenario.trains] if several else None,
    }
    return tables | {"scenario.toml": tomlkit.dumps(_given(document))}


def _given(table: dict[str, Any]) -> dict[str, Any]:
    """Without the keys that say nothing."""
    inner = {key: _given(value) if isinstance(value, dict) else value for key, value in table.items()}
    return {key: value for key, value in inner.items() if value not in (None, {})}
