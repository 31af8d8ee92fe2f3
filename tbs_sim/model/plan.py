"""Plans: which tickets the seats are kept for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbs_sim.errors import InputError, check_number, check_whole
from tbs_sim.model import limits
from tbs_sim.model.line import Line
from tbs_sim.model.scenario import Scenario

UNLISTED = -1  # the bucket of a product that is sold from the pool only
NEVER = np.inf  # the release time of a plan without one


@dataclass(frozen=True)
class Bucket:
    """Seats, and the ids of the products that may take one."""

    seats: int
    products: tuple[str, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "seats", check_whole("seats", self.seats, 0, limits.SEATS))
        if isinstance(self.products, str):
            raise InputError(f"a bucket's products are {self.products!r}; give a list of product ids.")
        object.__setattr__(self, "products", tuple(self.products))


@dataclass(frozen=True)
class BucketPlan:
    """A plan for `tbs` or, with a release time, for `tbs-release`."""

    buckets: tuple[Bucket, ...]
    release: float | None = None
    made_for: str | None = field(default=None, compare=False, repr=False, kw_only=True)  # a `Scenario.forecast`

    def __post_init__(self) -> None:
        object.__setattr__(self, "buckets", tuple(self.buckets))
        check_whole("the number of buckets", len(self.buckets), 1, limits.BUCKETS)
        if self.release is not None:
            object.__setattr__(self, "release", check_number("release", self.release, 0, 1))
        seen: set[str] = set()
        for product in (product for bucket in self.buckets for product in bucket.products):
            if product in seen:
                raise InputError(f"product {product!r} is listed twice; a product goes in one bucket at most.")
            seen.add(product)

    @property
    def policy(self) -> str:
        return "tbs" if self.release is None else "tbs-release"

    @cached_property
    def _rows(self) -> dict[str, "_Row"]:
        """By line. Encoding plans again would be the serial part of every short run."""
        return {}

    def check(self, scenario: Scenario) -> None:
        Population.of(scenario, [self])


@dataclass(frozen=True)
class LimitPlan:
    """A plan for `pblc`: the most tickets of each product. A product left out sells none."""

    limits: Mapping[str, int]
    made_for: str | None = field(default=None, compare=False, repr=False, kw_only=True)  # a `Scenario.forecast`

    def __post_init__(self) -> None:
        checked = {
            product: check_whole(f"the limit of product {product!r}", limit, 0, limits.SEATS)
            for product, limit in self.limits.items()
        }
        object.__setattr__(self, "limits", checked)

    @property
    def policy(self) -> str:
        return "pblc"

    def as_array(self, line: Line) -> NDArray[np.int64]:
        array = np.zeros(len(line.products), np.int64)
        for product, limit in self.limits.items():
            array[line.position(product)] = limit
        return array

    def check(self, scenario: Scenario) -> None:
        load = self.as_array(scenario.line) @ scenario.line.uses
        if load.max() > scenario.capacity:
            raise InputError(
                f"the limits put {load.max()} passengers on {scenario.line.leg(int(load.argmax()))}, "
                f"but the train has {scenario.capacity} seats; lower them."
            )


Plan = BucketPlan | LimitPlan


class Population(NamedTuple):
    """Bucket plans as arrays, a row each."""

    bucket_of: NDArray[np.int64]  # plans × products
    seats: NDArray[np.int64]  # plans × buckets
    release: NDArray[np.float64]  # plans

    @classmethod
    def of(cls, scenario: Scenario, plans: Sequence[BucketPlan]) -> "Population":
        """Encode plans, checking that they fit the scenario."""
        line, key = scenario.line, scenario.line.fingerprint
        rows = [plan._rows.get(key) or plan._rows.setdefault(key, _row(plan, line)) for plan in plans]
        bucket_of, seats, totals, release = zip(*rows, strict=True)
        for total in set(totals) - {scenario.capacity}:
            raise InputError(
                f"the buckets hold {total} seats, but the train has {scenario.capacity}; make them add up."
            )
        return cls(_stacked(bucket_of), _stacked(seats), np.array(release, np.float64))

    @classmethod
    def joined(cls, *parts: "Population") -> "Population":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.seats)

    def take(self, rows: Sequence[int] | NDArray[np.integer]) -> "Population":
        """A copy of the given rows."""
        chosen = np.asarray(rows, np.int64)
        return Population(self.bucket_of[chosen], self.seats[chosen], self.release[chosen])

    def plan(self, line: Line, row: int) -> BucketPlan:
        buckets = [
            Bucket(int(seats), tuple(line.ids[product] for product in np.flatnonzero(self.bucket_of[row] == number)))
            for number, seats in enumerate(self.seats[row])
        ]
        return BucketPlan(tuple(buckets), None if self.release[row] == NEVER else float(self.release[row]))


class _Row(NamedTuple):
    """A plan's part of a `Population`. Bytes join far faster than arrays."""

    bucket_of: bytes
    seats: bytes
    total: int
    release: float


def _row(plan: BucketPlan, line: Line) -> _Row:
    bucket_of, seats = [UNLISTED] * len(line.products), [bucket.seats for bucket in plan.buckets]
    for number, bucket in enumerate(plan.buckets):
        for product in bucket.products:
            bucket_of[line.position(product)] = number
    release = NEVER if plan.release is None else plan.release
    return _Row(np.array(bucket_of, np.int64).tobytes(), np.array(seats, np.int64).tobytes(), sum(seats), release)


def _stacked(rows: Sequence[bytes]) -> NDArray[np.int64]:
    """Short rows are padded with zeros."""
    width = max(map(len, rows))
    return np.frombuffer(bytearray().join([row.ljust(width, b"\0") for row in rows]), np.int64).reshape(len(rows), -1)


def open_plan(scenario: Scenario) -> BucketPlan:
    """One bucket for every product: the seat rule of `fcfs`."""
    return BucketPlan((Bucket(scenario.capacity, scenario.line.ids),))


def apportion(weights: NDArray[np.number], total: int) -> NDArray[np.int64]:
    """Share `total` seats out in proportion to each row of `weights`, equally where a row is all zero."""
    running = np.cumsum(np.where(weights.sum(axis=-1, keepdims=True) > 0, weights, 1), axis=-1)
    return np.diff(np.rint(running * total / running[..., -1:]).astype(np.int64), axis=-1, prepend=0)
