"""What a seat is worth to known demand, by a textbook min-cost flow."""

import math
from collections.abc import Sequence

Arc = tuple[int, int, float, float]  # from, to, value, width
Values = list[list[float]]


def seat_values(free: Sequence[int], demand: Sequence[Arc]) -> tuple[list[float], Values]:
    """The best sales to `demand` and, at `[b][a]`, how much less they earn with one seat fewer from node a to b."""
    nodes = len(free) + 1
    arcs = [*((leg, leg + 1, 0.0, math.inf) for leg in range(len(free))), *demand]
    flow = [*map(float, free), *[0.0] * len(demand)]
    # Start with every seat idle, and send seats round any loop that earns, until none does.
    while True:
        steps = [(a, b, -value, at, 1) for at, (a, b, value, width) in enumerate(arcs) if flow[at] < width]
        steps += [(b, a, value, at, -1) for at, (a, b, value, _) in enumerate(arcs) if flow[at] > 0]
        loop = _earning_loop(nodes, steps)
        if not loop:
            break
        amount = min(arcs[at][3] - flow[at] if way > 0 else flow[at] for at, way in loop)
        for at, way in loop:
            flow[at] += way * amount
    cost = [[math.inf] * nodes for _ in range(nodes)]
    for start in range(nodes):
        cost[start][start] = 0.0
        for _ in range(nodes):
            for a, b, price, _at, _way in steps:
                cost[start][b] = min(cost[start][b], cost[start][a] + price)
    return flow[len(free) :], cost


def _earning_loop(nodes: int, steps: list[tuple[int, int, float, int, int]]) -> list[tuple[int, int]]:
    """A loop of negative cost, as (arc, direction), by Bellman and Ford."""
    distance, came_by = [0.0] * nodes, dict[int, tuple[int, int, int]]()
    tolerance = 1e-11 * max(abs(step[2]) for step in steps)
    for _ in range(nodes):
        changed = -1
        for a, b, price, at, way in steps:
            if distance[a] + price < distance[b] - tolerance:
                distance[b], came_by[b], changed = distance[a] + price, (a, at, way), b
        if changed < 0:
            return []
    path = [changed]
    while path.count(path[-1]) == 1:
        path.append(came_by[path[-1]][0])
    return [came_by[station][1:] for station in path[path.index(path[-1]) : -1]]
