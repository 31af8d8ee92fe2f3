"""Logs boiled down to what the likelihood needs: sales, and the time on sale, in cells.

A *cell* is a product, a period of the sale, and which kinds of move could then have brought it customers.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tbs_sim.fitting.kinds import FROM_SALES, WAITING, Moves
from tbs_sim.fitting.offers import Offers
from tbs_sim.fitting.sales import Sales
from tbs_sim.kernels.compiler.jit import Floats, Ints

_STATES = 2**WAITING  # a bit for each kind of move that is made at once


class Flows(NamedTuple):
    """A guess at the demand and its moves, by which the exposure to each kind of move is weighed."""

    demand: Floats  # days × products
    curve: Floats  # products × periods: shares
    rates: Floats  # kinds


class Rounds(NamedTuple):
    """The later rounds: a row for each day and product that was on sale as they began, and could draw customers."""

    day: Ints
    product: Ints
    sold: Floats
    ran_out: np.ndarray
    flow: Floats  # rows × kinds: the customers that a rate of 1 would bring


class Exposure(NamedTuple):
    product: Ints  # cells
    period: Ints
    sold: sparse.csr_array  # days × cells
    own: sparse.csr_array  # (days × products) × cells: the share of the period on sale
    flow: sparse.csr_array  # (days × products) × (cells × kinds): the customers that a rate of 1 would bring
    rounds: Rounds
    counts: Floats  # days × products: sales in round 1
    closed: Floats  # products × periods: days' worth
    guess: Flows
    moves: list[sparse.csr_array]  # by kind: targets × sources


class Setting(NamedTuple):
    """What the log shows of how the refused behave."""

    edges: Floats  # of the periods
    moves: Moves
    at_once: bool  # whether they move at once, and not in the later rounds
    has_rounds: bool
    attempts: int


def exposure_of(
    sales: Sales, offers: Sequence[Offers], setting: Setting, guess: Flows, advance: Callable[[int], object]
) -> Exposure:
    (products, periods), (edges, moves, at_once, has_rounds, attempts) = guess.curve.shape, setting
    target = np.where(moves.kind == WAITING, moves.source, moves.first)
    by_kind = [
        sparse.csr_array((moves.weight[own], (target[own], moves.source[own])), (products, products))
        for own in (moves.kind == kind for kind in range(FROM_SALES))
    ]
    now = [kind for kind in range(WAITING) if at_once and by_kind[kind].nnz]
    later = [kind for kind in range(FROM_SALES) if has_rounds and kind not in now]

    def arriving(refused: Floats, is_closed: np.ndarray, kinds: list[int]) -> dict[int, Floats]:
        """By kind of last move. Those who meet a closed product move on from that."""
        turned_away = refused
        for _ in range(min(attempts - 2, 3) if guess.rates[kinds].any() else 0):
            turned_away = refused + is_closed * sum(guess.rates[kind] * (by_kind[kind] @ turned_away) for kind in kinds)
        return {kind: by_kind[kind] @ turned_away for kind in kinds}

    size, first_cell = products * periods * _STATES, np.arange(products)[:, None] * periods * _STATES
    sold, own, flows, rounds = [], [], [], []
    closed, counts = np.zeros((products, periods)), np.zeros((sales.days, products))
    for day, offer in enumerate(offers):
        # Pieces lie within one spell and one period; arrays are products × pieces.
        on_sale, (time, product) = offer.on_sale(products), sales.of(day)
        starts = np.concatenate([offer.start, edges[:-1]])
        order = np.argsort(starts, kind="stable")
        spell, period = np.cumsum(order < len(offer.start)) - 1, (np.cumsum(order >= len(offer.start)) - 1).clip(0)
        length, is_open = np.diff(starts[order], append=1) / np.diff(edges)[period], on_sale[spell].T
        refused = ~is_open * guess.demand[day, :, None] * guess.curve[:, period]
        inflow = arriving(refused, ~is_open, now) if refused.any() else {}
        cell = first_cell + period * _STATES + sum((flow > 0) << kind for kind, flow in inflow.items())
        early = time < 1
        its_period = np.searchsorted(edges, time[early], "right") - 1
        piece = np.searchsorted(spell * periods + period, offer.spell[early] * periods + its_period).clip(
            max=len(spell) - 1
        )
        piece = np.where(spell[piece] > offer.spell[early], piece - 1, piece)
        sold.append(_summed(cell[product[early], piece], 1.0))
        own.append(_summed(cell[is_open], np.broadcast_to(length, cell.shape)[is_open]))
        flows.append([(kind, *_summed(cell[is_open], (flow * length)[is_open])) for kind, flow in inflow.items()])
        closed += (~is_open * length) @ (period[:, None] == np.arange(periods))
        counts[day] = np.bincount(product[early], minlength=products)
        if later:
            at_first = on_sale[np.searchsorted(offer.start, 1) - 1]
            coming = np.zeros((products, FROM_SALES))
            for kind, flow in arriving(refused @ length, ~at_first, later).items():
                coming[:, kind] = flow
            rows = np.flatnonzero(at_first & coming.any(axis=1))
            bought = np.bincount(product[~early], minlength=products)[rows].astype(np.float64)
            rounds.append((np.full(len(rows), day), rows, bought, ~on_sale[-1, rows], coming[rows]))
        advance(1)
    cells = np.unique(np.concatenate([np.unique(np.concatenate([each[0] for each in part])) for part in (own, sold)]))
    number = np.zeros(size, np.int32)
    number[cells] = range(len(cells))

    def matrix(parts: list[tuple[int, int, Ints, Floats]], by_product: bool, kinds: int = 1) -> sparse.csr_array:
        days, kind = (
            np.repeat([part[at] for part in parts], [len(part[2]) for part in parts]).astype(np.int32) for at in (0, 1)
        )
        where = np.concatenate([cells[:0], *(part[2] for part in parts)])
        row = days * products + where // (periods * _STATES) if by_product else days
        values = np.concatenate([np.zeros(0), *(part[3] for part in parts)])
        return sparse.csr_array(
            (values, (row, number[where] * kinds + kind)),
            (sales.days * (products if by_product else 1), len(cells) * kinds),
        )

    none = (np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0, bool), np.zeros((0, FROM_SALES)))
    return Exposure(
        product=cells // (periods * _STATES),
        period=cells // _STATES % periods,
        sold=matrix([(day, 0, *each) for day, each in enumerate(sold)], False),
        own=matrix([(day, 0, *each) for day, each in enumerate(own)], True),
        flow=matrix([(day, *each) for day, kinds in enumerate(flows) for each in kinds], True, FROM_SALES),
        rounds=Rounds._make(map(np.concatenate, zip(none, *rounds, strict=True))),
        counts=counts,
        closed=closed,
        guess=guess,
        moves=by_kind,
    )


def _summed(cells: Ints, values: Floats | float) -> tuple[Ints, Floats]:
    sums = np.bincount(cells, np.broadcast_to(values, cells.shape))
    return np.flatnonzero(sums), sums[sums > 0].astype(np.float64)
