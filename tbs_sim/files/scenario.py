"""`scenario.toml`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import pydantic

from tbs_sim.errors import located
from tbs_sim.files.builtin import beside, locate
from tbs_sim.files.diversion import diversion_text, read_diversion
from tbs_sim.files.documents import FORMAT, Document, Name, Section, Whole, read_toml
from tbs_sim.files.history import history_text, read_history
from tbs_sim.files.names import Names
from tbs_sim.files.products import products_text, read_products
from tbs_sim.files.text import PathLike, as_path
from tbs_sim.files.writing import write_files
from tbs_sim.model.assumed import Assumed
from tbs_sim.model.demand import Demand
from tbs_sim.model.diversion import Diversion
from tbs_sim.model.line import check_stations
from tbs_sim.model.scenario import Rules, Scenario, check_scenario

ScenarioLike = Scenario | PathLike


class _Rates(Section):
    buy_up: float = 0.0
    wait: float = 0.0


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
    name: Name = ""
    stations: list[Name]
    capacity: Whole
    currency: Name = ""
    products: str
    diversion: _FileOrRates | None = None
    diversion_assumed: bool = False
    demand: _Demand = pydantic.Field(default_factory=_Demand)
    rules: _Rules = pydantic.Field(default_factory=_Rules)
    search: _Search = pydantic.Field(default_factory=_Search)


def load_scenario(source: PathLike) -> Scenario:
    """Load a built-in scenario by name, a scenario's TOML file, or the folder that holds `scenario.toml`."""
    path = locate("scenario", source)
    file = read_toml(path, _Scenario)
    with located(path):
        check_stations(tuple(file.stations))
    line = read_products(beside(path.parent, file.products), tuple(file.stations))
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
            capacity=file.capacity,
            currency=file.currency,
            diversion=diversion,
            demand=Demand(**file.demand.model_dump(exclude={"curves", "history"}), curves=curves, history=history),
            rules=Rules(**file.rules.model_dump()),
            **file.search.model_dump(),
        )


def as_scenario(scenario: ScenarioLike) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def save_scenario(scenario: Scenario, folder: PathLike, *, force: bool = False) -> None:
    """Write `scenario.toml` and its tables into `folder`. Existing files are replaced only with `force`."""
    import tomlkit

    line, demand = check_scenario(scenario).line, scenario.demand
    tables = {"products.csv": products_text(line)}
    if scenario.diversion is not None:
        tables["diversion.csv"] = diversion_text(line, scenario.diversion)
    if demand.history:
        tables["history.csv"] = history_text(line, demand.history)
    document = {
        "format": FORMAT,
        "name": scenario.name,
        "stations": list(line.stations),
        "capacity": scenario.capacity,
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
    }
    files: dict[Path, str] = {as_path(folder) / name: text for name, text in tables.items()}
    write_files({**files, as_path(folder) / "scenario.toml": tomlkit.dumps(_given(document))}, force)


def _given(table: dict[str, Any]) -> dict[str, Any]:
    """Without the keys that say nothing."""
    inner = {key: _given(value) if isinstance(value, dict) else value for key, value in table.items()}
    return {key: value for key, value in inner.items() if value not in (None, {})}
