"""The demand still to come on a train, given what has been requested so far.

A product's customers are taken to be binomial, Poisson or negative binomial, whichever has its mean and variance.
Those who have yet to book are then of the same family. Where demand varies less than Poisson, many requests so far mean
few to come; where it varies more, they mean many. A few *factors* move the means together, as a busy day does.
"""

import math
from typing import NamedTuple

from tbs_sim.kernels.compiler.jit import Floats, Indexes, methods
from tbs_sim.kernels.drawing.arrivals import Curves, share_booked

NOTHING = 1e-6  # a smaller mean counts as no demand
LEAST_NOISE = 0.25  # the variance of a count, however well it is known


@methods
class Forecast(NamedTuple):
    """Arrays over `own`, a train's products, are work space."""

    mean: Floats  # products
    dispersion: Floats  # products: variance / mean - 1, apart from the factors
    loading: Floats  # factors × products: what one sd of a factor adds to the mean
    curves: Curves
    score: Floats  # futures × products: the standard score of a product's own luck
    swing: Floats  # trains × futures × factors: that of each factor
    counts: bool  # whether futures are whole customers, and not just the means
    seen: Floats  # products: first choices so far
    share: Floats  # own: of the bookings that are due by now
    surprise: Floats  # own: the requests that the means and factors do not explain
    to_come: Floats  # own: the mean
    spread: Floats  # own: the dispersion of those to come
    error: Floats  # factors: the standard error of each

    def update(self, own: Indexes, time: float) -> float:
        """Bring the forecast up to date, and return how many first choices are still expected."""
        for at, product in enumerate(own):
            self.share[at] = share = share_booked(self.curves, product, time)
            self.surprise[at] = self.seen[product] - share * self.mean[product]
            self.to_come[at] = (1 - share) * self.mean[product]
        for factor in range(len(self.loading)):
            self.learn(own, factor)
        total = 0.0
        for at, product in enumerate(own):
            share, prior = self.share[at], self.dispersion[product]
            self.spread[at] = (1 - share) * prior / (1 + share * prior) if share < 1 else 0.0
            self.to_come[at] = max(0.0, self.to_come[at] + self.spread[at] * self.surprise[at])
            total += self.to_come[at]
        return total

    def learn(self, own: Indexes, factor: int) -> None:
        """The best linear estimate of a factor, from what the ones before it have left unexplained."""
        precision, evidence, loading = 1.0, 0.0, self.loading[factor]
        for at, product in enumerate(own):
            share = self.share[at]
            noise = share * self.mean[product] * (1 + share * self.dispersion[product]) + LEAST_NOISE
            precision += (share * loading[product]) ** 2 / noise
            evidence += share * loading[product] * self.surprise[at] / noise
        estimate, self.error[factor] = evidence / precision, precision**-0.5
        for at, product in enumerate(own):
            self.surprise[at] -= estimate * self.share[at] * loading[product]
            self.to_come[at] += estimate * (1 - self.share[at]) * loading[product]

    def future(self, train: int, own: Indexes, future: int, out: Floats) -> None:
        """First choices to come, by Cornish and Fisher's quantiles."""
        for at, product in enumerate(own):
            mean, spread, score = self.to_come[at], self.spread[at], self.score[future, product]
            for factor in range(len(self.loading)):
                still_open = 1 - self.share[at] * (1 + spread)
                mean += (
                    self.swing[train, future, factor] * self.error[factor] * self.loading[factor, product] * still_open
                )
            mean = max(mean, 0.0)
            skew = (1 + 2 * spread) * (score * score - 1) / 6 * min(1.0, 2 * mean) * (spread > NOTHING - 1)
            whole = max(0.0, math.floor(mean + math.sqrt(max(0.0, mean * (1 + spread))) * score + skew + 0.5 - NOTHING))
            out[at] = whole if self.counts else mean
