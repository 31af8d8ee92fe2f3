"""Plans: which tickets the seats are kept for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbs_sim.errors import InputError, check_choice, check_number, check_whole, listing, located
from tbs_sim.model import limits
from tbs_sim.model.line import Line
from tbs_sim.model.scenario import Scenario
from tbs_sim.model.seats import apportion

UNLISTED = -1  # the bucket of a product that is sold from the pool only
NEVER = np.inf  # the release time of a plan without one


@dataclass(frozen=True)
class Bucket:
    """Seats, and the ids of the products that may take one. `train` is needed only where no product shows it."""

    seats: int
    products: tuple[str, ...]
    train: str | None = None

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
        check_whole("the number of buckets", len(self.buckets), 1, limits.BUCKETS * limits.TRAINS)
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
        load = scenario.line.loads(self.as_array(scenario.line))
        worst = int((load - scenario.leg_seats).argmax())
        if load[worst] > scenario.leg_seats[worst]:
            raise InputError(
                f"the limits put {load[worst]:.0f} passengers on {scenario.line.leg(worst)}, "
                f"but the train has {scenario.leg_seats[worst]} seats; lower them."
            )


Plan = BucketPlan | LimitPlan


class Population(NamedTuple):
    """Bucket plans as arrays, a row each. Each train numbers its own buckets."""

    bucket_of: NDArray[np.int64]  # plans × products
    seats: NDArray[np.int64]  # plans × (buckets × trains): bucket b of train t is column b × trains + t
    release: NDArray[np.float64]  # plans

    @classmethod
    def of(cls, scenario: Scenario, plans: Sequence[BucketPlan]) -> "Population":
        """Encode plans, checking that they fit the scenario."""
        line, key = scenario.line, scenario.line.fingerprint
        rows = [plan._rows.get(key) or plan._rows.setdefault(key, _row(plan, line)) for plan in plans]
        bucket_of, seats, totals, release = zip(*rows, strict=True)
        for wrong in set(totals) - {scenario.seats}:
            held, train = next(pair for pair in zip(wrong, scenario.trains, strict=True) if pair[0] != pair[1].capacity)
            whose = f" of train {train.name!r}" * bool(train.name)
            raise InputError(
                f"the buckets{whose} hold {held} seats, but the train has {train.capacity}; make them add up."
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
        trains = len(line.routes)
        buckets = [
            Bucket(
                int(seats),
                tuple(line.ids[product] for product in part.products[self.bucket_of[row, part.products] == number]),
                line.routes[train].name if trains > 1 else None,
            )
            for train, part in enumerate(line.parts)
            for number, seats in enumerate(self.seats[row, train::trains])
        ]
        return BucketPlan(tuple(buckets), None if self.release[row] == NEVER else float(self.release[row]))


class _Row(NamedTuple):
    """A plan's part of a `Population`. Bytes join far faster than arrays."""

    bucket_of: bytes
    seats: bytes
    totals: tuple[int, ...]  # seats by train
    release: float


def trains_of(plan: BucketPlan, line: Line) -> list[int]:
    """The train of each bucket."""
    names, found = [route.name for route in line.routes], []
    for number, bucket in enumerate(plan.buckets, 1):
        with located(f"bucket {number}"):
            trains = {line.products[line.position(product)].train for product in bucket.products}
            if bucket.train is not None:
                check_choice("train", bucket.train, [*filter(None, names)])
                trains.add(names.index(bucket.train))
            if len(trains) > 1:
                mixed = listing(repr(names[train]) for train in sorted(trains))
                raise InputError(f"it mixes the trains {mixed}; a bucket lists only its own train's products.")
            if not trains and len(names) > 1:
                raise InputError("it lists no product, so give it its `train`.")
            found.append(min(trains, default=0))
    return found


def _row(plan: BucketPlan, line: Line) -> _Row:
    bucket_of, by_train = [UNLISTED] * len(line.products), [list[int]() for _ in line.routes]
    for bucket, train in zip(plan.buckets, trains_of(plan, line), strict=True):
        for product in bucket.products:
            bucket_of[line.index[product]] = len(by_train[train])
        by_train[train].append(bucket.seats)
    check_whole("the number of buckets", max(map(len, by_train)), 1, limits.BUCKETS)
    seats = np.array([*zip_longest(*by_train, fillvalue=0)], np.int64)
    release = NEVER if plan.release is None else plan.release
    return _Row(np.array(bucket_of, np.int64).tobytes(), seats.tobytes(), tuple(map(sum, by_train)), release)


def _stacked(rows: Sequence[bytes]) -> NDArray[np.int64]:
    """Short rows are padded with zeros."""
    width = max(map(len, rows))
    return np.frombuffer(bytearray().join([row.ljust(width, b"\0") for row in rows]), np.int64).reshape(len(rows), -1)


def open_plan(scenario: Scenario) -> BucketPlan:
    """One bucket for all of a train's products: the seat rule of `fcfs`."""
    everyone = Population(
        np.zeros((1, len(scenario.products)), np.int64), np.array([scenario.seats]), np.array([NEVER])
    )
    return everyone.plan(scenario.line, 0)


def resized(plan: Plan, made_for: Scenario, scenario: Scenario) -> Plan:
    """A plan for trains of other sizes, in the same proportions."""
    line, before, after = scenario.line, made_for.seats, scenario.seats
    if before == after:
        return plan
    if isinstance(plan, LimitPlan):
        train = {name: line.train[line.position(name)] for name in plan.limits}
        return replace(
            plan, limits={name: most * after[train[name]] // before[train[name]] for name, most in plan.limits.items()}
        )
    seats, trains = np.array([bucket.seats for bucket in plan.buckets]), np.array(trains_of(plan, line))
    for number, total in enumerate(after):
        seats[trains == number] = apportion(seats[trains == number], total)
    return replace(
        plan, buckets=tuple(replace(each, seats=own) for each, own in zip(plan.buckets, seats.tolist(), strict=True))
    )
