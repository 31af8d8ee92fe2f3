"""A line as a flow network, and its best sales for known demand."""

from functools import lru_cache

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Indexes
from tbs_sim.kernels.compiler.memory import workspace
from tbs_sim.kernels.solvers.flow import Flow, best_sales
from tbs_sim.model.line import Line


@lru_cache(maxsize=8)
def _arcs(line: Line, cuts: bool) -> tuple[Indexes, Indexes, Floats, float, Indexes, Indexes]:
    origin, destination, stations = line.origin, line.destination, len(line.stations)
    if cuts:
        origin, destination, stations = 2 * origin, 2 * destination - 1, 2 * stations - 2
    legs = np.arange(stations - 1)
    tail, head = np.append(origin, legs).astype(np.uint32), np.append(destination, legs + 1).astype(np.uint32)
    pair = tail * stations + head
    order = np.argsort(pair, kind="stable")
    pair_start = np.searchsorted(pair[order], np.arange(stations**2 + 1))
    value, tolerance = np.append(line.fare, np.zeros(len(legs))), 1e-11 * float(line.fare.max())
    return tail, head, value, tolerance, pair_start.astype(np.uint32), order.astype(np.uint32)


def solver_for(line: Line, capacity: int, cuts: bool = False) -> Flow:
    """A solver with work space of its own. With `cuts`, the way through a station is a leg too."""
    arcs = _arcs(line, cuts)
    stations = len(arcs[0]) - len(line.products) + 1
    free = workspace(stations - 1)
    free[:] = capacity
    return Flow(
        *arcs,
        width=workspace(len(arcs[0])),
        free=free,
        cost=workspace((stations, stations)),
        step=workspace((stations, stations), np.uint32),
        excess=workspace(stations),
        distance=workspace(stations),
        unsettled=workspace(stations),
        came_from=workspace(stations, np.uint32),
    )


def best_flows(
    line: Line, capacity: int, demand: Floats, start: tuple[Floats, Floats] | None = None
) -> tuple[Floats, Floats]:
    """Optimal flows (draws × arcs, products first) and station prices for `demand`, draws × products."""
    solver, stations = solver_for(line, capacity), len(line.stations)
    flows, potentials = np.empty((len(demand), len(solver.width))), np.empty((len(demand), stations))
    start = start or (np.zeros(len(solver.width)), np.zeros(stations))
    best_sales(solver, np.array(demand, np.float64, order="C"), start, flows, potentials)
    return flows, potentials


def best_tickets(line: Line, capacity: int, demand: Floats) -> Floats:
    """The LP's sales of each product for one vector of demand, which may be fractional."""
    return best_flows(line, capacity, demand[None])[0][0, : len(line.products)]
