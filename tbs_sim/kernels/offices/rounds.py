"""The rounds of a sale: the one loop that every policy runs in."""

from typing import NamedTuple, Protocol

from tbs_sim.kernels.compiler.intrinsics import lowest_bit
from tbs_sim.kernels.compiler.jit import (
    Floats,
    Indexes,
    Ints,
    Word,
    Words,
    apart,
    copy,
    inline,
    kernel,
    signed,
    unsigned,
)
from tbs_sim.kernels.compiler.masks import Masks
from tbs_sim.kernels.compiler.references import by_reference
from tbs_sim.kernels.drawing.arrivals import Arrivals
from tbs_sim.kernels.drawing.chains import LEAVE, SINGLE, Chains, chance_after, move, next_state
from tbs_sim.kernels.offices.ledger import AFTER_DIVERTING, AFTER_WAITING, CUSTOMERS, FIRST_CHOICE, REJECTED

NOBODY, ONE = unsigned(0), unsigned(1)


class Office(Protocol):
    """A policy's books. Masks say which plans are meant, one bit each; an office with one plan uses `ONE`."""

    def open(self) -> Word:
        """Start a draw, and return the mask of all plans."""

    def admit(self, first: int, second: int, time: float, attempt: int, need: Word) -> Word:
        """Note a request at `time`, and return the plans that will look for a seat."""

    def sell(self, product: int, need: Word, undoable: bool) -> Word:
        """Sell a ticket, and return the plans that did."""

    def refund(self, product: int, plans: Word) -> None:
        """Undo the last `undoable` sale: the first of a pair whose second was refused."""

    def refused(self, product: int, attempt: int) -> None:
        """Note that a request for one product went unserved."""

    def close(self, row: int) -> None:
        """Write the draw's results."""


@by_reference
class Rules(NamedTuple):
    immediate: bool
    trains: int
    train: Indexes  # products


@by_reference
class Queue(NamedTuple):
    """Room for all customers of a draw to be refused in round 1, and to come back in the next round."""

    refused: Indexes
    refused_by: Words | Masks
    wish: Indexes  # their states
    chance: Ints  # that decides what each of them does
    customer: Indexes
    state: Indexes
    attempts: Indexes
    need: Words | Masks


@by_reference
class Counts(NamedTuple):
    """Out, for an office with one plan: a row per draw and matrix.

    They come zeroed; all but the first may have no columns.
    """

    totals: Floats  # as in the ledger
    lost: Floats  # products: the rejected, by first choice
    moved: Floats  # trains × trains: those served on another train than that of their first choice
    endings: Floats  # customers: the refusals before each was served; or less than 0, all those of one who never was


class Sale(NamedTuple):
    """One draw under way, with its rows of the counts."""

    draw: Arrivals
    chains: Chains
    rules: Rules
    queue: Queue
    totals: Floats
    lost: Floats
    moved: Floats
    endings: Floats


@inline
def _request(office: Office, first: int, second: int, time: float, attempt: int, need: Word) -> Word:
    """Return the plans that serve a request."""
    served = office.admit(first, second, time, attempt, need)
    if served:
        served = office.sell(first, served, second != SINGLE)
    if second == SINGLE:
        if served ^ need:
            office.refused(first, attempt)
    elif served:
        both = office.sell(second, served, False)
        if both ^ served:
            office.refund(first, served ^ both)
        served = both
    return served


@apart
def _plain_first_round(office: Office, draw: Arrivals, first: Indexes, queue: Queue) -> int:
    """Round 1 where nobody asks for a pair or tries again at once, as a tight loop: most of a run is spent here."""
    refused, everyone = unsigned(0), office.open()
    for customer in range(len(draw.state)):
        need = everyone ^ _request(
            office, signed(first[draw.state[customer]]), SINGLE, draw.time[customer], 1, everyone
        )
        queue.refused[refused], queue.refused_by[refused] = customer, need  # the next overwrites one who was served
        refused += unsigned(bool(need))
    return signed(refused)


@inline
def _queue_the_refused(sale: Sale, refused: int, start: Word) -> int:
    """Those of a plain first round who try again, under the matrix whose states begin at `start`."""
    draw, chains, _rules, queue, totals, lost, _moved, endings = sale
    totals[FIRST_CHOICE] = len(draw.state) - refused
    for at in range(refused if len(lost) else 0):
        lost[chains.first[draw.state[queue.refused[at]]]] += 1
        if len(endings):
            endings[queue.refused[at]] = -1
    queued, staying = unsigned(0), chains.staying[start:]
    for first in range(0, refused if len(chains.target) and chains.max_attempts > 1 else 0, 64):
        returning = NOBODY  # a bit each, which saves a branch on every one
        for at in range(unsigned(first), unsigned(min(first + 64, refused))):
            returning |= unsigned(queue.chance[at] < staying[queue.wish[at]]) << (at - unsigned(first))
        while returning:
            own, returning = unsigned(first + lowest_bit(returning)), returning & (returning - ONE)
            queue.customer[queued], queue.attempts[queued] = queue.refused[own], 1
            queue.state[queued] = move(chains, start + queue.wish[own], queue.chance[own])
            queue.need[queued] = queue.refused_by[own]
            queued += ONE
    return signed(queued)


