"""Offices that sell a departure's seats, one request at a time."""

import copy
from collections import Counter
from dataclasses import dataclass
from itertools import count, islice
from typing import NamedTuple

from tbs_sim.model.line import Product
from tbs_sim.model.plan import BucketPlan, LimitPlan, open_plan, trains_of
from tbs_sim.model.scenario import Scenario


class Stretch(NamedTuple):
    """From one station to another, on one seat of one train."""

    start: int
    end: int
    seat: int
    train: int = 0

    def covers(self, product: Product) -> bool:
        return self.train == product.train and self.start <= product.origin and self.end >= product.destination

    def without(self, origin: int, destination: int) -> list["Stretch"]:
        """What a sale leaves."""
        pieces = ((self.start, origin), (destination, self.end))
        return [Stretch(start, end, self.seat, self.train) for start, end in pieces if start < end]


class Ticket(NamedTuple):
    product: int
    seat: int
    source: str


@dataclass(frozen=True)
class Request:
    products: tuple[int, ...]
    time: float
    attempt: int


class Office:
    """Sells one draw's seats, numbered from 1 on each train."""

    reopens = False

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def whole_seat(self, train: int, seat: int) -> Stretch:
        stops = self.scenario.line.routes[train].stops
        return Stretch(stops[0], stops[-1], seat, train)

    def books(self) -> dict[str, object]:
        """A copy of all that a sale changes."""
        return {name: copy.deepcopy(value) for name, value in vars(self).items() if name in ("pool", "seats", "sold")}

    def sell_one(self, product: int, time: float) -> Ticket | None:
        raise NotImplementedError

    def sell(self, request: Request) -> list[Ticket]:
        """All the tickets asked for, or none."""
        before = self.books() if len(request.products) > 1 else {}
        tickets = []
        for product in request.products:
            ticket = self.sell_one(product, request.time)
            if ticket is None:
                vars(self).update(before)
                return []
            tickets.append(ticket)
        return tickets


class BucketOffice(Office):
    reopens = True

    def __init__(self, scenario: Scenario, plan: BucketPlan, pool: str) -> None:
        super().__init__(scenario)
        self.release, self.exact = plan.release, pool == "exact"
        self.pool: list[Stretch] = []
        self.trains, numbers = trains_of(plan, scenario.line), [count(1) for _ in scenario.seats]
        self.seats = [
            [*islice(numbers[train], each.seats)] for each, train in zip(plan.buckets, self.trains, strict=True)
        ]
        self.bucket_of = {name: number for number, bucket in enumerate(plan.buckets) for name in bucket.products}

    def sell_one(self, product: int, time: float) -> Ticket | None:
        wanted = self.scenario.products[product]
        origin, destination = wanted.origin, wanted.destination
        fitting = [each for each in self.pool if each.covers(wanted)]
        if self.exact:
            fitting = [each for each in fitting if (each.start, each.end) == (origin, destination)]
        if fitting:
            stretch, source = min(fitting, key=lambda each: (-each.start, each.end, each.seat)), "pool"
            self.pool.remove(stretch)
        else:
            allowed = [self.bucket_of[wanted.id]] if wanted.id in self.bucket_of else []
            if self.release is not None and time >= self.release:
                allowed += [number for number, train in enumerate(self.trains) if train == wanted.train]
            bucket = next((number for number in allowed if self.seats[number]), None)
            if bucket is None:
                return None
            stretch = self.whole_seat(wanted.train, self.seats[bucket].pop(0))
            source = f"bucket {self.trains[: bucket + 1].count(wanted.train)}"
        self.pool += stretch.without(origin, destination)
        return Ticket(product, stretch.seat, source)


class FirstComeOffice(BucketOffice):
    reopens = False

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, open_plan(scenario), "split")


class PoolOffice(Office):
    """All seats lie in one pool, and a sale takes the stretch that costs least to give up."""

    reopens = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.pool = [
            self.whole_seat(train, seat + 1) for train, seats in enumerate(scenario.seats) for seat in range(seats)
        ]

    def covering(self, product: int) -> list[Stretch]:
        return [each for each in self.pool if each.covers(self.scenario.products[product])]

    def cheapest(self, product: int, time: float) -> Stretch:
        """The covering stretch to sell from."""
        raise NotImplementedError

    def sell_one(self, product: int, time: float) -> Ticket | None:
        if not self.covering(product):
            return None
        stretch, wanted = self.cheapest(product, time), self.scenario.products[product]
        self.pool.remove(stretch)
        self.pool += stretch.without(wanted.origin, wanted.destination)
        return Ticket(product, stretch.seat, "pool")


class LimitOffice(Office):
    """Every ticket has its seat from the start. Taken in order of origin, tickets that fit each leg fit the seats."""

    def __init__(self, scenario: Scenario, plan: LimitPlan) -> None:
        super().__init__(scenario)
        self.sold = Counter[int]()
        self.seats: dict[int, list[int]] = {}
        trains = [[0] * seats for seats in scenario.seats]
        for position, product in sorted(enumerate(scenario.products), key=lambda entry: entry[1].origin):
            free_from = trains[product.train]
            free = [seat for seat, station in enumerate(free_from) if station <= product.origin]
            self.seats[position] = [seat + 1 for seat in free[: plan.limits.get(product.id, 0)]]
            for seat in self.seats[position]:
                free_from[seat - 1] = product.destination

    def sell_one(self, product: int, time: float) -> Ticket | None:
        if self.sold[product] == len(self.seats[product]):
            return None
        self.sold[product] += 1
        return Ticket(product, self.seats[product][self.sold[product] - 1], "limit")
