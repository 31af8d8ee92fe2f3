"""The LPs that price stretches, made ready for the kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.compiler.memory import Books, workspace
from tbs_sim.kernels.compiler.vectors import WIDTH
from tbs_sim.kernels.solvers.pricers import ByPart, ByStretch
from tbs_sim.kernels.solvers.simplex import Simplex, solve_once
from tbs_sim.model.line import Line, Part
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.network import solvers_for
from tbs_sim.policies.timetable import starts, trifles

Pricer = Callable[[Books], Any]
_AGAINST_CYCLING = 1e-11  # of a fare


def rows_of(part: Part) -> int:
    """Of a train's LP over stretches."""
    return part.stops * (part.stops - 1) // 2 + len(part.products)


def _simplex(line: Line, part: Part, seats: int, value: Floats, mean: Floats) -> Simplex:
    """One train's LP, solved for its mean demand."""
    stops, spare = part.stops, rows_of(part) + -rows_of(part) % WIDTH  # rows that pad have only a slack
    row = {stretch: at for at, stretch in enumerate((a, b) for a in range(stops) for b in range(a + 1, stops))}
    columns, basis = [(at, spare, spare, 0.0) for at in range(spare)], np.arange(spare)
    # To start with, each product is sold from its own stretch without limit. That is dual feasible.
    inverse, price = np.eye(spare), np.zeros(spare + 1)
    for at, product in enumerate(part.products, len(row)):
        origin, destination = line.board[product], line.alight[product]
        if value[product] > 0:
            basis[at], price[at], inverse[at, row[origin, destination]] = len(columns), value[product], -1
            columns += [
                (row[origin, end], at, row.get((destination, end), spare), value[product])
                for end in range(destination, stops)
            ]
    columns += [(row[start, end], spare, row[start + 1, end], 0.0) for start, end in row if start + 1 < end]
    columns += [(spare, spare, spare, 0.0)] * (-len(columns) % WIDTH)
    plus, also, minus = np.array([column[:3] for column in columns], np.uint32).T.copy()
    reduced = price[plus] + price[also] - price[minus] - [column[3] for column in columns]
    reduced += trifles(_AGAINST_CYCLING * price.max(), [len(columns)])
    reduced[basis] = 0
    work = [np.empty(size) for size in (spare, len(columns), spare + 1)]
    simplex = Simplex._make([plus, also, minus, inverse.ravel(), basis.astype(np.uint32), reduced, price[:-1], *work])
    sides = trifles(1e-4, [spare])
    sides[len(row) : rows_of(part)] += mean[part.products]
    sides[row[0, stops - 1]] += seats
    solve_once(simplex, sides)
    return simplex


def by_stretch(scenario: Scenario, value: Floats, mean: Floats, futures: int) -> Pricer:
    own = [
        _simplex(scenario.line, *train, value, mean) for train in zip(scenario.line.parts, scenario.seats, strict=True)
    ]
    start = Simplex(*map(np.concatenate, zip(*own, strict=True)))
    bounds = [starts([len(getattr(each, name)) for each in own]) for name in ("price", "reduced", "inverse")]
    rows, columns = (int(np.diff(each).max()) + WIDTH for each in bounds[:2])

    def pricer(books: Books) -> ByStretch:
        mine = start._replace(
            amount=workspace(rows),
            tableau=workspace(columns),
            across=workspace(rows),
        )
        copies = (
            books.zeros((futures, len(each)), each.dtype)
            for each in (start.inverse, start.basis, start.reduced, start.price)
        )
        return ByStretch._make([mine, *bounds, *copies, workspace(rows)])

    return pricer


def by_part(scenario: Scenario, value: Floats, _mean: Floats, futures: int) -> Pricer:
    def pricer(books: Books) -> ByPart:
        solvers, stops = solvers_for(scenario, value, cuts=True), scenario.line.most_stops
        flows, potentials = (books.zeros((futures, len(each))) for each in (solvers.whole.width, solvers.whole.free))
        return ByPart(solvers, flows, potentials, workspace(stops * stops), workspace(stops))

    return pricer
