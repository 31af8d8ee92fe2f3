"""Sums and sums of squares of a policy's counts. Whole numbers add exactly, so chunks may come in any size."""

from typing import NamedTuple

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Indexes, fill, kernel

BY_TRAIN = ("revenue", "tickets", "rejected", "load_factor")  # revenue in grains, and load in seats × legs


class Rides(NamedTuple):
    train: Indexes  # products
    first_leg: Indexes
    end_leg: Indexes
    grains: Floats  # products: the fare, in units so coarse that squares of a train's revenue add exactly
    legs: int
    trains: int


@kernel
def add_moments(rows: Floats, out: Floats) -> None:
    """Add `rows` to `out[0]`, and their squares to `out[1]`."""
    sums, squares = out[0], out[1]
    for row in range(len(rows)):
        values = rows[row]
        for column in range(len(values)):
            sums[column] += values[column]
            squares[column] += values[column] * values[column]


@kernel
def count_rides(rides: Rides, sold: Floats, lost: Floats, out: Floats) -> None:
    """Fill a row of `out` for each draw: passengers by leg, one spare column, then `BY_TRAIN` × trains."""
    for draw in range(len(sold)):
        load, by_train, trains = out[draw, : rides.legs + 1], out[draw, rides.legs + 1 :], rides.trains
        fill(out[draw], 0.0)
        product = 0
        while product < sold.shape[1]:
            # A train's products mostly stand together, and sums in registers are far quicker than in memory.
            train, revenue, tickets, rejected, seat_legs = rides.train[product], 0.0, 0.0, 0.0, 0.0
            while product < sold.shape[1] and rides.train[product] == train:
                own = sold[draw, product]
                load[rides.first_leg[product]] += own
                load[rides.end_leg[product]] -= own
                revenue, tickets = revenue + own * rides.grains[product], tickets + own
                rejected += lost[draw, product]
                seat_legs += own * (rides.end_leg[product] - rides.first_leg[product])
                product += 1
            for figure, value in enumerate((revenue, tickets, rejected, seat_legs)):
                by_train[figure * trains + train] += value
        for train in range(trains):
            by_train[train] = np.rint(by_train[train])
        for leg in range(1, len(load)):
            load[leg] += load[leg - 1]
