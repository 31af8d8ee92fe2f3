"""`tbs`, `tbs-release` and `fcfs`, one plan at a time."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from tbs_sim.kernels.compiler.memory import workspace
from tbs_sim.kernels.offices.buckets import NOTES, Buckets, Stretches
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.model.line import Line
from tbs_sim.model.plan import UNLISTED, BucketPlan, Population, open_plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.kind import Kind
from tbs_sim.policies.seller import OfficeSeller
from tbs_sim.reference.offices import BucketOffice, FirstComeOffice


@lru_cache(maxsize=8)
def _stretches(line: Line, exact: bool) -> Stretches:
    stations = len(line.stations)
    # Numbers start at the last station's, so that no base is below zero.
    pairs = [(start, end) for start in reversed(range(stations)) for end in range(start, stations)]
    start, end = np.array([(0, 0)] * (stations - 1) + pairs).T
    base = np.array([stations - 1 + pairs.index((station, station)) - station for station in range(stations)])
    origin, destination = line.origin[:, None], line.destination[:, None]
    covers = (start == origin) & (end == destination) if exact else (start <= origin) & (end >= destination)
    covers[:, -1] = True
    words = np.packbits(np.pad(covers, ((0, 0), (0, -len(end) % 64))), axis=1, bitorder="little").view("<u8")
    return Stretches(
        origin=line.origin.astype(np.uint32),
        destination_base=base[line.destination].astype(np.uint32),
        first_word=(covers.argmax(axis=1) // 64).astype(np.uint32),
        covers=words.astype(np.uint64),
        start_base=base[start].astype(np.uint32),
        end=end.astype(np.uint32),
    )


class BucketSeller(OfficeSeller):
    reopens = True

    def __init__(self, scenario: Scenario, plan: BucketPlan, pool: str | None = None) -> None:
        bucket_of, seats, release = (rows[0] for rows in Population.of(scenario, [plan]))
        self.scenario, self.release, self.seats = scenario, float(release), np.append(seats, 0)
        self.bucket_of = np.where(bucket_of == UNLISTED, len(seats), bucket_of).astype(np.uint32)
        self.stretches = _stretches(scenario.line, (pool or scenario.rules.pool) == "exact")

    def office(self, ledger: Ledger) -> Buckets:
        return Buckets(
            stretches=self.stretches,
            bucket_of=self.bucket_of,
            seats=self.seats,
            release=self.release,
            seats_left=workspace(len(self.seats), np.int64),
            pool=workspace(len(self.stretches.end), np.uint32),
            present=workspace(self.stretches.covers.shape[1], np.uint64),
            notes=workspace(NOTES, np.uint64),
            ledger=ledger,
        )


class FirstComeSeller(BucketSeller):
    reopens = False

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, open_plan(scenario), pool="split")


FIRST_COME = Kind(
    name="fcfs",
    meaning="first come, first served",
    colour="#888888",
    marker="o",
    seller=lambda scenario, _name: FirstComeSeller(scenario),
    twin=lambda scenario, _name: FirstComeOffice(scenario),
    forecasts=False,
)
BUCKETS = Kind(
    name="tbs",
    meaning="seat buckets with a ticket pool",
    colour="#0072B2",
    marker="D",
    seller=BucketSeller,
    twin=lambda scenario, plan: BucketOffice(scenario, plan, scenario.rules.pool),
    searched=True,
)
RELEASE = replace(
    BUCKETS, name="tbs-release", meaning="seat buckets that open to all late in the sale", colour="#CC79A7", marker="^"
)
