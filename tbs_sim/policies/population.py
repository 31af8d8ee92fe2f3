"""Many bucket plans at once, on the lanes kernel."""

import threading
from functools import lru_cache

import numpy as np

from tbs_sim.customers.base import Customers
from tbs_sim.kernels.compiler.intrinsics import BLOCK
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.compiler.masks import LANES, SINGLE_LANES, no_lanes
from tbs_sim.kernels.compiler.memory import workspace
from tbs_sim.kernels.compiler.threads import over_draws
from tbs_sim.kernels.offices.lanes import NOTES, SCAN, STEP, Lanes, Plans, Routes, fill_lanes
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


def _vector(plans: Population, capacity: int, bits: int) -> Plans:
    blocks, order = -(-plans.seats.shape[1] // BLOCK), plans.release.argsort()
    vector = Plans(
        everyone=no_lanes(1),
        capacity=capacity,
        blocks=blocks,
        bits=bits,
        lists=no_lanes(plans.bucket_of.shape[1] * blocks, BLOCK),
        counters=no_lanes(blocks * bits, BLOCK),
        release_time=np.concatenate([plans.release[order], [NEVER]]),
        release_lane=no_lanes(plans.size),
    )
    fill_lanes(plans.bucket_of, plans.seats, order, SINGLE_LANES, vector)
    return vector


def _office(line: Line, routes: Routes, plans: Plans) -> Lanes:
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
        revenue=np.zeros((0, LANES)),
    )


def score(scenario: Scenario, population: Population, customers: Customers) -> Floats:
    """Revenue, plans × draws."""
    routes = _routes(scenario.line, scenario.rules.pool == "exact")
    groups = [range(start, min(start + LANES, population.size)) for start in range(0, population.size, LANES)]
    bits = (int(population.seats.max()) - 1).bit_length() + 1
    vectors = [_vector(population.take(group), scenario.capacity, bits) for group in groups]
    offices: dict[int, Lanes] = {}  # one work space for each thread
    revenue = np.empty((population.size, len(customers)))

    def work(draws: range) -> None:
        arrivals = customers.arrivals(draws)
        if (thread := threading.get_ident()) not in offices:
            offices[thread] = _office(scenario.line, routes, vectors[0])
        for group, vector in zip(groups, vectors, strict=True):
            office = offices[thread]._replace(plans=vector, revenue=np.zeros((len(draws), LANES)))
            play_rounds(scenario, office, arrivals, customers.chains, reopens=True)
            revenue[group.start : group.stop, draws.start : draws.stop] = office.revenue.T[: len(group)]

    # With many vectors, a chunk stays long enough to be worth each vector's call, yet ends within a moment.
    most = chunk_size(scenario, customers.per_draw, _NANOSECONDS * max(1, len(groups) / 4, len(scenario.stations) / 12))
    over_draws(work, range(len(customers)), most)
    return revenue
