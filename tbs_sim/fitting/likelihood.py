"""The demand and rates of diversion that make the sales likeliest.

While a product is on sale, its tickets go at the pace `day's factor × (own factor × mean × curve + inflow)`, where
the inflow is each kind of move's rate times the customers then refused elsewhere. The factors are what EM fills in.
Closures may follow sales in any way: they depend on the past alone, so they leave this likelihood as it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from tbs_sim.fitting.exposure import Exposure, Flows
from tbs_sim.fitting.kinds import FROM_SALES
from tbs_sim.kernels.compiler.jit import Floats, Ints

THIN = 2.0  # days' worth on sale: with less, a period of a curve leans on its neighbours
_LEAST_DISPERSION = -0.97
_TINY = 1e-12
_MOST_CYCLES = 200


class Estimate(NamedTuple):
    mean: Floats  # products
    dispersion: Floats  # products: variance / mean - 1, apart from the day's factor
    curve: Floats  # classes × periods: shares
    rates: Floats  # kinds of move
    shock_variance: Floats  # one number


class Filled(NamedTuple):
    """What the sales of each day say of its factors."""

    day: Floats  # days
    own: Floats  # days × products: the day's factor times the product's own
    expected: Floats  # days × products: sales in round 1, on a day with the factor 1


class Likelihood:
    """`weight` says how often each day counts, and `free` which rates are not held at 0."""

    def __init__(self, data: Exposure, class_of: Ints, edges: Floats, weight: Floats, free: np.ndarray) -> None:
        self.data, self.class_of, self.edges, self.weight, self.free = data, class_of, edges, weight, free
        self.sold, self.days = data.sold.T @ weight, weight.sum()
        self.point = class_of[data.product] * (len(edges) - 1) + data.period  # of a cell, on all curves together
        self.sources = self._sources(data.guess.demand.mean(axis=0), data.guess.curve)
        self.thin = thin_periods(data, class_of)

    def _sources(self, mean: Floats, curve: Floats) -> Floats:
        refused = mean[:, None] * curve * self.data.closed
        return np.stack([moves @ refused for moves in self.data.moves], axis=2)

    def inflow(self, estimate: Estimate) -> tuple[Floats, Floats]:
        """How far the sources' demand has moved from the guess that weighed the exposure: for cells, and rounds."""
        data, now = self.data, self._sources(estimate.mean, estimate.curve[self.class_of])
        by_cell = ((now + _TINY) / (self.sources + _TINY))[data.product, data.period]
        return by_cell, ((now.sum(axis=1) + _TINY) / (self.sources.sum(axis=1) + _TINY))[data.rounds.product]

    def step(self, estimate: Estimate) -> tuple[Estimate, Filled]:
        data, weight, (mean, dispersion, curve, rates, (variance,)) = self.data, self.weight, estimate
        share, (moved, moved_later) = curve.ravel()[self.point], self.inflow(estimate)

        # The factors, given each day's sales: exact for gamma factors, and the best linear guess otherwise.
        seen = (data.own @ share).reshape(data.counts.shape)
        own = seen * mean
        expected = own + (data.flow @ (moved * rates).ravel()).reshape(own.shape)
        extra = dispersion * seen * own / (expected + _TINY)
        trust = 1 / (1 + extra)
        volume = (trust * expected).sum(axis=1)
        doubt = 1 / (1 + variance * volume)
        lead = (trust * (data.counts - expected)).sum(axis=1) * doubt
        day = np.maximum(1 + variance * lead, 0.01)
        level = weight @ day / self.days  # the factors average 1, and their drift would be EM's slowest motion
        surprise = data.counts - day[:, None] * expected
        factor = np.maximum(day[:, None] + dispersion * seen * trust * surprise / (expected + _TINY), 0)

        # Each cell's sales are shared between its own customers and each kind of move.
        time = data.own.T @ (weight[:, None] * factor).ravel()
        flow = (data.flow.T @ np.repeat(weight * day, len(mean))).reshape(-1, FROM_SALES) * moved
        first_choices = mean[data.product] * share * time
        pace = first_choices + flow @ rates + _TINY
        excess = np.where(pace > 1e-9, self.sold / pace - 1, 0)

        exposed = (weight * day) @ (trust * seen)
        new_mean = mean + np.bincount(data.product, excess * first_choices, len(mean)) / (exposed + _TINY)
        on_curve = np.bincount(self.point, (1 + excess) * first_choices, curve.size).reshape(curve.shape)
        reach = np.bincount(self.point, mean[data.product] * time, curve.size).reshape(curve.shape)

        slope, bend = excess @ flow, (flow.T / np.maximum(pace, 1e-3)) @ flow
        if len(data.rounds.day):
            later_slope, later_bend = self._later_rounds(day, moved_later, rates)
            slope, bend = slope + later_slope, bend + later_bend
        new_rates = (rates + slope / (np.abs(bend).sum(axis=1) + _TINY)).clip(0, 1) * self.free

        # Variances, from what the squares of the surprises have beyond Poisson's.
        loose, unsure = self.days / max(self.days - 1, 1), (variance * doubt * day)[:, None] * expected**2
        beyond = weight @ (trust**2 * (loose * surprise**2 + unsure - data.counts - extra * expected * day[:, None]))
        new_dispersion = dispersion + beyond / ((weight * day) @ (trust**2 * seen * own) + _TINY)
        common = weight @ (loose * lead**2 + (lead - volume) * doubt) / (weight @ (volume * doubt) ** 2 + _TINY)
        following = Estimate(
            np.maximum(new_mean, mean / 4) * level,
            new_dispersion,
            self._curves(on_curve, reach),
            new_rates,
            np.array([variance + common]) * (np.count_nonzero(mean) > 1),
        )
        return valid(following), Filled(day, factor, expected)

    def _later_rounds(self, day: Floats, moved: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """Where a product ran out in them, only some of its customers had come by then."""
        rounds = self.data.rounds
        flow = rounds.flow * moved * day[rounds.day, None]
        coming, reached, out = flow @ rates + 1e-6, np.ones(len(flow)), rounds.ran_out
        sold = np.maximum(rounds.sold[out], 1e-6)
        beyond, at_least = (special.gammainc(sold + more, coming[out]) for more in (1, 0))
        reached[out] = np.where(at_least > 1e-200, sold / coming[out] * beyond / (at_least + 1e-300), 1)
        flow *= (reached * self.weight[rounds.day])[:, None]
        pooled = np.column_stack([np.bincount(rounds.product, own) for own in flow.T])
        bought = np.bincount(rounds.product, rounds.sold * self.weight[rounds.day])
        pace = np.maximum(pooled @ rates, 1e-2 * bought + _TINY)
        return (bought / pace - 1) @ pooled, (pooled.T / np.maximum(pace, 1e-3)) @ pooled

    def _curves(self, sold: np.ndarray, reach: np.ndarray) -> Floats:
        curves, widths = sold / (reach + _TINY), np.diff(self.edges)
        for curve, thin, own, its_reach in zip(curves, self.thin | (reach <= 0), sold, reach, strict=True):
            if thin.all() or not curve[~thin].any():
                curve[:] = widths
            elif thin.any():
                guess = np.interp(self.edges[:-1], self.edges[:-1][~thin], (curve / widths)[~thin]) * widths
                curve[thin] = ((own + 1) / (its_reach + 1 / (guess + _TINY)))[thin]
        return curves

    def best(self, start: Estimate, tolerance: float) -> Estimate:
        shapes = np.cumsum([each.size for each in start])[:-1]

        def flat(estimate: Estimate) -> Floats:
            return np.concatenate([each.ravel() for each in estimate])

        def shaped(numbers: Floats) -> Estimate:
            parts = zip(np.split(numbers, shapes), start, strict=True)
            return valid(Estimate._make(part.reshape(like.shape) for part, like in parts))

        # Each number's change counts against its rough standard error.
        mean, days = start.mean + 0.1, self.days
        error = start._replace(
            mean=np.sqrt(mean / days),
            dispersion=np.full(len(mean), 2 / days**0.5) * (1.5 + start.dispersion),
            curve=np.sqrt((start.curve + 0.01) / (days * np.bincount(self.class_of, mean))[:, None]),
            rates=np.full(FROM_SALES, 0.003),
            shock_variance=(start.shock_variance + 2 / mean.sum()) / days**0.5,
        )
        return shaped(
            fixed_point(lambda numbers: flat(self.step(shaped(numbers))[0]), flat(start), flat(error), tolerance)
        )


def valid(estimate: Estimate) -> Estimate:
    curve = np.maximum(estimate.curve, 0) + _TINY
    return Estimate(
        np.maximum(estimate.mean, 0),
        estimate.dispersion.clip(_LEAST_DISPERSION, 1000) * (estimate.mean > 0),
        curve / curve.sum(axis=1, keepdims=True),
        estimate.rates.clip(0, 1),
        estimate.shock_variance.clip(0, 1),
    )


def fixed_point(step: Callable[[Floats], Floats], start: Floats, unit: Floats, tolerance: float) -> Floats:
    """Anderson's acceleration. SciPy's own keeps to no bounds, and raises where this takes the best so far."""
    points, images, best, least = [start], [], start, np.inf
    for _ in range(_MOST_CYCLES):
        images.append(step(points[-1]))
        changes = (np.array(images) - points) / unit
        if (size := np.sqrt((changes[-1] ** 2).mean())) < least:
            best, least = images[-1], size
        if np.abs(changes[-1]).max() < tolerance:
            return images[-1]
        if not size < 3 * least:
            points, images, least = [best], [], 1.5 * least
            continue
        mix = np.linalg.lstsq((changes[-1] - changes[:-1]).T, changes[-1], rcond=1e-8)[0]
        points.append(images[-1] - mix @ (images[-1] - np.array(images)[:-1]))
        points, images = points[-9:], images[-8:]
    return best


def thin_periods(data: Exposure, class_of: Ints) -> np.ndarray:
    """Classes × periods in which no product of the class that ever sells was on sale for long."""
    on_sale, most = (
        (len(data.counts) - data.closed) * (data.counts.sum(axis=0)[:, None] > 0),
        np.zeros((class_of.max() + 1, data.closed.shape[1])),
    )
    np.maximum.at(most, class_of, on_sale)
    return most < THIN


def flows_of(estimate: Estimate, filled: Filled, class_of: Ints) -> Flows:
    return Flows(estimate.mean * filled.own / filled.day[:, None], estimate.curve[class_of], estimate.rates)
