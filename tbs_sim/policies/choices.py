"""Customers' choices as the LP of the bounds, and its solution."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tbs_sim.customers.base import whole_chains
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.kernels.drawing.arrivals import Arrivals
from tbs_sim.kernels.drawing.chains import CERTAIN, SINGLE, Chains
from tbs_sim.kernels.solvers.choices import Choices, States, best_choices
from tbs_sim.model.line import Line
from tbs_sim.model.scenario import Scenario

_TRIFLE = 1e-9  # of the highest fare
_MOST_LEGS = 150  # beyond, our dense inverse loses to HiGHS
_GOLDEN = 0.6180339887498949


class Graph(NamedTuple):
    """What each state asks for, and the moves of the refused. Every move leads forward."""

    first: Ints  # states
    second: Ints
    source: Ints  # moves, ascending
    target: Ints
    share: Floats


class Solution(NamedTuple):
    sold: Floats  # rows × states
    refused: Floats
    price: Floats  # rows × legs


def by_matrix(chains: Chains, products: int) -> Graph:
    """A state for each attempt and whatever the matrix can lead to by then. The first are the products."""
    own = np.arange(len(chains.first))
    own[products : 2 * products] -= products  # after waiting, it is the same ticket
    sizes = (chains.row_end - chains.row_start)[:products].astype(np.int64)
    source, target = np.repeat(np.arange(products), sizes), own[chains.target]
    share = np.diff(chains.threshold, prepend=0) / CERTAIN
    share[chains.row_start[:products][sizes > 0]] = chains.threshold[chains.row_start[:products][sizes > 0]] / CERTAIN
    levels, moves, before = [np.arange(products)], [], 0
    for _ in range(chains.max_attempts - 1):
        kept = np.isin(source, levels[-1])
        following, after = np.unique(target[kept]), before + len(levels[-1])
        moves.append(
            (
                before + np.searchsorted(levels[-1], source[kept]),
                after + np.searchsorted(following, target[kept]),
                share[kept],
            )
        )
        levels, before = [*levels, following], after
    states = np.concatenate(levels)
    sources, targets, shares = map(np.concatenate, zip((source[:0], source[:0], share[:0]), *moves, strict=True))
    return Graph(chains.first[states].astype(np.int64), chains.second[states], sources, targets, shares)


def by_chain(arrivals: Arrivals, chains: Chains) -> Iterator[tuple[Graph, Floats]]:
    """For each draw, a state for every distinct rest of a customer's chain, and the customers who start in each."""
    lengths, states = whole_chains(arrivals, chains)
    draws, customer = len(arrivals.offsets) - 1, np.repeat(np.arange(len(lengths)), lengths)
    kept = ~chains.waited[states]  # hindsight gains nothing by a second chance at the same ticket
    customer, states = customer[kept], states[kept]
    ends = np.cumsum(np.bincount(customer, minlength=len(lengths)))
    to_go, draw = (
        ends[customer] - np.arange(len(states)),
        np.repeat(np.arange(draws), np.diff(arrivals.offsets))[customer],
    )
    options = (int(chains.first.max()) + 2) * (chains.second[states] + 1) + chains.first[states]
    option = np.unique(options, return_inverse=True)[1]
    # Chains that end alike share states. They are numbered from the ends of the chains back, as `example` lists them.
    node, example = np.full(len(states) + 1, -1), [np.zeros(0, np.int64)]
    for level in range(1, to_go.max(initial=0) + 1):
        at = np.flatnonzero(to_go == level)
        following = node[at + 1] if level > 1 else draw[at]
        _, firsts, numbers = np.unique(
            following * (option.max() + 1) + option[at], return_index=True, return_inverse=True
        )
        node[at] = sum(map(len, example)) + numbers
        example.append(at[firsts])
    one = np.concatenate(example)
    order = np.lexsort((options[one], -to_go[one], draw[one]))
    place, one = np.argsort(order), one[order]
    demand = np.bincount(place[node[np.append(0, ends)[:-1]]], minlength=len(one)).astype(np.float64)
    bounds = np.searchsorted(draw[one], np.arange(draws + 1))
    for low, high in pairwise(bounds):
        own, source = one[low:high], np.flatnonzero(to_go[one[low:high]] > 1)
        asked = chains.first[states[own]].astype(np.int64), chains.second[states[own]]
        yield Graph(*asked, source, place[node[own[source] + 1]] - low, np.ones(len(source))), demand[low:high]


def _fares(line: Line, graph: Graph) -> Floats:
    return line.fare[graph.first] + (graph.second != SINGLE) * line.fare[graph.second]


