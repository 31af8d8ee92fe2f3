"""Each train as a flow network, and its best sales for known demand."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Indexes
from tbs_sim.kernels.compiler.memory import workspace
from tbs_sim.kernels.solvers.flow import Flow, Flows, best_sales
from tbs_sim.model.line import Line
from tbs_sim.model.scenario import Scenario


class Network(NamedTuple):
    """All trains' arcs: each one's products, then its idle legs."""

    tail: Indexes
    head: Indexes
    pair_start: Indexes
    pair_arcs: Indexes
    starts: tuple[Indexes, Indexes, Indexes]  # of each train's arcs, nodes and pairs
    arc_of: Indexes  # products


@lru_cache(maxsize=8)
def network_of(line: Line, cuts: bool = False) -> Network:
    """With `cuts`, the way through a stop is a leg too: node 2s leaves stop s, and node 2s - 1 reaches it."""
    arrays, sizes, arc_of = [], [(0, 0, 0)], np.empty(len(line.products), np.uint32)
    for part in line.parts:
        origin, destination, nodes = line.board[part.products], line.alight[part.products], part.stops
        if cuts:
            origin, destination, nodes = 2 * origin, 2 * destination - 1, 2 * nodes - 2
        legs = np.arange(nodes - 1)
        tail, head = np.append(origin, legs), np.append(destination, legs + 1)
        order = np.argsort(pair := tail * nodes + head, kind="stable")
        arrays.append((tail, head, np.searchsorted(pair[order], np.arange(nodes**2 + 1)), order))
        arc_of[part.products] = sum(size[0] for size in sizes) + np.arange(len(origin))
        sizes.append((len(tail), nodes, nodes**2 + 1))
    tails, heads, pair_start, pair_arcs = (
        np.concatenate(parts).astype(np.uint32) for parts in zip(*arrays, strict=True)
    )
    arcs, nodes_, pairs = (np.cumsum(own).astype(np.uint32) for own in zip(*sizes, strict=True))
    return Network(tails, heads, pair_start, pair_arcs, (arcs, nodes_, pairs), arc_of)


def solvers_for(scenario: Scenario, fare: Floats, cuts: bool = False) -> Flows:
    """With work space of their own, and all seats free."""
    network = network_of(scenario.line, cuts)
    nodes = np.diff(network.starts[1])
    value, free, most = np.zeros(len(network.tail)), workspace(int(nodes.sum())), int(nodes.max())
    value[network.arc_of], free[:] = fare, np.repeat(scenario.seats, nodes)
    whole = Flow(
        tail=network.tail,
        head=network.head,
        value=value,
        tolerance=1e-11 * float(scenario.line.fare.max()),
        pair_start=network.pair_start,
        pair_arcs=network.pair_arcs,
        width=workspace(len(value)),
        free=free,
        cost=workspace((most, most)),
        step=workspace((most, most), np.uint32),
        excess=workspace(most),
        distance=workspace(most),
        unsettled=workspace(most),
        came_from=workspace(most, np.uint32),
    )
    return Flows(whole, *network.starts)


class Solved(NamedTuple):
    """A row per vector of demand."""

    tickets: Floats  # products
    flows: Floats  # arcs
    potentials: Floats  # stops of all trains


def best_flows(scenario: Scenario, demand: Floats, start: Solved | None = None) -> Solved:
    """The best sales for `demand`, draws × products. The first row of `start` is a guess that saves time."""
    solvers, arc_of = solvers_for(scenario, scenario.line.fare), network_of(scenario.line).arc_of
    flows, potentials = (np.empty((len(demand), len(each))) for each in (solvers.whole.width, solvers.whole.free))
    guess = (
        (start.flows[0], start.potentials[0]) if start else (np.zeros(flows.shape[1]), np.zeros(potentials.shape[1]))
    )
    best_sales(solvers, arc_of, np.array(demand, np.float64, order="C"), guess, flows, potentials)
    return Solved(np.ascontiguousarray(flows[:, arc_of]), flows, potentials)


def best_tickets(scenario: Scenario, demand: Floats) -> Floats:
    """The LP's sales of each product for one vector of demand, which may be fractional."""
    return best_flows(scenario, demand[None]).tickets[0]
