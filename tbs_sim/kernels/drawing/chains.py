"""The diversion state machine.

A state is an attempt: a product, or a pair. A customer's chain depends on their own random numbers alone, so it is
fixed before any policy meets it, yet only worked out as far as they are refused.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbs_sim.kernels.compiler.intrinsics import lowest_bit
from tbs_sim.kernels.compiler.jit import Indexes, Ints, Word, inline, kernel, signed, unsigned
from tbs_sim.kernels.compiler.references import by_reference
from tbs_sim.kernels.compiler.vectors import STRIDE, above
from tbs_sim.kernels.drawing.arrivals import Arrivals
from tbs_sim.kernels.drawing.random import bits

LEAVE = -1
SINGLE = -1  # in `Chains.second`
CERTAIN = 2**40  # probabilities are whole numbers, so that one row's rounding cannot reach another


@by_reference
class Chains(NamedTuple):
    first: Indexes  # states: the product asked for
    second: Ints  # states: the other ticket of a pair
    waited: NDArray[np.bool_]  # states: whether waiting leads here
    row_start: Indexes  # states: where their transitions start
    row_end: Indexes
    staying: Ints  # states: the last threshold of their row, or 0 for an empty one
    threshold: Ints  # transitions: cumulative probability within the row, out of CERTAIN
    target: Indexes  # transitions
    starts: Ints  # matrices: the first state of each, where several are joined into one machine
    max_attempts: int
    recorded: bool = False
    pairs_first: bool = False  # whether any first choice is a pair; only recorded ones can be
    widening: bool = False  # whether every move is known to ask for all the legs that were just refused


@inline
def chance_after(luck: Word, attempts: int) -> int:
    """The customer's number, below `CERTAIN`, that decides once so many attempts are refused."""
    return signed(bits(luck, attempts) >> unsigned(24))


@inline
def move(chains: Chains, state: Word, chance: int) -> Word:
    """Where a `chance` below `staying[state]` leads: along the first transition whose threshold is above it."""
    at, end = signed(chains.row_start[state]), signed(chains.row_end[state])
    higher = above(chains.threshold, at, end, chance)
    while not higher:
        at += STRIDE
        higher = above(chains.threshold, at, end, chance)
    return chains.target[unsigned(at + lowest_bit(higher))]


@inline
def next_state(chains: Chains, state: Word, luck: Word, attempts: int) -> int:
    """Where a customer goes when the last of their `attempts` so far, in `state`, is refused."""
    if attempts >= chains.max_attempts:
        return LEAVE
    chance = chance_after(luck, attempts)
    return signed(move(chains, state, chance)) if chance < chains.staying[state] else LEAVE


@kernel
def unroll(arrivals: Arrivals, chains: Chains, lengths: Ints, states: Ints) -> None:
    """Count the states of each customer's whole chain, and write as many as fit, back to back."""
    written = 0
    for customer in range(len(arrivals.state)):
        state, attempts = signed(arrivals.state[customer]), 0
        while state != LEAVE:
            if written < len(states):
                states[written] = state
            written += 1
            attempts += 1
            state = next_state(chains, unsigned(state), arrivals.luck[customer], attempts)
        lengths[customer] = attempts
