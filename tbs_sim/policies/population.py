"""Many plans at once, on the lanes kernels."""

import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tbs_sim.customers.base import Customers
from tbs_sim.kernels.compiler.intrinsics import BLOCK
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.kernels.compiler.masks import LANES, SINGLE_LANES, masks_of, no_lanes
from tbs_sim.kernels.compiler.memory import workspace
from tbs_sim.kernels.compiler.threads import over_draws
from tbs_sim.kernels.offices.lanes import NOTES, SCAN, STEP, Lanes, Plans, Routes, fill_lanes
from tbs_sim.kernels.offices.ledger import TOTALS
from tbs_sim.kernels.offices.partition import PartitionLanes
from tbs_sim.kernels.offices.rounds import Counts
from tbs_sim.model.line import Line
from tbs_sim.model.plan import NEVER, Population
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.seller import chunk_size, play_rounds

_NANOSECONDS = 10.0  # a fifth of a vector's cost per customer: each call has more to set up, so chunks are longer
_NO_BOOKS = np.empty(0, np.uint64)


class Scores(NamedTuple):
    revenue: Floats  # plans × draws
    sold: Floats  # plans × products: tickets over all draws, where asked for


@lru_cache(maxsize=8)
def _routes(line: Line, exact: bool) -> Routes:
    stops = np.array([part.stops for part in line.parts])
    block = np.append(0, np.cumsum(stops**2))  # each train's first row
    whole, always_empty = block[:-1] + stops - 1, stops[0]  # the rows of (first, last), and of train 0's (1, 0)
    trips = list(zip(line.train, line.board, line.alight, strict=True))
    scans, bounds, length = [], {}, 0
    for train, origin, destination in dict.fromkeys(trips):
        starts = np.arange(origin, origin - 1 if exact else -1, -1)
        ends = np.arange(destination, destination + 1 if exact else stops[train])
        rows = block[train] + (starts[:, None] * stops[train] + ends).ravel()
        rows = rows[rows != whole[train]]
        scans.append(np.append(rows, np.full(-len(rows) % STEP, always_empty)))
        bounds[train, origin, destination] = (length, length + len(scans[-1]))
        length += len(scans[-1])
    scan_start, scan_end = zip(*(bounds[trip] for trip in trips), strict=True)
    owner = np.repeat(np.arange(len(stops)), stops**2)
    start, end = np.divmod(np.arange(block[-1]) - block[owner], stops[owner])
    stretches = np.flatnonzero(start < end)
    arrays = {
        "train": line.train,
        "whole": whole,
        "origin": line.board,
        "destination_row": block[line.train] + line.alight * stops[line.train],
        "scan_start": scan_start,
        "scan_end": scan_end,
        "scan": np.concatenate(scans),
        "start_row": block[owner] + start * stops[owner],
        "end": end,
        "stretches": stretches,
        "stretches_start": np.searchsorted(stretches, block),
    }
    return Routes(**{name: np.array(array, np.uint32) for name, array in arrays.items()})


def _vector(plans: Population, seats: Sequence[int], bits: int) -> Plans:
    blocks, order = -(-plans.seats.shape[1] // (BLOCK * len(seats))), plans.release.argsort()
    vector = Plans(
        everyone=no_lanes(1),
        capacity=np.array(seats, np.int64),
        blocks=blocks,
        bits=bits,
        lists=no_lanes(plans.bucket_of.shape[1] * blocks, BLOCK),
        counters=no_lanes(len(seats) * blocks * bits, BLOCK),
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
        unsettled=workspace(len(line.routes), np.uint32),
        notes=workspace(NOTES, np.uint64),
        marks=no_lanes(NOTES),
        revenue=np.zeros((0, LANES)),
        sold=np.zeros((0, LANES)),
    )


def _groups(size: int) -> list[range]:
    return [range(start, min(start + LANES, size)) for start in range(0, size, LANES)]


def score_buckets(scenario: Scenario, population: Population, customers: Customers, tickets: bool = False) -> Scores:
    routes, bits = (
        _routes(scenario.line, scenario.rules.pool == "exact"),
        (int(population.seats.max()) - 1).bit_length() + 1,
    )
    vectors = [{"plans": _vector(population.take(group), scenario.seats, bits)} for group in _groups(population.size)]
    office = lambda: _office(scenario.line, routes, vectors[0]["plans"])  # noqa: E731
    return _scores(scenario, population.size, vectors, office, customers, tickets, reopens=True)


def score_limits(scenario: Scenario, limits: Ints, customers: Customers, tickets: bool = False) -> Scores:
    """For `limits`, plans × products."""
    line, vectors = scenario.line, list[dict[str, Any]]()
    for group in _groups(len(limits)):
        own = workspace((len(line.products), LANES), np.int16)
        own[:, : len(group)] = limits[group].T
        everyone = masks_of(np.arange(LANES)[None] < len(group))
        vectors.append({"everyone": everyone, "limits": own, "offered": masks_of(own > 0)})

    def office() -> PartitionLanes:
        left, sold = (workspace((len(line.products), LANES), np.int16) for _ in range(2))
        out: dict[str, Any] = {"revenue": np.zeros((0, LANES)), "sold": np.zeros((0, LANES))}
        return PartitionLanes(
            **vectors[0], fare=line.fare.copy(), left=left, stocked=no_lanes(len(left)), tickets=sold, **out
        )

    return _scores(scenario, len(limits), vectors, office, customers, tickets, reopens=False)


def score(scenario: Scenario, population: Population, customers: Customers) -> Floats:
    """Revenue, plans × draws."""
    return score_buckets(scenario, population, customers).revenue


def _scores(
    scenario: Scenario,
    size: int,
    vectors: Sequence[dict[str, Any]],
    new_office: Callable[[], Any],
    customers: Customers,
    tickets: bool,
    reopens: bool,
) -> Scores:
    """`vectors` hold the office's fields for each group of plans."""
    offices: dict[int, Any] = {}  # one work space for each thread
    groups, products = _groups(size), len(scenario.products) * tickets
    revenue, sold = np.empty((size, len(customers))), np.zeros((len(groups), products, LANES))

    def work(draws: range) -> Floats:
        arrivals, own = customers.arrivals(draws), np.zeros(sold.shape)
        if (thread := threading.get_ident()) not in offices:
            offices[thread] = new_office()
        counts = Counts(np.zeros((len(draws), len(TOTALS))), *np.empty((3, len(draws), 0)))
        for group, vector, total in zip(groups, vectors, own, strict=True):
            office = offices[thread]._replace(**vector, revenue=np.zeros((len(draws), LANES)), sold=total)
            play_rounds(scenario, office, arrivals, customers.chains, reopens, counts, _NO_BOOKS, no_lanes)
            revenue[group.start : group.stop, draws.start : draws.stop] = office.revenue.T[: len(group)]
        return own

    # With many vectors, a chunk stays long enough to be worth each vector's call, yet ends within a moment.
    most = chunk_size(
        scenario, customers.per_draw, _NANOSECONDS * max(1, len(groups) / 4, scenario.line.most_stops / 12)
    )
    over_draws(work, range(len(customers)), most, lambda own: np.add(sold, own, out=sold))
    return Scores(revenue, sold.transpose(0, 2, 1).reshape(len(groups) * LANES, products)[:size])
