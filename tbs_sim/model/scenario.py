"""A train, its demand and the rules of sale."""

import dataclasses
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import Any

from tbs_sim.errors import InputError, check_choice, check_whole, shown
from tbs_sim.model import limits
from tbs_sim.model.assumed import Assumed
from tbs_sim.model.demand import MODELS_WITH_SD, Demand
from tbs_sim.model.diversion import Diversion
from tbs_sim.model.line import Line, Product, check_name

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


@dataclass(frozen=True, repr=False)
class Scenario:
    """Everything that a run depends on, but for its seed. Get one from `load_scenario`; vary it with `replace`.

    `buckets` and `cells` are the plan shape that a search takes when it is given none.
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

    def __post_init__(self) -> None:
        check_name("the scenario's name", self.name)
        for name, kind in (("line", Line), ("demand", Demand), ("rules", Rules), ("diversion", Diversion | None)):
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} is {shown(getattr(self, name))}; give it as the scenario file does.")
        if self.currency != "":
            check_name("the currency", self.currency)
        object.__setattr__(self, "capacity", check_whole("capacity", self.capacity, 1, limits.SEATS))
        for name, most in (("buckets", limits.BUCKETS), ("cells", limits.PRODUCTS)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_whole(name, getattr(self, name), 1, most))
        if self.diversion is not None:
            self.diversion.check(self.line)
        self._check_demand()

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
        expected = self.line.mean.sum() * demand.scale + 0.4 * self.line.sd.sum() * (demand.model == "normal")
        if demand.model == "history":
            expected = max(map(sum, demand.history)) * demand.scale
        if expected > limits.CUSTOMERS:
            raise InputError(
                f"demand comes to about {expected:,.0f} customers per departure, above the limit of "
                f"{limits.CUSTOMERS:,}; give the demand of one departure, or scale it down."
            )

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        sizes = f"{len(self.stations)} stations, {len(self.products)} products, {self.capacity} seats"
        return f"<Scenario {self.name!r}: {sizes}>"

    @property
    def stations(self) -> tuple[str, ...]:
        return self.line.stations

    @property
    def products(self) -> tuple[Product, ...]:
        return self.line.products

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that can change a result."""
        diversion = self.diversion and self.diversion.fingerprint
        parts = (self.line.fingerprint, self.capacity, diversion, self.demand, self.rules, self.buckets, self.cells)
        return hashlib.sha256(ascii(parts).encode()).hexdigest()

    @cached_property
    def forecast(self) -> str:
        """A digest of the demand alone, which a plan keeps of the scenario that it was made for."""
        line = self.line
        parts = (line.ids, line.mean.tolist(), line.sd.tolist(), self.demand)
        return hashlib.sha256(ascii(parts).encode()).hexdigest()

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with other settings, named as in the scenario file: `replace(scale=1.2, diversion=None)`.

        A section may be a dict of the keys to change, as in `rules={"pool": "exact"}`. `diversion` also takes a
        square array, `history` an array of days × products, and `curves` a dict. A DataFrame in place of either
        array is aligned by its labels.
        """
        own = {name: value for name, value in changes.items() if not (name in _SECTIONS and isinstance(value, Mapping))}
        for section in changes.keys() - own.keys():
            for name in changes[section]:
                check_choice(f"key in {section}", name, _SECTIONS[section])
            own = {**changes[section], **own}
        for name in own:
            check_choice("setting", name, _SETTINGS)
        line = own.get("line", self.line)
        for name in ("diversion", "history"):
            if hasattr(own.get(name), "columns"):
                # A DataFrame is read as a file would be. This is the model's one call upwards.
                own[name] = getattr(import_module("tbs_sim.files.frames"), f"{name}_of")(own[name], line)
        if isinstance(matrix := own.get("diversion"), Mapping):
            own["diversion"] = Assumed(line, **{str(name): rate for name, rate in matrix.items()})
        elif not isinstance(matrix, Diversion | None):
            own["diversion"] = Diversion.from_matrix(line, matrix)
        for section in ("demand", "rules"):
            inner = {name: own.pop(name) for name in _SECTIONS[section] if name in own}
            if inner and dataclasses.is_dataclass(before := own.get(section, getattr(self, section))):
                own[section] = dataclasses.replace(before, **inner)  # type: ignore[type-var]
        return dataclasses.replace(self, **own)


def _keys(kind: type) -> tuple[str, ...]:
    return tuple(entry.name for entry in dataclasses.fields(kind))


_SECTIONS = {"demand": _keys(Demand), "rules": _keys(Rules), "search": ("buckets", "cells")}
_SETTINGS = (*_keys(Demand), *_keys(Rules), *_keys(Scenario))


def assumed_diversion(scenario: Scenario, buy_up: float = 0.2, wait: float = 0.3) -> Diversion:
    """An assumed diversion matrix, for `scenario.replace(diversion=...)`.

    A refused customer waits with probability `wait`. With probability `buy_up` they ask for a dearer ticket that
    covers their trip, each in proportion to 1 / fare; where there is none, they leave. The rest leave.
    """
    return Assumed(scenario.line, buy_up=buy_up, wait=wait)


def check_scenario(scenario: object) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"the scenario is {shown(scenario)}; pass what load_scenario returns.")
    return scenario
