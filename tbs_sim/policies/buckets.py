"""`tbs`, `tbs-release` and `fcfs`, one plan at a time."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from tbs_sim.kernels.compiler.memory import Books
from tbs_sim.kernels.drawing.arrivals import Arrivals
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.kernels.offices.buckets import NOTES, STRETCH, TRIP, Buckets, Stretches
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.model.line import Line
from tbs_sim.model.plan import UNLISTED, BucketPlan, Population, open_plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.kind import Kind
from tbs_sim.policies.seller import OfficeSeller, Sales
from tbs_sim.reference.offices import BucketOffice, FirstComeOffice


@lru_cache(maxsize=8)
def _stretches(line: Line, exact: bool) -> Stretches:
    of_products, of_stretches, wholes, first = np.zeros((3, len(line.products)), np.int64), [], [], 0
    covers: dict[int, np.ndarray] = {}
    for part in line.parts:
        stops, origin, destination = part.stops, line.board[part.products, None], line.alight[part.products, None]
        # Numbers start at the last stop's, so that no base is below zero.
        pairs = [(start, end) for start in reversed(range(stops)) for end in range(start, stops)]
        start, end = np.array([(0, 0)] * (stops - 1) + pairs).T
        base = first + np.array([stops - 1 + pairs.index((stop, stop)) - stop for stop in range(stops)])
        serves = (start == origin) & (end == destination) if exact else (start <= origin) & (end >= destination)
        serves[:, -1], padding, whole = True, (0, -len(end) % 64), first + len(end) - 1
        words = np.packbits(np.pad(serves, ((0, 0), padding)), axis=1, bitorder="little").view("<u8")
        skipped = serves.argmax(axis=1) // 64
        covers |= {product: row[skip:] for product, row, skip in zip(part.products, words, skipped, strict=True)}
        of_products[:, part.products] = base[destination[:, 0]], first // 64 + skipped, np.full(len(skipped), whole)
        of_stretches.append(np.pad([base[start], end], ((0, 0), padding)))
        wholes.append(whole)
        first += len(end) + padding[1]
    table = np.zeros((len(covers), max(map(len, covers.values()))), np.uint64)
    for product, row in covers.items():
        table[product, : len(row)] = row
    trips = np.zeros(len(table), TRIP)
    trips["destination_base"], trips["word"], trips["whole"] = of_products
    trips["covers"], trips["origin"] = table[:, 0], line.board
    ends = np.concatenate(of_stretches, axis=1).T.astype(np.uint32, order="C").view(STRETCH).ravel()
    return Stretches(trips, table, ends, np.array(wholes, np.uint32), short=first == 64 * len(wholes))


class BucketSeller(OfficeSeller):
    def __init__(self, scenario: Scenario, plan: BucketPlan, pool: str | None = None) -> None:
        bucket_of, seats, release = (rows[0] for rows in Population.of(scenario, [plan]))
        self.scenario, self.release, self.seats, line = scenario, float(release), np.append(seats, 0), scenario.line
        own = np.where(bucket_of == UNLISTED, len(seats), bucket_of * len(line.routes) + line.train)
        stretches = _stretches(line, (pool or scenario.rules.pool) == "exact")
        self.stretches = stretches._replace(trips=stretches.trips.copy())
        self.stretches.trips["bucket"] = np.column_stack([own, line.train])

    def office(self, ledger: Ledger, books: Books) -> Buckets:
        return Buckets(
            stretches=self.stretches,
            seats=self.seats,
            release=self.release,
            seats_left=books.zeros(len(self.seats), np.int64),
            pool=books.zeros(len(self.stretches.ends), np.uint32),
            present=books.zeros(len(self.stretches.ends) // 64, np.uint64),
            notes=books.zeros(NOTES, np.uint64),
            ledger=ledger,
        )


class FirstComeSeller(BucketSeller):
    reopens = False

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, open_plan(scenario), pool="split")

    def sell(self, arrivals: Arrivals, chains: Chains, detailed: bool = False) -> Sales:
        """Stretches only shrink, so whoever is refused some legs would be refused them again."""
        return super().sell(arrivals, chains._replace(max_attempts=1) if chains.widening else chains, detailed)


FIRST_COME = Kind(
    name="fcfs",
    meaning="first come, first served",
    colour="#888888",
    marker="o",
    seller=lambda scenario, _name, _chains: FirstComeSeller(scenario),
    twin=lambda scenario, _name: FirstComeOffice(scenario),
    forecasts=False,
)
BUCKETS = Kind(
    name="tbs",
    meaning="seat buckets with a ticket pool",
    colour="#0072B2",
    marker="D",
    seller=lambda scenario, plan, _chains: BucketSeller(scenario, plan),
    twin=lambda scenario, plan: BucketOffice(scenario, plan, scenario.rules.pool),
    searched=True,
)
RELEASE = replace(
    BUCKETS, name="tbs-release", meaning="seat buckets that open to all late in the sale", colour="#CC79A7", marker="^"
)
