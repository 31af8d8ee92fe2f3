"""How many customers each product has in a draw."""

import math
from typing import NamedTuple

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Ints, Word, inline, kernel
from tbs_sim.kernels.drawing.random import bits, normals, uniform

NORMAL, POISSON, NEGATIVE_BINOMIAL, HISTORY = range(4)
NEARLY_POISSON = 1e-6  # a smaller dispersion counts as none: lgamma would lose it in rounding


class Distribution(NamedTuple):
    model: int
    mean: Floats  # products, scaled
    sd: Floats  # products
    log_shock: float  # the sd of the common factor's logarithm
    days: Floats  # days × products, scaled


@inline
def walk_from(mean: float, dispersion: float) -> tuple[int, float]:
    """A count with no weight to speak of below it, and its probability.

    The variance is `mean × (1 + dispersion)`: binomial below 0 (`-mean / dispersion` must be whole and above
    `mean`), Poisson at 0 and negative binomial above.
    """
    sd = math.sqrt(mean * (1 + dispersion))
    count = max(0, int(mean - 8 * sd - (8 if dispersion < 0 else 0)))
    if dispersion == 0:
        return count, math.exp(count * math.log(mean) - mean - math.lgamma(count + 1.0))
    size = mean / dispersion
    log_weight = -(size + count) * math.log1p(dispersion)
    if count:
        if dispersion > 0:
            ways = math.lgamma(size + count) - math.lgamma(size)
        else:
            ways = math.lgamma(1 - size) - math.lgamma(1 - size - count)
        log_weight += ways - math.lgamma(count + 1.0) + count * math.log(abs(dispersion))
    return count, math.exp(log_weight)


@inline
def walk_to(level: float, mean: float, dispersion: float, at: tuple[int, float, float]) -> tuple[int, float, float]:
    """Walk up from `at` = (count, its probability, the cumulative one) to the quantile at `level`."""
    count, weight, below = at
    while below < level and (weight > 1e-18 or count < mean):
        weight *= (mean + dispersion * count) / ((1 + dispersion) * (count + 1))
        below += weight
        count += 1
    return count, weight, below


@inline
def _count(demand: Distribution, product: int, shock: float, day: int, stream: Word) -> int:
    position = product + 1
    if demand.model == HISTORY:  # rounding at random keeps a scaled day's mean
        return int(demand.days[day, product] + uniform(stream, position) * (demand.days[day, product] % 1 > 0))
    mean, sd = demand.mean[product] * shock, demand.sd[product]
    if mean == 0:
        return 0
    dispersion = sd * sd / demand.mean[product] - 1 if demand.model == NEGATIVE_BINOMIAL else 0.0
    if dispersion < NEARLY_POISSON:
        dispersion = 0.0
    count, weight = walk_from(mean, dispersion)
    return walk_to(uniform(stream, position), mean, dispersion, (count, weight, weight))[0]


@kernel
def draw_counts(demand: Distribution, key: Word, first_draw: int, counts: Ints) -> None:
    """Fill `counts`, draws × products."""
    for draw in range(counts.shape[0]):
        stream = bits(key, 2 * (first_draw + draw))
        shock = math.exp(demand.log_shock * (normals(stream, 0)[0] - demand.log_shock / 2)) if demand.log_shock else 1.0
        day = int(uniform(stream, 0) * demand.days.shape[0])
        score = spare = 0.0
        for product in range(counts.shape[1]):
            if demand.model == NORMAL:
                score, spare = (spare, spare) if product % 2 else normals(stream, product + 1)
                counts[draw, product] = max(0, int(np.rint(demand.mean[product] * shock + demand.sd[product] * score)))
            else:
                counts[draw, product] = _count(demand, product, shock, day, stream)
