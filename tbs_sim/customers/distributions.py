"""A scenario's demand settings as arrays: for drawing customers, and for policies that plan on them."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.drawing import counts
from tbs_sim.kernels.drawing.arrivals import Curves
from tbs_sim.model.demand import Demand
from tbs_sim.model.line import Line

_MODELS = {
    "normal": counts.NORMAL,
    "fixed": counts.NORMAL,
    "poisson": counts.POISSON,
    "negative-binomial": counts.NEGATIVE_BINOMIAL,
    "history": counts.HISTORY,
}
_LONG_FIRST_PERIODS = 16
_LONG_FIRST_TILT = 3.0
_SHOCK_NODES = 64


class Moments(NamedTuple):
    """Of the customers actually drawn, rounding and clipping included."""

    mean: Floats
    variance: Floats  # apart from the common factor
    shock_variance: float


def distribution_of(line: Line, demand: Demand) -> counts.Distribution:
    days = np.array(demand.history, np.float64).reshape(-1, len(line.products))
    return counts.Distribution(
        model=_MODELS[demand.model],
        mean=(days.mean(axis=0) if demand.model == "history" else line.mean) * demand.scale,
        sd=line.sd * (demand.model != "fixed"),
        log_shock=math.sqrt(math.log1p(demand.shock**2)),
        days=days * demand.scale,
    )


def curves_of(line: Line, demand: Demand) -> Curves:
    """A product follows its own curve, else its class's, else the arrival order."""
    named, numbers, curve_of = dict(demand.curves), dict[tuple[float, ...], int](), []
    for product in line.products:
        weights = named.get(product.id) or named.get(product.fare_class) or (1.0,)
        if demand.arrivals == "long-first" and product.id not in named and product.fare_class not in named:
            weights = _long_first(product.destination - product.origin, len(line.stations) - 1)
        curve_of.append(numbers.setdefault(weights, len(numbers)))
    booked = np.ones((len(numbers), max(map(len, numbers)) + 1))
    for weights, number in numbers.items():
        running = np.cumsum([0.0, *weights])
        booked[number, : len(running)] = running / running[-1]
    return Curves(np.array(curve_of, np.uint32), np.array([len(weights) for weights in numbers], np.uint32), booked)


def booked_by_product(line: Line, demand: Demand) -> list[list[float]]:
    """The share booked at evenly spaced times from 0 to 1."""
    curves = curves_of(line, demand)
    return [curves.booked[curve, : curves.periods[curve] + 1].tolist() for curve in curves.curve_of]


@lru_cache(maxsize=4096)
def _long_first(legs: int, most: int) -> tuple[float, ...]:
    earliness = 2 * (legs - 1) / (most - 1) - 1 if most > 1 else 0.0
    return tuple(np.exp(-_LONG_FIRST_TILT * earliness * np.arange(_LONG_FIRST_PERIODS) / _LONG_FIRST_PERIODS))


def at_least(source: counts.Distribution, product: int, sizes: Sequence[int] | Floats) -> Floats:
    """P(the product's customers ≥ size), for sizes of 1 or more."""
    from scipy import special  # slow to import, and a plain simulation does without it

    size = np.asarray(sizes, np.float64)[:, None]
    if source.model == counts.HISTORY:
        return np.clip(source.days[:, product] - size + 1, 0, 1).mean(axis=1)
    own_mean, sd = source.mean[product], source.sd[product]
    mean, weight = np.array([own_mean]), np.ones(1)
    if source.log_shock and own_mean:
        log_sd = source.log_shock
        if source.model == counts.NORMAL and not sd:
            return special.ndtr(-np.log((size[:, 0] - 0.5) / own_mean) / log_sd - log_sd / 2)
        # Nodes lie closer together than the product's own spread, so that the sum is as good as the integral.
        own_sd = sd if source.model == counts.NORMAL else math.sqrt(own_mean)
        score = np.linspace(-6, 6, int(np.clip(24 * log_sd * own_mean / own_sd, _SHOCK_NODES, 8 * _SHOCK_NODES)))
        mean, weight = own_mean * np.exp(log_sd * (score - log_sd / 2)), np.exp(-(score**2) / 2)
    if source.model == counts.NORMAL:
        chance = special.ndtr((mean - size + 0.5) / sd) if sd else np.rint(mean) >= size
    elif source.model == counts.NEGATIVE_BINOMIAL and own_mean and sd**2 / own_mean - 1 >= counts.NEARLY_POISSON:
        dispersion = sd**2 / own_mean - 1
        chance = special.betainc(size, mean / dispersion, dispersion / (1 + dispersion))
    else:
        chance = special.gammainc(size, mean)
    return chance @ (weight / weight.sum())


def most_customers(source: counts.Distribution, product: int) -> int:
    """A count that the product all but never exceeds."""
    if source.model == counts.HISTORY:
        return math.ceil(source.days[:, product].max())
    mean, sd = source.mean[product] * math.exp(6 * source.log_shock), source.sd[product]
    if source.model == counts.NORMAL:
        return math.ceil(mean + 7 * sd)
    ratio = sd**2 / source.mean[product] if source.model == counts.NEGATIVE_BINOMIAL and mean else 1.0
    return math.ceil(mean + 7 * math.sqrt(mean * max(ratio, 1)) + 20 * max(ratio, 1))


@lru_cache(maxsize=16)
def moments_of(line: Line, demand: Demand) -> Moments:
    source = distribution_of(line, demand)._replace(log_shock=0.0)
    if source.model == counts.HISTORY:
        mean, variance = source.mean, source.days.var(axis=0)
        cross = mean.sum() ** 2 - mean @ mean
        common = max(0.0, source.days.sum(axis=1).var() - variance.sum()) / cross if cross > 0 else 0.0
        return Moments(mean, np.maximum(variance - common * mean**2, 0), common)
    if source.model != counts.NORMAL:
        variance = np.maximum(source.mean, source.sd**2 * (source.model == counts.NEGATIVE_BINOMIAL))
        return Moments(source.mean, variance * (source.mean > 0), demand.shock**2)
    mean, variance = np.zeros((2, len(line.products)))
    for product in range(len(mean)):
        sizes = np.arange(1.0, most_customers(source, product) + 1)
        tail = at_least(source, product, sizes)
        mean[product] = tail.sum()
        variance[product] = max(0.0, (2 * sizes - 1) @ tail - mean[product] ** 2)
    return Moments(mean, variance, demand.shock**2)
