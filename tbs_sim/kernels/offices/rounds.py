"""The rounds of a sale: the one loop that every policy runs in."""

from typing import NamedTuple, Protocol

from tbs_sim.kernels.compiler.jit import Floats, Indexes, Word, Words, inline, kernel, signed, unsigned
from tbs_sim.kernels.compiler.masks import Masks
from tbs_sim.kernels.drawing.arrivals import Arrivals
from tbs_sim.kernels.drawing.chains import LEAVE, SINGLE, Chains, next_state

FIRST_CHOICE, AFTER_WAITING, AFTER_DIVERTING = range(3)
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

    def close(self, draw: int) -> None:
        """Write the draw's results."""


class Rules(NamedTuple):
    reopens: bool  # if not, a customer who would wait leaves
    immediate: bool


class Queue(NamedTuple):
    """Room for all customers of a draw to come back in the next round."""

    customer: Indexes
    state: Indexes
    attempts: Indexes
    need: Words | Masks


class Sale(NamedTuple):
    """One draw under way."""

    draw: Arrivals
    chains: Chains
    rules: Rules
    queue: Queue
    served: Floats
    lost: Floats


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


@inline
def _after_refusal(chains: Chains, state: int, luck: Word, attempts: int, reopens: bool) -> int:
    """The next state, or `LEAVE` for one that the policy does not allow."""
    following = next_state(chains, state, luck, attempts)
    return following | -signed(chains.waited[max(following, 0)] & (not reopens))


@inline
def _plain_first_round(office: Office, sale: Sale, everyone: Word) -> int:
    """Round 1 where nobody asks for a pair or tries again at once, as a tight loop: most of a run is spent here."""
    draw, chains, rules, queue, served, lost = sale
    refused = unsigned(0)
    for customer in range(len(draw.state)):
        product = signed(chains.first[draw.state[customer]])
        need = everyone ^ _request(office, product, SINGLE, draw.time[customer], 1, everyone)
        queue.customer[refused], queue.need[refused] = customer, need
        refused += unsigned(bool(need))
    served[FIRST_CHOICE] = len(draw.state) - signed(refused)
    queued = 0
    for at in range(refused if len(chains.target) or len(lost) else unsigned(0)):
        customer = queue.customer[at]
        state = _after_refusal(chains, draw.state[customer], draw.luck[customer], 1, rules.reopens)
        queue.customer[queued], queue.state[queued] = customer, state
        queue.attempts[queued], queue.need[queued] = 1, queue.need[at]
        queued += state != LEAVE
        if len(lost):
            lost[chains.first[draw.state[customer]]] += state == LEAVE
    return queued


@inline
def _round(office: Office, sale: Sale, present: int, opening: bool) -> int:
    """Any round. Each customer read puts at most one back, so the queue is rewritten in place; return its length."""
    draw, chains, rules, queue, served, lost = sale
    queued = 0
    for at in range(present):
        customer, state = queue.customer[at], signed(queue.state[at])
        attempts, need = signed(queue.attempts[at]), queue.need[at]
        time = draw.time[customer] if opening else 1.0
        while True:
            attempts += 1
            need ^= _request(office, signed(chains.first[state]), chains.second[state], time, attempts, need)
            if not need:
                later = AFTER_WAITING if chains.waited[state] else AFTER_DIVERTING
                served[FIRST_CHOICE if attempts == 1 else later] += 1
                break
            state = _after_refusal(chains, state, draw.luck[customer], attempts, rules.reopens)
            if state == LEAVE:
                if len(lost):
                    lost[chains.first[draw.state[customer]]] += 1
                break
            if chains.waited[state] or not rules.immediate:
                queue.customer[queued], queue.state[queued] = customer, state
                queue.attempts[queued], queue.need[queued] = attempts, need
                queued += 1
                break
    return queued


@kernel
def play(
    office: Office, arrivals: Arrivals, chains: Chains, rules: Rules, queue: Queue, served: Floats, lost: Floats
) -> None:
    """Sell every draw of `arrivals`.

    For an office with one plan, `served` (draws × 3) counts customers by outcome, and `lost` (draws × products) the
    rejected by first choice. Both come zeroed; `lost` may have no columns.
    """
    plain = not chains.pairs_first and not (rules.immediate and len(chains.target) > 0)
    for number in range(len(arrivals.offsets) - 1):
        start, end = arrivals.offsets[number], arrivals.offsets[number + 1]
        draw = Arrivals(arrivals.offsets, arrivals.state[start:end], arrivals.time[start:end], arrivals.luck[start:end])
        sale = Sale(draw, chains, rules, queue, served[number], lost[number])
        everyone, present = office.open(), len(draw.state)
        if plain:
            present = _plain_first_round(office, sale, everyone)
        else:
            for customer in range(present):
                queue.customer[customer], queue.state[customer] = customer, draw.state[customer]
                queue.attempts[customer], queue.need[customer] = 0, everyone
        opening = not plain
        while present:
            present, opening = _round(office, sale, present, opening), False
        office.close(number)
