"""Running policies over any number of draws, keeping only revenues and sums."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tbs_sim.customers.base import Customers
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.compiler.threads import over_draws
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.kernels.offices.moments import TOTALS, add_moments
from tbs_sim.policies.seller import Seller, chunk_size


class Tally(NamedTuple):
    revenue: Floats  # draws
    moments: Floats  # sums, and sums of squares, in the columns of `add_moments`

    @classmethod
    def joined(cls, parts: Sequence["Tally"]) -> "Tally":
        return cls(np.concatenate([part.revenue for part in parts]), np.sum([part.moments for part in parts], axis=0))


def tally(
    runs: Sequence[tuple[Seller, Chains]],
    customers: Customers,
    draws: range,
    advance: Callable[[int], object] = lambda _draws: None,
) -> list[Tally]:
    """Run each seller on the same arrivals, with its own chains of choices."""
    line = customers.line
    columns = len(TOTALS) + len(line.stations) + 2 * len(line.products)
    revenue, moments = np.empty((len(runs), len(draws))), np.zeros((len(runs), 2, columns))
    origin, destination = line.origin.copy(), line.destination.copy()

    def work(chunk: range) -> tuple[int, Floats]:
        arrivals, sums = customers.arrivals(chunk), np.zeros((len(runs), 3, columns))
        for row, (seller, chains) in enumerate(runs):
            sales = seller.sell(arrivals, chains)
            revenue[row, chunk.start - draws.start : chunk.stop - draws.start] = sales.revenue
            add_moments(origin, destination, np.ascontiguousarray(sales.sold), sales.served, sales.lost, sums[row])
        return len(chunk), sums[:, :2]

    def collect(result: tuple[int, Floats]) -> None:
        advance(result[0])
        np.add(moments, result[1], out=moments)

    slowest, total = (measure(seller.nanoseconds for seller, _ in runs) for measure in (max, sum))
    most = chunk_size(runs[0][0].scenario, customers.per_draw, max(slowest, total / 50))
    over_draws(work, draws, most, collect)
    return [Tally(*pair) for pair in zip(revenue, moments, strict=True)]
