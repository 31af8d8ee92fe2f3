"""The demand still to come, given what has been requested so far.

A product's customers are taken to be binomial, Poisson or negative binomial, whichever has its mean and variance.
Those who have yet to book are then of the same family, in closed form. Where demand varies less than Poisson, many
requests so far mean few to come; where it varies more, they mean many.
"""

import math
from typing import NamedTuple

from tbs_sim.kernels.compiler.jit import Floats, Indexes, methods
from tbs_sim.kernels.drawing.arrivals import Curves, share_booked
from tbs_sim.kernels.drawing.counts import NEARLY_POISSON, walk_from, walk_to

NOTHING = 1e-6  # a smaller mean counts as no demand


@methods
class Forecast(NamedTuple):
    mean: Floats  # products
    variance: Floats  # products, apart from the common factor
    shock_variance: float  # of the factor common to all products
    curves: Curves
    levels: Floats  # futures: ascending quantile levels
    future_at: Indexes  # products × levels: the future that takes each level
    swing: Floats  # futures: the common factor's standard score
    seen: Floats  # products: first choices so far
    expected_back: Floats  # products: refused customers expected to ask in a later round
    futures: Floats  # out: futures × products

    def common_factor(self, time: float) -> tuple[float, float]:
        """The best linear estimate of how busy the day is, and its standard error."""
        expected = noise = seen = 0.0
        for product in range(len(self.mean)):
            share = share_booked(self.curves, product, time)
            expected += share * self.mean[product]
            noise += share * (share * self.variance[product] + (1 - share) * self.mean[product])
            seen += self.seen[product]
        spread = self.shock_variance * expected**2 + noise
        if spread <= 0:
            return 1.0, math.sqrt(self.shock_variance)
        factor = 1 + self.shock_variance * expected * (seen - expected) / spread
        return max(factor, 0.0), math.sqrt(self.shock_variance * noise / spread)

    def to_come(self, product: int, time: float, factor: float) -> tuple[float, float]:
        """The mean and dispersion (variance / mean - 1) of the product's customers after `time`."""
        share, mean = share_booked(self.curves, product, time), self.mean[product] * factor
        if share >= 1 or mean < NOTHING:
            return 0.0, 0.0
        prior = self.variance[product] / self.mean[product] - 1
        dispersion = (1 - share) * prior / (1 + share * prior)
        return max(0.0, (1 - share) * mean + dispersion * (self.seen[product] - share * mean)), dispersion

    def update(self, time: float, diverted: Floats) -> float:
        """Fill `futures` with whole numbers of customers, and return how many are expected."""
        factor, error = self.common_factor(time)
        total = 0.0
        for product in range(len(self.mean)):
            mean, dispersion = self.to_come(product, time, factor)
            total += mean + self.expected_back[product]
            certain = mean < NOTHING
            at = (0, 1.0, 1.0)
            if not certain:
                if abs(dispersion) < NEARLY_POISSON:
                    dispersion = 0.0
                elif dispersion < 0:  # a binomial needs a whole number of trials
                    trials = max(math.floor(0.5 - mean / dispersion), math.ceil(mean - NOTHING))
                    dispersion, certain = -mean / trials, trials - mean < NOTHING
                    at = (trials, 1.0, 1.0)
            if not certain:
                count, weight = walk_from(mean, dispersion)
                at = (count, weight, weight)
            for rank in range(len(self.levels)):
                level, future = self.levels[rank], self.future_at[product, rank]
                at = walk_to(level, mean, dispersion, at)
                customers = at[0] + mean * error * self.swing[future] + self.expected_back[product] + diverted[product]
                self.futures[future, product] = max(0, math.floor(customers + level))
        return total
