"""A day's trains, their demand and the rules of sale."""

import dataclasses
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from tbs_sim.errors import InputError, check_choice, check_whole, located, shown
from tbs_sim.model import limits
from tbs_sim.model.assumed import Assumed
from tbs_sim.model.demand import MODELS_WITH_SD, Demand
from tbs_sim.model.diversion import Diversion
from tbs_sim.model.line import Line, Product, check_name
from tbs_sim.model.resamples import Resamples
from tbs_sim.model.seats import apportion

POOLS = ("split", "exact")
REBUYS = ("deferred", "immediate")


@dataclass(frozen=True)
class Rules:
    pool: str = "split"
    rebuy: str = "deferred"
    max_attempts: int = 3

    def __post_init__(self) -> None:
        check_choice("pool rule", self.pool, POOLS)
        check_choice("rebuy rule", self.rebuy, REBUYS)
        object.__setattr__(self, "max_attempts", check_whole("max_attempts", self.max_attempts, 1, limits.ATTEMPTS))


class Train(NamedTuple):
    """A train, as `Scenario.trains` lists it."""

    name: str
    capacity: int
    stops: tuple[str, ...]
    departs: str | None


@dataclass(frozen=True, repr=False)
class Scenario:
    """Everything that a run depends on, but for its seed. Get one from `load_scenario`; vary it with `replace`.

    `capacity` counts the seats of all trains, and `seats` those of each. `buckets` and `cells` are the shape of each
    train's plan that a search takes when it is given none. A scenario from `fit` has `resamples`, until its products or
    its matrix are replaced.
    """

    name: str
    line: Line
    capacity: int
    currency: str = ""
    diversion: Diversion | None = None
    demand: Demand = field(default_factory=Demand)
    rules: Rules = field(default_factory=Rules)
    buckets: int | None = None
    cells: int | None = None
    seats: tuple[int, ...] = ()
    resamples: Resamples | None = None

    def __post_init__(self) -> None:
        check_name("the scenario's name", self.name)
        for name, kind in (("line", Line), ("demand", Demand), ("rules", Rules), ("diversion", Diversion | None)):
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} is {shown(getattr(self, name))}; give it as the scenario file does.")
        if self.currency != "":
            check_name("the currency", self.currency)
        self._settle_seats()
        for name, most in (("buckets", limits.BUCKETS), ("cells", limits.PRODUCTS)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_whole(name, getattr(self, name), 1, most))
        if self.diversion is not None:
            self.diversion.check(self.line)
        self._check_demand()

    def _settle_seats(self) -> None:
        """`capacity` may give seats by train. One number, for several trains, is shared in proportion to `seats`."""
        routes = self.line.routes
        seats = list(self.seats if len(self.seats) == len(routes) else [0] * len(routes))
        if isinstance(self.capacity, Mapping):
            names = [route.name for route in routes]
            for name, own in self.capacity.items():
                check_choice("train", name, names)
                seats[names.index(name)] = own
        else:
            total = check_whole("capacity", self.capacity, len(routes), limits.SEATS * len(routes))
            seats = seats if sum(seats) == total else apportion(np.array(seats), total).tolist()
        for train, route in enumerate(routes):
            with located(f"train {route.name!r}"):
                seats[train] = check_whole("capacity", seats[train], 1, limits.SEATS)
        object.__setattr__(self, "seats", tuple(seats))
        object.__setattr__(self, "capacity", sum(seats))

    def _check_demand(self) -> None:
        demand, products = self.demand, self.products
        if demand.model in MODELS_WITH_SD:
            for product in products:
                if product.sd is None:
                    raise InputError(
                        f"product {product.id!r} has no sd, which {demand.model} demand needs; "
                        'give it one, or set model = "poisson" or "fixed" in [demand].'
                    )
        for name, _weights in demand.curves:
            known = [*dict.fromkeys(product.fare_class for product in products if product.fare_class), *self.line.ids]
            check_choice("class or product in the booking curves", name, known)
        if any(len(day) != len(products) for day in demand.history):
            raise InputError(f"each past day must give the demand of all {len(products)} products.")
        # Clipping at zero lifts a normal mean by up to 0.4 sd.
        expected = self.line.mean * demand.scale + 0.4 * self.line.sd * (demand.model == "normal")
        days = np.array(demand.history) * demand.scale if demand.model == "history" else expected[None]
        on_a_train = max(days[:, part.products].sum(axis=1).max() for part in self.line.parts)
        for most, limit, unit in (
            (on_a_train, limits.CUSTOMERS, "departure"),
            (days.sum(axis=1).max(), limits.CUSTOMERS_OF_DAY, "day"),
        ):
            if most > limit:
                raise InputError(
                    f"demand comes to about {most:,.0f} customers per {unit}, above the limit of {limit:,}; "
                    f"give the demand of one {unit}, or scale it down."
                )

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        sizes = f"{len(self.stations)} stations, {len(self.products)} products, {self.capacity} seats"
        return f"<Scenario {self.name!r}: {f'{len(self.seats)} trains, ' * (len(self.seats) > 1)}{sizes}>"

    @property
    def stations(self) -> tuple[str, ...]:
        return self.line.stations

    @property
    def products(self) -> tuple[Product, ...]:
        return self.line.products

    @property
    def trains(self) -> tuple[Train, ...]:
        return tuple(
            Train(route.name, seats, tuple(self.stations[stop] for stop in route.stops), route.departs)
            for route, seats in zip(self.line.routes, self.seats, strict=True)
        )

    @cached_property
    def leg_seats(self) -> np.ndarray:
        return np.array(self.seats)[self.line.leg_train]

    @property
    def seat_legs(self) -> np.ndarray:
        """By train."""
        return np.bincount(self.line.leg_train, self.leg_seats)

    @property
    def unit(self) -> str:
        """What one draw is."""
        return "day" if len(self.seats) > 1 else "departure"

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that can change a result."""
        seats = self.seats if self.line.has_names else self.capacity
        diversion = self.diversion and self.diversion.fingerprint
        parts = (self.line.fingerprint, seats, diversion, self.demand, self.rules, self.buckets, self.cells)
        resamples = (self.resamples.fingerprint,) if self.resamples else ()
        return hashlib.sha256(ascii(parts + resamples).encode()).hexdigest()

    @cached_property
    def forecast(self) -> str:
        """A digest of the demand alone, which a plan keeps of the scenario that it was made for."""
        line = self.line
        parts = (line.ids, line.mean.tolist(), line.sd.tolist(), self.demand)
        return hashlib.sha256(ascii(parts).encode()).hexdigest()

    def products_frame(self) -> Any:
        """The products as a DataFrame, which `make_scenario` and `replace(products=...)` take back."""
        return _frames().products_frame(self.line)

    def diversion_frame(self) -> Any:
        """The matrix as a DataFrame with the columns `from`, `to` and `probability`."""
        return _frames().diversion_frame(self.line, self.diversion)

    def resampled(self, number: int) -> "Scenario":
        """A fitted scenario as one of its resamples has it."""
        if (own := self.resamples) is None:
            raise InputError("the scenario has no resamples; they come from `fit`.")
        matrix = self.diversion and self.diversion.with_probabilities(own.probability[number])
        return self.replace(line=own.line(self.line, number), diversion=matrix, shock=own.shock[number])

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with other settings, named as in the scenario file: `replace(scale=1.2, diversion=None)`.

        A section may be a dict of the keys to change, as in `rules={"pool": "exact"}`. `diversion` also takes a
        square array, `history` an array of days × products, and `curves` a dict. A DataFrame in place of either
        array is aligned by its labels. `products` takes a table, and the matrix and past days then follow their
        ids. On a day, `capacity` takes seats by train's name, or their total.
        """
        own = {name: value for name, value in changes.items() if not (name in _SECTIONS and isinstance(value, Mapping))}
        for section in changes.keys() - own.keys():
            for name in changes[section]:
                check_choice(f"key in {section}", name, _SECTIONS[section])
            own = {**changes[section], **own}
        for name in own:
            check_choice("setting", name, _SETTINGS)
        if "products" in own:
            own = _frames().for_products(self, own.pop("products"), own.keys()) | own
        line = own.get("line", self.line)
        own = {"resamples": None} | own if own.keys() & {"line", "diversion"} else own
        for name in ("diversion", "history"):
            if hasattr(own.get(name), "columns"):
                own[name] = getattr(_frames(), f"{name}_of")(own[name], line)
        if isinstance(matrix := own.get("diversion"), Mapping):
            own["diversion"] = Assumed(line, **{str(name): rate for name, rate in matrix.items()})
        elif not isinstance(matrix, Diversion | None):
            own["diversion"] = Diversion.from_matrix(line, matrix)
        for section in ("demand", "rules"):
            inner = {name: own.pop(name) for name in _SECTIONS[section] if name in own}
            if inner and dataclasses.is_dataclass(before := own.get(section, getattr(self, section))):
                own[section] = dataclasses.replace(before, **inner)  # type: ignore[type-var]
        return dataclasses.replace(self, **own)


