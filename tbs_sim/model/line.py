"""Stations, the trains that call at them, and the tickets sold between them."""

import hashlib
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbs_sim.errors import InputError, check_number, check_whole, located, shown, unknown
from tbs_sim.model import limits

RESERVED_IDS = ("wait", "leave")


@lru_cache(maxsize=50_000)
def fold(name: str) -> str:
    """A name without its case, Unicode form and stray spaces. Turkish İ, I, ı and i all become i."""
    lowered = unicodedata.normalize("NFKC", name).casefold().replace("i\u0307", "i").replace("ı", "i")
    return " ".join(lowered.split())


def check_name(kind: str, name: object) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{kind} is {shown(name)}; give it a name, as text.")
    if any(unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff" for letter in name):
        raise InputError(f"{kind} {name!r} holds a control character; remove it.")


def check_stations(stations: tuple[str, ...]) -> None:
    if not 2 <= len(stations) <= limits.STATIONS:
        raise InputError(f"the line has {len(stations)} stations; give from 2 to {limits.STATIONS}.")
    for station in stations:
        check_name("a station", station)
    seen = Counter(map(fold, stations))
    for station in stations:
        if seen[fold(station)] > 1:
            raise InputError(f"station {station!r} is listed twice (case aside); give each its own name.")


def default_id(origin: str, destination: str, fare_class: str, train: str = "") -> str:
    return f"{train}:" * bool(train) + f"{origin}>{destination}" + f"/{fare_class}" * bool(fare_class)


@dataclass(frozen=True)
class Route:
    """Where and when a train runs. The one train of a plain scenario has no name, and stops everywhere."""

    name: str
    stops: tuple[int, ...]
    departs: str | None = None

    def __post_init__(self) -> None:
        if len(self.stops) < 2 or any(stop >= following for stop, following in pairwise(self.stops)):
            raise InputError("its stops must be two or more of the stations, each once and in running order.")
        if self.departs is not None and not re.fullmatch(r"([0-3]?\d|4[0-7]):[0-5]\d", str(self.departs)):
            raise InputError(f'departs is {shown(self.departs)}; give a time such as "08:00".')

    @property
    def minute(self) -> int | None:
        return None if self.departs is None else 60 * int(self.departs[:-3]) + int(self.departs[-2:])


def check_routes(routes: tuple[Route, ...]) -> None:
    if len(routes) > limits.TRAINS:
        raise InputError(f"there are {len(routes):,} trains, above the limit of {limits.TRAINS}; split the day.")
    for route in routes if len(routes) > 1 or routes[0].name else ():
        check_name("a train's name", route.name)
        if sum(fold(other.name) == fold(route.name) for other in routes) > 1:
            raise InputError(f"train {route.name!r} is listed twice (case aside); give each its own name.")


def check_stops(stations: tuple[str, ...], route: Route, *ends: int) -> None:
    for end in ends:
        if end not in route.stops:
            raise InputError(
                f"train {route.name!r} does not stop at {stations[end]!r}; correct the trip, or its stops."
            )


@dataclass(frozen=True)
class Product:
    """A ticket. `origin`, `destination` and `train` count from 0; `sd` is None where it was not given."""

    id: str
    origin: int
    destination: int
    fare: float
    mean: float
    sd: float | None = None
    fare_class: str = ""
    train: int = field(default=0, repr=False)  # the repr is part of stored fingerprints

    def __post_init__(self) -> None:
        check_name("a product's id", self.id)
        if fold(self.id) in RESERVED_IDS:
            raise InputError(f"a product cannot be called {self.id!r}, which names a customer's choice; rename it.")
        if self.fare_class:
            check_name("a class", self.fare_class)
        object.__setattr__(self, "fare", check_number("fare", self.fare, 0, limits.FARE))
        object.__setattr__(self, "mean", check_number("mean", self.mean, 0, limits.CUSTOMERS))
        if self.sd is not None:
            object.__setattr__(self, "sd", check_number("sd", self.sd, 0, limits.SD))


class Part(NamedTuple):
    """One train's share of a line."""

    products: NDArray[np.int64]
    stops: int
    legs: slice  # among the legs of all trains


@dataclass(frozen=True)
class Line:
    """Stations in running order, trains and products, with the products' fields as arrays.

    Legs are numbered train after train, each running from one of its train's stops to the next.
    """

    stations: tuple[str, ...]
    products: tuple[Product, ...]
    routes: tuple[Route, ...] = ()

    def __post_init__(self) -> None:
        check_stations(self.stations)
        object.__setattr__(self, "routes", self.routes or (Route("", tuple(range(len(self.stations)))),))
        check_routes(self.routes)
        if not 1 <= len(self.products) <= limits.PRODUCTS:
            raise InputError(f"there are {len(self.products):,} products; give from 1 to {limits.PRODUCTS:,}.")
        for product in self.products:
            with located(f"product {product.id!r}"):
                if not 0 <= product.origin < product.destination < len(self.stations):
                    raise InputError("it must run from one of the line's stations to a later one.")
                check_whole("its train", product.train, 0, len(self.routes) - 1)
                check_stops(self.stations, self.routes[product.train], product.origin, product.destination)
        name, count = Counter(self.ids).most_common(1)[0]
        if count > 1:
            raise InputError(f"product {name!r} is listed {count} times; give each its own id or class.")

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @cached_property
    def fingerprint(self) -> str:
        trains = (self.routes, self.train.tolist()) if self.has_names else ()
        return hashlib.sha256(ascii((self.stations, self.products, *trains)).encode()).hexdigest()

    @property
    def has_names(self) -> bool:
        """Whether its trains have names, as in a scenario with `[[trains]]`."""
        return bool(self.routes[0].name)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(product.id for product in self.products)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.ids)}

    @cached_property
    def origin(self) -> NDArray[np.int64]:
        return np.array([product.origin for product in self.products], np.int64)

    @cached_property
    def destination(self) -> NDArray[np.int64]:
        return np.array([product.destination for product in self.products], np.int64)

    @cached_property
    def fare(self) -> NDArray[np.float64]:
        return np.array([product.fare for product in self.products])

    @cached_property
    def mean(self) -> NDArray[np.float64]:
        return np.array([product.mean for product in self.products])

    @cached_property
    def sd(self) -> NDArray[np.float64]:
        return np.array([product.sd or 0.0 for product in self.products])

    @cached_property
    def train(self) -> NDArray[np.int64]:
        return np.array([product.train for product in self.products], np.int64)

    @cached_property
    def board(self) -> NDArray[np.int64]:
        """The origin, counted among its train's stops."""
        return np.array([self.routes[each.train].stops.index(each.origin) for each in self.products], np.int64)

    @cached_property
    def alight(self) -> NDArray[np.int64]:
        return np.array([self.routes[each.train].stops.index(each.destination) for each in self.products], np.int64)

    @cached_property
    def legs(self) -> list[tuple[int, int, int]]:
        """Each leg's train and two stations."""
        return [(train, *ends) for train, route in enumerate(self.routes) for ends in pairwise(route.stops)]

    @cached_property
    def leg_train(self) -> NDArray[np.int64]:
        return np.array([train for train, _, _ in self.legs], np.int64)

    @cached_property
    def first_leg(self) -> NDArray[np.int64]:
        return np.searchsorted(self.leg_train, self.train) + self.board

    @cached_property
    def end_leg(self) -> NDArray[np.int64]:
        """One past a product's last leg."""
        return self.first_leg + self.alight - self.board

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        firsts = np.searchsorted(self.leg_train, range(len(self.routes) + 1)).tolist()
        return tuple(
            Part(np.flatnonzero(self.train == train), len(route.stops), slice(firsts[train], firsts[train + 1]))
            for train, route in enumerate(self.routes)
        )

    @property
    def most_stops(self) -> int:
        return max(part.stops for part in self.parts)

    @cached_property
    def uses(self) -> NDArray[np.bool_]:
        """Products × legs: whether the ticket rides the leg."""
        legs = np.arange(len(self.legs))
        return (self.first_leg[:, None] <= legs) & (legs < self.end_leg[:, None])

    def loads(self, tickets: NDArray[np.number]) -> NDArray[np.float64]:
        """Passengers by leg, from tickets by product."""
        return np.concatenate(
            [1.0 * tickets[part.products] @ self.uses[part.products, part.legs] for part in self.parts]
        )

    def position(self, product_id: str) -> int:
        if product_id not in self.index:
            raise unknown("product", product_id, self.ids)
        return self.index[product_id]

    def trip(self, position: int) -> str:
        """A product as a planner would say it."""
        product = self.products[position]
        fare_class = f" ({product.fare_class})" if product.fare_class else ""
        origin, destination = self.stations[product.origin], self.stations[product.destination]
        return f"{self._on(product.train)}{origin} → {destination}{fare_class}"

    def leg(self, position: int) -> str:
        train, origin, destination = self.legs[position]
        return f"{self._on(train)}{self.stations[origin]} → {self.stations[destination]}"

    def _on(self, train: int) -> str:
        return f"{self.routes[train].name}: " * (len(self.routes) > 1)
