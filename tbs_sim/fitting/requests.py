"""A request log: its customers' first choices, and the matrix by counting what the refused did next."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tbs_sim.fitting.kinds import KINDS, OTHER, PAIR, Moves, usual_moves
from tbs_sim.fitting.records import Records
from tbs_sim.fitting.timeline import Timeline
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.model.diversion import NO_SECOND, WAIT
from tbs_sim.model.line import Line

PULL = 10.0  # refusals' worth, with which a row leans toward the rates of its kinds


class Counted(NamedTuple):
    moves: Moves
    made: sparse.csr_array  # days × moves
    refused: sparse.csr_array  # days × products: refusals after which the customer could have gone on
    is_first: np.ndarray  # the log's rows: whether a customer's first choice
    longest: int  # attempts of any customer
    deferred: bool | None  # whether moves were made in the later rounds; None if there were none

    def rates(self, weight: Floats) -> Floats:
        """By kind: the share of the refused who make such a move, where they have one to make."""
        made, could = self.made.T @ weight, (self.refused.T @ weight)[self.moves.source] * self.moves.weight
        return np.bincount(self.moves.kind, made, len(KINDS)) / np.maximum(
            np.bincount(self.moves.kind, could, len(KINDS)), 1e-9
        )

    def matrix(self, weight: Floats, rng: np.random.Generator | None = None) -> Floats:
        """By move. With `rng`, what a row takes from its kinds is as unsure as that many refusals would leave it."""
        moves, refused = self.moves, self.refused.T @ weight
        usual = self.rates(weight)[moves.kind] * moves.weight
        total = np.bincount(moves.source, usual, len(refused))
        usual /= np.maximum(total, 1)[moves.source]
        if rng:
            usual, leaving = rng.gamma(PULL * usual), rng.gamma(PULL * np.maximum(1 - total, 0)) + 1e-12
            usual /= (np.bincount(moves.source, usual, len(refused)) + leaving)[moves.source]
        return (self.made.T @ weight + PULL * usual) / (refused + PULL)[moves.source]


def count_requests(line: Line, logs: Records, timeline: Timeline, tickets: Ints) -> Counted:
    """A customer's rows are one chain, up to a sale. Two sales at one instant after a refusal are a pair."""
    rows = np.flatnonzero(~np.isnan(timeline.time) & ((tickets > 0) | (logs["sold"] > 0)))
    rows = rows[np.lexsort((logs["customer"][rows], timeline.day[rows]))]
    first, second, sold, customer = (logs[name][rows] for name in ("product", "second", "sold", "customer"))
    day, time, size = timeline.day[rows], timeline.time[rows], tickets[rows]
    same = np.append(False, (np.diff(customer) == 0) & (np.diff(day) == 0))
    goes_on = same & np.roll((sold == 0) & (second == NO_SECOND), 1)
    is_half = same & (sold > 0) & (time == np.roll(time, 1)) & np.roll(goes_on & (sold > 0) & (second == NO_SECOND), 1)
    second[np.flatnonzero(is_half) - 1] = first[is_half]
    starts = ~goes_on & ~is_half
    chain = np.cumsum(starts) - 1
    attempt = np.arange(len(rows)) - np.flatnonzero(starts)[chain] + 1
    # A customer whose ticket was refunded is left out whole.
    size = size[starts][chain] * (np.bincount(chain, size == 0) == 0)[chain]
    longest, products, is_first = int(attempt[~is_half].max()), len(line.products), np.zeros(len(logs), bool)
    is_first[rows[starts & (size > 0)]] = True

    at = np.flatnonzero(goes_on & (size > 0))
    waited = (first[at] == first[at - 1]) & (second[at] == NO_SECOND)
    usual = usual_moves(line)

    def keys(source: Ints, target: Ints, other: Ints) -> Ints:
        return (source * (products + 1) + target + 1) * (products + 1) + other + 1

    seen = keys(first[at - 1], np.where(waited, WAIT, first[at]), second[at])
    new = np.setdiff1d(seen, keys(*usual[:3]))
    (source, target), other = np.divmod(new // (products + 1), products + 1), new % (products + 1) - 1
    extra = Moves(source, target - 1, other, np.where(other == NO_SECOND, OTHER, PAIR), np.ones(len(new)))
    moves = Moves._make(map(np.concatenate, zip(usual, extra, strict=True))).normalised()
    moves = moves.where(np.argsort(keys(*moves[:3])))
    # The last attempt that anyone makes is taken as the limit, after which nobody could go on.
    could = (sold == 0) & (second == NO_SECOND) & (attempt < max(longest, 2))
    days = len(timeline.labels)
    made = sparse.csr_array(
        (1.0 * size[at], (day[at], np.searchsorted(keys(*moves[:3]), seen))), (days, len(moves.source))
    )
    refused = sparse.csr_array((1.0 * size[could], (day[could], first[could])), (days, products))
    deferred = bool((time[at][~waited] == 1).mean() > 0.5) if (~waited).any() else None
    return Counted(moves, made, refused, is_first, longest, deferred)
