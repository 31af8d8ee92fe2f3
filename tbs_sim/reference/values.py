"""What stretches and legs are worth to known demand, by textbook LPs."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

Ends = tuple[int, int]


class Wish(NamedTuple):
    origin: int
    destination: int
    value: float
    demand: float


def _solved(value: Sequence[float], uses: np.ndarray, most: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The best amounts, and the rows' prices."""
    from scipy import optimize  # slow to import

    unit = max([*value, 1e-300]) / 1000
    tolerances = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "presolve": False}
    found = optimize.linprog(
        [*(-np.maximum(value, -unit) / unit), 0],
        np.pad(uses, ((0, 0), (0, 1))),
        most,
        method="highs-ds",
        options=tolerances,
    )
    return found.x[:-1], -found.ineqlin.marginals * unit


def stretch_prices(stock: Mapping[Ends, float], wishes: Sequence[Wish]) -> tuple[dict[Ends, float], list[float]]:
    """The price of each stretch, and each wish's sales, where every sale leaves its two remainders."""
    row = {stretch: at for at, stretch in enumerate(stock)}
    sales = [
        (at, own)
        for at, wish in enumerate(wishes)
        for own in stock
        if own[0] <= wish.origin and own[1] >= wish.destination
    ]
    uses = np.zeros((len(row) + len(wishes), len(sales)))
    for column, (at, (start, end)) in enumerate(sales):
        uses[row[start, end], column] = uses[len(row) + at, column] = 1
        for remainder in {(start, wishes[at].origin), (wishes[at].destination, end)} & row.keys():
            uses[row[remainder], column] = -1
    sold, prices = _solved(
        [wishes[at].value for at, _ in sales], uses, [*stock.values(), *(wish.demand for wish in wishes)]
    )
    return dict(zip(stock, prices, strict=False)), (uses[len(row) :] @ sold).tolist()


def part_prices(parts: Mapping[Ends, float], wishes: Sequence[Wish]) -> tuple[dict[Ends, float], list[float]]:
    """The same for parts that add up freely: legs (a, b), and perhaps the ways through stops (b, b)."""
    rides = [[needs(wish.origin, wish.destination, part) for wish in wishes] for part in parts]
    uses = np.vstack([np.reshape(rides, (len(parts), len(wishes))), np.eye(len(wishes))])
    sold, prices = _solved([wish.value for wish in wishes], uses, [*parts.values(), *(wish.demand for wish in wishes)])
    return dict(zip(parts, prices, strict=False)), sold.tolist()


def needs(start: int, end: int, part: Ends) -> bool:
    return start < part[0] < end if part[0] == part[1] else start <= part[0] < end


def stretch_prices_by_part(
    stock: Mapping[Ends, float], wishes: Sequence[Wish]
) -> tuple[dict[Ends, float], list[float]]:
    """A stretch is worth the best trips that fill it, each at the lesser of its value and its parts' price."""
    stops = sorted({stop for stretch in stock for stop in stretch})
    parts = [*pairwise(stops), *((stop, stop) for stop in stops[1:-1])]
    prices, sold = part_prices(
        {part: sum(own for ends, own in stock.items() if needs(*ends, part)) for part in parts}, wishes
    )
    worth = {(stop, stop): 0.0 for stop in stops}
    for start, end in sorted(stock, key=lambda stretch: -stretch[0]):
        trips = [wish for wish in wishes if wish.origin == start and wish.destination <= end and wish.demand > 0.01]
        worth[start, end] = max(
            worth[stops[stops.index(start) + 1], end],
            *(
                min(w.value, sum(prices[p] for p in parts if needs(*w[:2], p))) + worth[w.destination, end]
                for w in trips
            ),
            0.0,
        )
    return {stretch: worth[stretch] for stretch in stock}, sold