def solve(scenario: Scenario, graph: Graph, demand: Floats, guess: Floats | None = None) -> Solution:
    """For each row of `demand`, by state. `guess` are prices of the legs to start from."""
    line, states, legs = scenario.line, len(graph.first), len(scenario.line.legs)
    solution = Solution(np.full(demand.shape, np.nan), np.empty(demand.shape), np.zeros((len(demand), legs)))
    if legs <= _MOST_LEGS:
        paired, number = graph.second != SINGLE, np.arange(states)
        ends = (line.first_leg[graph.first], line.end_leg[graph.first])
        ends += (line.first_leg[graph.second] * paired, line.end_leg[graph.second] * paired)  # type: ignore[assignment]
        # Ties go to selling now.
        trifle = _TRIFLE * (line.fare.max() or 1) * (1 + (number * _GOLDEN % 1 - number) / (states + 1))
        row_start = np.searchsorted(graph.source, np.arange(states + 1)).astype(np.uint32)
        problem = States(
            _fares(line, graph) + trifle,
            np.column_stack(ends).astype(np.uint32),
            row_start,
            graph.target.astype(np.uint32),
            graph.share,
        )
        margin, inflow, worth, slope = np.empty((4, states))
        solver = Choices(
            states=problem,
            seats=scenario.leg_seats.astype(np.float64),
            price=np.empty(legs),
            direction=np.empty(legs + 1),
            inverse=np.empty((legs, legs)),
            amount=np.empty(legs),
            holder=np.empty(legs, np.int64),
            pinned=np.empty(legs, bool),
            column=np.empty(legs),
            sells=np.empty(states, bool),
            slot=np.empty(states, np.int64),
            margin=margin,
            inflow=inflow,
            worth=worth,
            slope=slope,
        )
        best_choices(solver, np.ascontiguousarray(demand), np.zeros(legs) if guess is None else guess, *solution)
    for row in np.flatnonzero(np.isnan(solution.sold).any(axis=1)):
        solution.sold[row], solution.refused[row], solution.price[row] = _by_highs(scenario, graph, demand[row])
    return solution._replace(price=np.where(solution.price > 1e-6 * line.fare.max(), solution.price, 0))


def _by_highs(scenario: Scenario, graph: Graph, demand: Floats) -> tuple[Floats, Floats, Floats]:
    from scipy import optimize, sparse  # slow to import, and seldom needed

    line, states, fares = scenario.line, len(demand), _fares(scenario.line, graph)
    uses, unit, same = sparse.csr_array(line.uses) * 1.0, fares.max() or 1, sparse.eye_array(states)
    load = (uses[graph.first] + sparse.diags_array(1.0 * (graph.second != SINGLE)) @ uses[graph.second]).T
    onward = sparse.csr_array((graph.share, (graph.target, graph.source)), (states, states))
    found = optimize.linprog(
        np.append(-fares / unit, np.zeros(states)),
        A_ub=sparse.hstack([load, sparse.csr_array(load.shape)]),
        b_ub=scenario.leg_seats,
        A_eq=sparse.hstack([same, same - onward]),
        b_eq=demand,
        method="highs-ds",
        options={"dual_feasibility_tolerance": 1e-10},
    )
    if not found.success:
        raise RuntimeError(f"HiGHS found no bound: {found.message}")
    return found.x[:states], found.x[states:], -found.ineqlin.marginals * unit


def outcomes(graph: Graph, demand: Floats, solution: Solution) -> tuple[Floats, Floats]:
    """Of the customers who start in each state: those sold their first choice, and those who end rejected."""
    from scipy import sparse

    sold, refused = solution.sold.T, solution.refused.T
    turned_away = np.clip(refused / np.maximum(sold + refused, 1e-12), 0, 1)
    onward = sparse.csr_array((graph.share, (graph.source, graph.target)), (len(sold), len(sold)))
    served = 1 - turned_away
    while not np.array_equal(served, further := 1 - turned_away * (1 - onward @ served)):
        served = further
    return demand * (1 - turned_away.T), demand * (1 - served.T)


def tickets_of(line: Line, graph: Graph, customers: Floats) -> Floats:
    """From rows × states to rows × products; a pair counts for both."""
    paired, tickets = graph.second != SINGLE, np.zeros((len(line.products), len(customers)))
    np.add.at(tickets, graph.first, customers.T)
    np.add.at(tickets, graph.second[paired], customers.T[paired])
    return np.ascontiguousarray(tickets.T)


def outlook(scenario: Scenario, chains: Chains, demand: Floats) -> tuple[Floats, Floats]:
    """The tickets and the legs' prices that the LP of `bound` gives for first choices, rows × products."""
    graph = by_matrix(chains, len(scenario.products))
    starting = np.pad(demand, ((0, 0), (0, len(graph.first) - demand.shape[1])))
    solution = solve(scenario, graph, starting[:1])
    if len(demand) > 1:
        solution = solve(scenario, graph, starting, solution.price[0])
    return tickets_of(scenario.line, graph, solution.sold), solution.price
