"""Offices that sell a departure's seats, one request at a time."""

import copy
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from tbs_sim.model.plan import BucketPlan, LimitPlan, open_plan
from tbs_sim.model.scenario import Scenario


class Stretch(NamedTuple):
    start: int
    end: int
    seat: int

    def without(self, origin: int, destination: int) -> list["Stretch"]:
        """What a sale leaves."""
        pieces = ((self.start, origin), (destination, self.end))
        return [Stretch(start, end, self.seat) for start, end in pieces if start < end]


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
    """Sells one departure's seats, numbered from 1."""

    reopens = False

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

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
        numbers = iter(range(1, scenario.capacity + 1))
        self.seats = [[next(numbers) for _ in range(bucket.seats)] for bucket in plan.buckets]
        self.bucket_of = {name: number for number, bucket in enumerate(plan.buckets) for name in bucket.products}

    def sell_one(self, product: int, time: float) -> Ticket | None:
        wanted = self.scenario.products[product]
        origin, destination = wanted.origin, wanted.destination
        if self.exact:
            fitting = [each for each in self.pool if (each.start, each.end) == (origin, destination)]
        else:
            fitting = [each for each in self.pool if each.start <= origin and each.end >= destination]
        if fitting:
            stretch, source = min(fitting, key=lambda each: (-each.start, each.end, each.seat)), "pool"
            self.pool.remove(stretch)
        else:
            allowed = [self.bucket_of[wanted.id]] if wanted.id in self.bucket_of else []
            if self.release is not None and time >= self.release:
                allowed += range(len(self.seats))
            bucket = next((number for number in allowed if self.seats[number]), None)
            if bucket is None:
                return None
            stretch = Stretch(0, len(self.scenario.stations) - 1, self.seats[bucket].pop(0))
            source = f"bucket {bucket + 1}"
        self.pool += stretch.without(origin, destination)
        return Ticket(product, stretch.seat, source)


class FirstComeOffice(BucketOffice):
    reopens = False

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, open_plan(scenario), "split")


class PoolOffice(Office):
    """All seats lie in one pool, and a sale takes the stretch that costs least to give up."""

    reopens = True
    tolerance: float

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.pool = [Stretch(0, len(scenario.stations) - 1, seat) for seat in range(1, scenario.capacity + 1)]

    def cost(self, product: int, stretch: Stretch, time: float) -> float:
        raise NotImplementedError

    def covering(self, product: int) -> list[Stretch]:
        wanted = self.scenario.products[product]
        return [each for each in self.pool if each.start <= wanted.origin and each.end >= wanted.destination]

    def cheapest(self, product: int, time: float) -> Stretch:
        """Among equals, the one that leaves fewest pieces, then as in any pool."""
        wanted = self.scenario.products[product]
        kinds = {each[:2]: each for each in sorted(self.covering(product), reverse=True)}
        costs = {each: self.cost(product, each, time) for each in kinds.values()}
        best = [each for each, cost in costs.items() if cost <= min(costs.values()) + self.tolerance]
        return min(best, key=lambda each: (len(each.without(wanted.origin, wanted.destination)), -each.start, each.end))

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
        free_from = [0] * scenario.capacity
        for position, product in sorted(enumerate(scenario.products), key=lambda entry: entry[1].origin):
            free = [seat for seat in range(scenario.capacity) if free_from[seat] <= product.origin]
            self.seats[position] = [seat + 1 for seat in free[: plan.limits.get(product.id, 0)]]
            for seat in self.seats[position]:
                free_from[seat - 1] = product.destination

    def sell_one(self, product: int, time: float) -> Ticket | None:
        if self.sold[product] == len(self.seats[product]):
            return None
        self.sold[product] += 1
        return Ticket(product, self.seats[product][self.sold[product] - 1], "limit")