@inline
def _queue_everyone(sale: Sale, everyone: Word, start: Word) -> int:
    queue = sale.queue
    for customer in range(len(sale.draw.state)):
        queue.customer[customer], queue.state[customer] = customer, start + sale.draw.state[customer]
        queue.attempts[customer], queue.need[customer] = 0, everyone
    return len(sale.draw.state)


@inline
def _count_in_detail(sale: Sale, customer: Word, state: Word, attempts: int, served: bool) -> None:
    """A customer counts as lost from their first refusal until they are served."""
    chains, train, wish = sale.chains, sale.rules.train, sale.chains.first[sale.draw.state[customer]]
    sale.lost[wish] += signed(attempts == 1) - signed(served)
    if len(sale.endings):
        sale.endings[customer] = attempts - 1 if served else -attempts
    if len(sale.moved) and served and attempts > 1:
        wanted, first = train[wish], train[chains.first[state]]
        second = first if chains.second[state] == SINGLE else train[chains.second[state]]
        sale.moved[wanted * sale.rules.trains + first] += first != wanted
        sale.moved[wanted * sale.rules.trains + second] += (second != wanted) & (second != first)


@inline
def _round(office: Office, sale: Sale, present: int, opening: bool) -> int:
    """Any round. Each customer read puts at most one back, so the queue is rewritten in place; return its length."""
    draw, chains, rules, queue, totals, lost, _moved, _endings = sale
    queued = unsigned(0)
    for at in range(present):
        customer, state = queue.customer[at], unsigned(queue.state[at])
        attempts, need = signed(queue.attempts[at]), queue.need[at]
        time = draw.time[customer] if opening else 1.0
        while True:
            attempts += 1
            need ^= _request(office, signed(chains.first[state]), chains.second[state], time, attempts, need)
            if len(lost):
                _count_in_detail(sale, customer, state, attempts, not bool(need))
            if not need:
                later = AFTER_WAITING if chains.waited[state] else AFTER_DIVERTING
                totals[FIRST_CHOICE if attempts == 1 else later] += 1
                break
            following = next_state(chains, state, draw.luck[customer], attempts)
            if following == LEAVE:
                break
            state = unsigned(following)
            if not rules.immediate or chains.waited[state]:
                queue.customer[queued], queue.state[queued] = customer, state
                queue.attempts[queued], queue.need[queued] = attempts, need
                queued += ONE
                break
    return signed(queued)


@kernel
def play(
    office: Office,
    arrivals: Arrivals,
    chains: Chains,
    rules: Rules,
    queue: Queue,
    counts: Counts,
    books: Words,
    kept: Words,
) -> None:
    """Sell every draw of `arrivals`, under each matrix of `chains`.

    A plain first round is the same under all, so it is played once. The office's `books` are `kept` as it left them.
    """
    plain = not chains.pairs_first and not (rules.immediate and len(chains.target) > 0)
    matrices = len(chains.starts)
    for number in range(len(arrivals.offsets) - 1):
        start, end = arrivals.offsets[number], arrivals.offsets[number + 1]
        draw = Arrivals(arrivals.offsets, arrivals.state[start:end], arrivals.time[start:end], arrivals.luck[start:end])
        refused = _plain_first_round(office, draw, chains.first, queue) if plain else 0
        for at in range(refused if len(chains.target) else 0):
            queue.wish[at] = draw.state[queue.refused[at]]
            queue.chance[at] = chance_after(draw.luck[queue.refused[at]], 1)
        for matrix in range(matrices):
            if plain and matrices > 1:
                copy(kept if matrix else books, books if matrix else kept)
            row, first_state = number * matrices + matrix, unsigned(chains.starts[matrix])
            totals = counts.totals[row]
            sale = Sale(draw, chains, rules, queue, totals, counts.lost[row], counts.moved[row], counts.endings[row])
            present = (
                _queue_the_refused(sale, refused, first_state)
                if plain
                else _queue_everyone(sale, office.open(), first_state)
            )
            opening = not plain
            while present:
                present, opening = _round(office, sale, present, opening), False
            totals[CUSTOMERS] = end - start
            totals[REJECTED] = end - start - totals[FIRST_CHOICE] - totals[AFTER_WAITING] - totals[AFTER_DIVERTING]
            office.close(row)