def _frames() -> Any:
    """A DataFrame is read as a file would be. This is the model's one call upwards."""
    return import_module("tbs_sim.files.frames")


def _keys(kind: type) -> tuple[str, ...]:
    return tuple(entry.name for entry in dataclasses.fields(kind))


_SECTIONS = {"demand": _keys(Demand), "rules": _keys(Rules), "search": ("buckets", "cells")}
_SETTINGS = (*_keys(Demand), *_keys(Rules), *_keys(Scenario), "products")


def assumed_diversion(
    scenario: Scenario, buy_up: float = 0.2, wait: float = 0.3, other_train: float = 0.0
) -> Diversion:
    """An assumed diversion matrix, for `scenario.replace(diversion=...)`.

    Where a customer has no such ticket to ask for, they leave, as do the rest.

    Args:
        scenario: whose products it is for.
        buy_up: the share who ask for a dearer ticket on their train that covers their trip, each by 1 / fare.
        wait: the share who ask again in the next round.
        other_train: the share who ask for the same trip and class on another train, the nearer in time the likelier.
    """
    return Assumed(scenario.line, buy_up=buy_up, wait=wait, other_train=other_train)


def check_scenario(scenario: object) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"the scenario is {shown(scenario)}; pass what load_scenario returns.")
    return scenario
