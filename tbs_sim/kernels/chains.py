"""The diversion state machine.

A state is an attempt: a product, or a pair. A customer's chain depends on their own random numbers alone, so it is
fixed before any policy meets it, yet only worked out as far as they are refused.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbs_sim.kernels.arrivals import Arrivals
from tbs_sim.kernels.jit import Indexes, Ints, Word, inline, kernel, signed, unsigned
from tbs_sim.kernels.random import bits

LEAVE = -1
SINGLE = -1  # in `Chains.second`
CERTAIN = 2**40  # probabilities are whole numbers, so that one row's rounding cannot reach another


class Chains(NamedTuple):
    first: Indexes  # states: the product asked for
    second: Ints  # states: the other ticket of a pair
    waited: NDArray[np.bool_]  # states: whether waiting leads here
    row_start: Indexes  # states: where their transitions start
    row_end: Indexes
    threshold: Ints  # transitions: cumulative probability within the row, out of CERTAIN
    target: Indexes  # transitions
    max_attempts: int
    pairs_first: bool = False  # whether any first choice is a pair; only recorded ones can be


@inline
def next_state(chains: Chains, state: int, luck: Word, attempts: int) -> int:
    """Where a customer goes when the last of their `attempts` so far, in `state`, is refused."""
    start, end = chains.row_start[state], chains.row_end[state]
    if start == end or attempts >= chains.max_attempts:
        return LEAVE
    chance = signed(bits(luck, attempts) >> unsigned(24))
    if chance >= chains.threshold[end - 1]:
        return LEAVE
    # Waiting comes last in a row and is the commonest outcome, so look from the end.
    at = end - 1
    while at > start and chance < chains.threshold[at - 1]:
        at -= 1
    return signed(chains.target[at])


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
            state = next_state(chains, state, arrivals.luck[customer], attempts)
        lengths[customer] = attempts
