"""Running policies over any number of draws, keeping only revenues and sums."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from tbs_sim.customers.base import Customers
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.compiler.threads import Spread
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.kernels.offices.ledger import TOTALS
from tbs_sim.kernels.offices.moments import BY_TRAIN, Rides, add_moments, count_rides
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.seller import Seller, chunk_size

_GRAINS = 2**13  # in the most that a train could earn
LATER_ROUNDS = 0.1  # of a draw's cost, roughly

Runs = Sequence[tuple[Seller, Chains]]
Advance = Callable[[int], object]  # counts finished draws


class Tally(NamedTuple):
    """Revenues, and for each count a row of sums and a row of sums of squares.

    Unless detailed, only `totals` has columns.
    """

    revenue: Floats  # draws
    totals: Floats  # in the order of `TOTALS`
    sold: Floats  # products
    lost: Floats
    moved: Floats  # trains × trains
    rides: Floats  # as `count_rides` gives them

    @classmethod
    def joined(cls, parts: Sequence["Tally"]) -> "Tally":
        revenues, *sums = zip(*parts, strict=True)
        return parts[0] if len(parts) == 1 else cls(np.concatenate(revenues), *(np.sum(own, axis=0) for own in sums))


def grains_of(scenario: Scenario) -> Floats:
    """By train: the unit in which the spread of its revenue is counted."""
    line, dearest = scenario.line, np.zeros(len(scenario.line.legs))
    for product, fare in enumerate(line.fare / (line.end_leg - line.first_leg)):
        legs = slice(line.first_leg[product], line.end_leg[product])
        dearest[legs] = np.maximum(dearest[legs], fare)
    most = np.bincount(line.leg_train, dearest * scenario.leg_seats)
    return np.where(most > 0, most / _GRAINS, 1)


def _rides(scenario: Scenario) -> Rides:
    line = scenario.line
    train, first_leg, end_leg = (each.astype(np.uint32) for each in (line.train, line.first_leg, line.end_leg))
    return Rides(
        train, first_leg, end_leg, line.fare / grains_of(scenario)[line.train], len(line.legs), len(line.routes)
    )


def tally(runs: Runs, customers: Customers, draws: range, detailed: bool = False) -> list[Tally]:
    """Run each seller on the same arrivals, with its own chains of choices: a tally for each matrix of each."""
    with tallying(runs, customers, draws, detailed) as finish:
        return finish(lambda _draws: None)


@contextmanager
def tallying(
    runs: Runs, customers: Customers, draws: range, detailed: bool
) -> Iterator[Callable[[Advance], list[Tally]]]:
    """The same, begun by the other threads. It yields a function with which this one joins in and finishes."""
    scenario = runs[0][0].scenario
    products, trains, rides = len(scenario.products), len(scenario.seats), _rides(scenario) if detailed else None
    details = (products, products, trains**2 * (trains > 1), len(scenario.line.legs) + 1 + len(BY_TRAIN) * trains)
    widths = [len(TOTALS), *(width * detailed for width in details)]
    firsts, edges = np.cumsum([0, *(len(chains.starts) for _, chains in runs)]), np.cumsum([0, *widths])
    revenue, moments = np.empty((firsts[-1], len(draws))), np.zeros((firsts[-1], 2, edges[-1]))

    def work(chunk: range) -> tuple[int, Floats]:
        arrivals, sums = customers.arrivals(chunk), np.zeros(moments.shape)
        for (seller, chains), first, end in zip(runs, firsts, firsts[1:], strict=False):
            sales = seller.sell(arrivals, chains, detailed)
            revenue[first:end, chunk.start - draws.start : chunk.stop - draws.start] = sales.revenue.reshape(
                len(chunk), -1
            ).T
            counts = [np.ascontiguousarray(each) for each in sales[1:]]
            if rides:
                counts.append(np.empty((len(chunk), widths[-1])))
                count_rides(rides, counts[1], counts[2], counts[-1])
            for rows, low, high in zip(counts, edges, edges[1:], strict=False):
                own = np.zeros((2, (end - first) * (high - low)))  # a draw's matrices stand side by side
                add_moments(rows.reshape(len(chunk), -1), own)
                sums[first:end, :, low:high] = own.reshape(2, end - first, -1).swapaxes(0, 1)
        return len(chunk), sums

    def finish(advance: Advance) -> list[Tally]:
        def collect(result: tuple[int, Floats]) -> None:
            advance(result[0])
            np.add(moments, result[1], out=moments)

        spread.finish(collect)
        return [Tally(own, *np.split(sums, edges[1:-1], axis=1)) for own, sums in zip(revenue, moments, strict=True)]

    costs = [seller.nanoseconds * (1 + LATER_ROUNDS * (len(chains.starts) - 1)) for seller, chains in runs]
    with Spread(work, draws, chunk_size(scenario, customers.per_draw, max(*costs, sum(costs) / 50))) as spread:
        yield finish
