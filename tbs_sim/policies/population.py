"""Many bucket plans at once, on the lanes kernel."""

from functools import lru_cache

import numpy as np

from tbs_sim.customers.base import Customers
from tbs_sim.kernels.intrinsics import BLOCK
from tbs_sim.kernels.jit import Floats
from tbs_sim.kernels.lanes import NOTES, SCAN, STEP, Lanes, Plans, Routes
from tbs_sim.kernels.masks import LANES, no_lanes, packed
from tbs_sim.kernels.memory import workspace
from tbs_sim.kernels.threads import over_draws
from tbs_sim.model.line import Line
from tbs_sim.model.plan import NEVER, Population
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.seller import chunk_size, play_rounds

_NANOSECONDS = 10.0  # a fifth of a vector's cost per customer: each call has more to set up, so chunks are longer


@lru_cache(maxsize=8)
def _routes(line: Line, exact: bool) -> Routes:
    stations, trips = len(line.stations), list(zip(line.origin, line.destination, strict=True))
    whole, always_empty = stations - 1, stations  # the rows of (first, last) and of (1, 0)
    scans, bounds, length = [], {}, 0
    for origin, destination in dict.fromkeys(trips):
        starts = np.arange(origin, origin - 1 if exact else -1, -1)
        rows = (starts[:, None] * stations + np.arange(destination, destination + 1 if exact else stations)).ravel()
        rows = rows[rows != whole]
        scans.append(np.append(rows, np.full(-len(rows) % STEP, always_empty)))
        bounds[origin, destination] = (length, length + len(scans[-1]))
        length += len(scans[-1])
    scan_start, scan_end = zip(*(bounds[trip] for trip in trips), strict=True)
    start, end = np.divmod(np.arange(stations**2), stations)
    arrays = (
        line.origin,
        line.destination * stations,
        scan_start,
        scan_end,
        np.concatenate(scans),
        start * stations,
        end,
        np.flatnonzero(start < end),
    )
    return Routes(np.uint64(whole), *(np.array(array, np.uint32) for array in arrays))


def _vector(plans: Population, capacity: int) -> Plans:
    blocks = -(-plans.seats.shape[1] // BLOCK)
    lists = plans.bucket_of.T.astype(np.int16, order="C")[:, None] == np.arange(blocks * BLOCK, dtype=np.int16)[:, None]
    below = np.full((blocks * BLOCK, plans.size), -1, np.int16)
    below[: plans.seats.shape[1]] += plans.seats.T.astype(np.int16)
    bits = np.arange(int(below.max()).bit_length() + 1, dtype=np.int16)
    counters = (below.reshape(blocks, 1, BLOCK, -1) >> bits[:, None, None]) & 1 == 1
    order = np.argsort(plans.release, kind="stable")
    return Plans(
        everyone=packed(np.ones((1, plans.size), bool)),
        capacity=capacity,
        blocks=blocks,
        bits=len(bits),
        lists=packed(lists.reshape(-1, BLOCK, plans.size)),
        counters=packed(counters.reshape(-1, BLOCK, plans.size)),
        release_time=np.append(plans.release[order], NEVER),
        release_lane=packed(order[:, None] == np.arange(plans.size)),
    )


def _office(line: Line, routes: Routes, plans: Plans, draws: int) -> Lanes:
    rows = len(routes.end)
    return Lanes(
        routes=routes,
        plans=plans,
        fare=line.fare.copy(),
        pool=workspace((rows, LANES), np.uint8),
        reserve=workspace((rows, LANES), np.int16),
        stocked=no_lanes(rows),
        tickets=workspace((len(line.products), LANES), np.int16),
        counters=no_lanes(*plans.counters.shape),
        takers=no_lanes(SCAN),
        undo_row=workspace(LANES, np.uint32),
        undo_takers=no_lanes(LANES),
        notes=workspace(NOTES, np.uint64),
        marks=no_lanes(NOTES),
        revenue=np.zeros((draws, LANES)),
    )


def score(scenario: Scenario, population: Population, customers: Customers) -> Floats:
    """Revenue, plans × draws."""
    routes = _routes(scenario.line, scenario.rules.pool == "exact")
    groups = [range(start, min(start + LANES, population.size)) for start in range(0, population.size, LANES)]
    vectors = [_vector(population.take(group), scenario.capacity) for group in groups]
    revenue = np.empty((population.size, len(customers)))

    def work(draws: range) -> None:
        arrivals = customers.arrivals(draws)
        for group, vector in zip(groups, vectors, strict=True):
            office = _office(scenario.line, routes, vector, len(draws))
            play_rounds(scenario, office, arrivals, customers.chains, reopens=True)
            revenue[group.start : group.stop, draws.start : draws.stop] = office.revenue.T[: len(group)]

    # With many vectors, a chunk stays long enough to be worth each vector's call, yet ends within a moment.
    most = chunk_size(scenario, customers.per_draw, _NANOSECONDS * max(1, len(groups) / 4, len(scenario.stations) / 12))
    over_draws(work, range(len(customers)), most)
    return revenue
