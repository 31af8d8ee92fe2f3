"""The best use of a line's seats for known demand, as a min-cost flow.

Seats flow from the first station to the last, along an arc per product (worth its fare, as wide as its demand) or
idle along a leg. `potential[d] - potential[o]` is the price of a seat from o to d. A solve starts from any prices:
it fills the arcs that beat them, then evens out the stations by successive shortest paths. Good prices leave
few paths to find.
"""

from typing import NamedTuple

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Indexes, copy, kernel, methods, signed, unsigned

_DUST = 1e-9  # seats; only fractional demand leaves any
_NONE = -1


@methods
class Flow(NamedTuple):
    """Arcs are the products, then the idle legs."""

    tail: Indexes  # arcs
    head: Indexes
    value: Floats
    tolerance: float  # values closer than this are equal
    pair_start: Indexes  # stations² + 1: the part of `pair_arcs` between two stations
    pair_arcs: Indexes
    width: Floats  # arcs: set by the caller
    free: Floats  # legs: the seats to fill, set by the caller
    cost: Floats  # at least stations × stations: of the cheapest step with room
    step: Indexes  # stations × stations: that step's arc
    excess: Floats  # stations
    distance: Floats
    unsettled: Floats  # stations: 0, or infinity once the distance is final
    came_from: Indexes

    def solve(self, flow: Floats, potential: Floats) -> None:
        """Make `flow` (arcs) and `potential` (stations) optimal, starting from what they hold."""
        stations, products = len(potential), len(flow) - len(self.free)
        most = 0.0
        for station in range(stations):
            after = self.free[station] if station < stations - 1 else 0.0
            self.excess[station] = after - (self.free[station - 1] if station else 0.0)
            most = max(most, after)
            for other in range(stations):
                self.cost[station, other] = np.inf
        for arc in range(len(flow)):
            if arc >= products:
                self.width[arc] = most + 1  # never full, so that more seats can always go forward
            tail, head = self.tail[arc], self.head[arc]
            gain = self.value[arc] - (potential[head] - potential[tail])
            kept = min(flow[arc], self.width[arc]) if gain >= -self.tolerance else 0.0
            flow[arc] = self.width[arc] if gain > self.tolerance else kept
            self.excess[tail] -= flow[arc]
            self.excess[head] += flow[arc]
            self.offer(flow, arc)
        for source in range(stations):
            while self.excess[source] > _DUST:
                sink = self.nearest_shortage(potential, source)
                if sink == _NONE:
                    break
                self.push(flow, source, sink)

    def offer(self, flow: Floats, arc: int) -> None:
        """Let an arc be the step between its stations, in each direction where it is the cheapest with room."""
        tail, head, value = self.tail[arc], self.head[arc], self.value[arc]
        forward = (flow[arc] < self.width[arc]) & (-value < self.cost[tail, head])
        self.cost[tail, head] = -value if forward else self.cost[tail, head]
        self.step[tail, head] = np.uint32(arc) if forward else self.step[tail, head]
        back = (flow[arc] > 0) & (value < self.cost[head, tail])
        self.cost[head, tail] = value if back else self.cost[head, tail]
        self.step[head, tail] = np.uint32(arc) if back else self.step[head, tail]

    def nearest_shortage(self, potential: Floats, source: int) -> int:
        """Dijkstra's search for a station short of seats; it moves the prices so that the path costs nothing."""
        stations = len(potential)
        for station in range(stations):
            self.distance[station], self.unsettled[station] = np.inf, 0.0
        self.distance[source] = reached = 0.0
        at = source
        while self.excess[at] >= -_DUST:
            self.unsettled[at] = np.inf
            costs, here = self.cost[at], potential[at]
            nearest, best = _NONE, np.inf
            for station in range(stations):
                through = reached + max(0.0, costs[station] + potential[station] - here)
                shorter = through < self.distance[station]
                self.came_from[station] = np.uint32(at) if shorter else self.came_from[station]
                self.distance[station] = min(through, self.distance[station])
                candidate = self.distance[station] + self.unsettled[station]
                nearest = station if candidate < best else nearest
                best = min(candidate, best)
            if nearest == _NONE:
                return _NONE
            at, reached = nearest, best
        for station in range(stations):
            potential[station] += reached - min(self.distance[station], reached)
        return at

    def push(self, flow: Floats, source: int, sink: int) -> None:
        amount, at = min(self.excess[source], -self.excess[sink]), sink
        while at != source:
            before = signed(self.came_from[at])
            arc = self.step[before, at]
            amount = min(amount, self.width[arc] - flow[arc] if before < at else flow[arc])
            at = before
        self.excess[source] -= amount
        self.excess[sink] += amount
        at = sink
        while at != source:
            before = signed(self.came_from[at])
            arc = self.step[before, at]
            # Dust goes the way of the push. Were it put back, an arc narrower than dust would be taken for ever.
            if before < at:
                flow[arc] = self.width[arc] if self.width[arc] - flow[arc] - amount < _DUST else flow[arc] + amount
            else:
                flow[arc] = 0.0 if flow[arc] - amount < _DUST else flow[arc] - amount
            self.cost[before, at] = self.cost[at, before] = np.inf
            pair = self.tail[arc] * unsigned(len(self.excess)) + self.head[arc]
            for parallel in self.pair_arcs[self.pair_start[pair] : self.pair_start[pair + unsigned(1)]]:
                self.offer(flow, signed(parallel))
            at = before


@methods
class Flows(NamedTuple):
    """The arrays of all trains' solvers, train after train. They share their work space."""

    whole: Flow
    arc_start: Indexes  # trains + 1
    node_start: Indexes
    pair_start: Indexes

    def of(self, train: int) -> Flow:
        whole, low, high = self.whole, self.arc_start[train], self.arc_start[train + 1]
        first, nodes = self.node_start[train], signed(self.node_start[train + 1] - self.node_start[train])
        return Flow(
            whole.tail[low:high],
            whole.head[low:high],
            whole.value[low:high],
            whole.tolerance,
            whole.pair_start[self.pair_start[train] : self.pair_start[train + 1]],
            whole.pair_arcs[low:high],
            whole.width[low:high],
            whole.free[first : first + nodes - 1],
            whole.cost,
            whole.step,
            whole.excess[:nodes],
            whole.distance,
            whole.unsettled,
            whole.came_from,
        )

    def solve(self, train: int, flow: Floats, potential: Floats) -> None:
        """Solve one train, in its part of all trains' `flow` and `potential`."""
        arcs, nodes = self.arc_start[train:], self.node_start[train:]
        self.of(train).solve(flow[arcs[0] : arcs[1]], potential[nodes[0] : nodes[1]])


@kernel
def best_sales(
    solvers: Flows, arc_of: Indexes, demand: Floats, start: tuple[Floats, Floats], flows: Floats, potentials: Floats
) -> None:
    """Fill `flows` (draws × arcs) and `potentials` for `demand` (draws × products), each from the same `start`."""
    for draw in range(len(demand)):
        for product in range(demand.shape[1]):
            solvers.whole.width[arc_of[product]] = demand[draw, product]
        copy(start[0], flows[draw])
        copy(start[1], potentials[draw])
        for train in range(len(solvers.arc_start) - 1):
            solvers.solve(train, flows[draw], potentials[draw])
