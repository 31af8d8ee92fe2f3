"""Stations and the tickets sold between them."""

import hashlib
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from tbs_sim.errors import InputError, check_number, located, shown, unknown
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


def default_id(origin: str, destination: str, fare_class: str) -> str:
    return f"{origin}>{destination}" + (f"/{fare_class}" if fare_class else "")


@dataclass(frozen=True)
class Product:
    """A ticket. `origin` and `destination` count stations from 0; `sd` is None where it was not given."""

    id: str
    origin: int
    destination: int
    fare: float
    mean: float
    sd: float | None = None
    fare_class: str = ""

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


@dataclass(frozen=True)
class Line:
    """Stations in running order and their products, with the products' fields as arrays."""

    stations: tuple[str, ...]
    products: tuple[Product, ...]

    def __post_init__(self) -> None:
        check_stations(self.stations)
        if not 1 <= len(self.products) <= limits.PRODUCTS:
            raise InputError(f"there are {len(self.products):,} products; give from 1 to {limits.PRODUCTS:,}.")
        for product in self.products:
            with located(f"product {product.id!r}"):
                if not 0 <= product.origin < product.destination < len(self.stations):
                    raise InputError("it must run from one of the line's stations to a later one.")
        name, count = Counter(self.ids).most_common(1)[0]
        if count > 1:
            raise InputError(f"product {name!r} is listed {count} times; give each its own id or class.")

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(ascii((self.stations, self.products)).encode()).hexdigest()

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
    def uses(self) -> NDArray[np.bool_]:
        """Products × legs: whether the ticket rides the leg."""
        legs = np.arange(len(self.stations) - 1)
        return (self.origin[:, None] <= legs) & (legs < self.destination[:, None])

    def position(self, product_id: str) -> int:
        if product_id not in self.index:
            raise unknown("product", product_id, self.ids)
        return self.index[product_id]

    def trip(self, position: int) -> str:
        """A product as a planner would say it."""
        product = self.products[position]
        fare_class = f" ({product.fare_class})" if product.fare_class else ""
        return f"{self.stations[product.origin]} → {self.stations[product.destination]}{fare_class}"

    def leg(self, position: int) -> str:
        return f"{self.stations[position]} → {self.stations[position + 1]}"
