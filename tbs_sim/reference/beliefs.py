"""The inputs of a policy that sells by price. Its kernel and its twin start from the same ones."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbs_sim.model.diversion import Entries

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Beliefs:
    mean: Floats  # products
    dispersion: Floats  # products: variance / mean - 1, apart from the factors
    loading: Floats  # factors × products: what one sd of each adds to the mean
    booked: list[list[float]]  # products: the share booked at evenly spaced times from 0 to 1
    score: Floats  # futures × products: standard scores
    swing: Floats  # trains × futures × factors
    counts: bool  # whether futures are whole customers, and not just the means
    value: Floats  # products: the fare, less what a refusal is worth and a trifle that settles ties
    planned: Floats  # products: that worth, by which first choices are judged
    crowding: NDArray[np.bool_]  # products: unless their refusal takes more seats than their sale
    moves: Entries  # the diversion that it allows for, without waiting
    waits: Floats  # products
    depth: int  # how many attempts ahead it looks
    across: bool  # whether any move leads to another train
    by_part: bool  # whether a flow stands in for the LP over stretches
    futures: NDArray[np.int64]  # trains
    pace: Floats  # trains: prices are renewed after `pace × √(customers to come)` requests
    wear: float  # or once this share of some leg's free seats has gone
    shave: Floats  # trains: taken off each stretch in hand
    stock_nudge: Floats  # start × end of each train: trifles added to the stock, so that prices are unique
    demand_nudge: Floats  # products
    tolerance: Floats  # trains: costs closer than this are equal
