"""The demand and rates of diversion that make the sales likeliest.

While a product is on sale, its tickets go at the pace `day's factor × own factor × (mean × curve + inflow)`, where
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
_DISPERSION_PRIOR = 2.0  # its variance about Poisson's 0: it decides for a product that was hardly on sale
_TINY = 1e-12
_MOST_CYCLES = 80


class Estimate(NamedTuple):
    mean: Floats  # products
    dispersion: Floats  # products: variance / mean - 1, apart from the day's factor
    curve: Floats  # classes × periods: shares
    tilt: Floats  # one number: how much later longer trips book than others of their class
    rates: Floats  # kinds of move
    shock_variance: Floats  # one number


class Filled(NamedTuple):
    """What the sales of each day say of its factors."""

    day: Floats  # days
    own: Floats  # days × products: the day's factor times the product's own
    expected: Floats  # days × products: sales in round 1, on a day with the factor 1


class Shape(NamedTuple):
    """What ties the products' booking curves together."""

    class_of: Ints  # products
    length: Floats  # products: from -1 to 1 at most, about their class's mean
    edges: Floats  # of the periods

    @property
    def lean(self) -> Floats:
        """Products × periods: what a tilt of 1 adds to the logarithm of a share."""
        return self.length[:, None] * ((self.edges[1:] + self.edges[:-1]) / 2 - 0.5)

    def shares(self, curve: Floats, tilt: Floats) -> Floats:
        """Products × periods."""
        own = curve[self.class_of] * np.exp(tilt * self.lean)
        return own / own.sum(axis=1, keepdims=True)


class Likelihood:
    """`weight` says how often each day counts, and `free` which rates are not held at 0."""

    def __init__(self, data: Exposure, shape: Shape, weight: Floats, free: np.ndarray) -> None:
        self.data, self.shape, self.weight, self.free = data, shape, weight, free
        self.class_of, self.edges = class_of, edges = shape.class_of, shape.edges
        self.sold, self.days = data.sold.T @ weight, weight.sum()
        self.point = class_of[data.product] * (len(edges) - 1) + data.period  # of a cell, on all curves together
        self.sources = self._sources(data.guess.demand.mean(axis=0), data.guess.curve)
        self.thin = thin_periods(data, class_of)

    def _sources(self, mean: Floats, curve: Floats) -> Floats:
        refused = mean[:, None] * curve * self.data.closed
        return np.stack([moves @ refused for moves in self.data.moves], axis=2)

    def inflow(self, mean: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """How far the sources' demand has moved from the guess that weighed the exposure: for cells, and rounds."""
        data, now = self.data, self._sources(mean, shares)
        by_cell = ((now + _TINY) / (self.sources + _TINY))[data.product, data.period]
        return by_cell, ((now.sum(axis=1) + _TINY) / (self.sources.sum(axis=1) + _TINY))[data.rounds.product]

    def step(self, estimate: Estimate) -> tuple[Estimate, Filled]:
        data, weight, (mean, dispersion, curve, tilt, rates, (variance,)) = self.data, self.weight, estimate
        shares, lean = self.shape.shares(curve, tilt), self.shape.lean
        share, (moved, moved_later) = shares[data.product, data.period], self.inflow(mean, shares)

        # The factors, given each day's sales: exact for gamma factors, and the best linear guess otherwise.
        seen = (data.own @ share).reshape(data.counts.shape)
        expected = seen * mean + (data.flow @ (moved * rates).ravel()).reshape(seen.shape)
        extra = dispersion * seen
        trust = 1 / (1 + extra)
        volume = (trust * expected).sum(axis=1)
        doubt = 1 / (1 + variance * volume)
        lead = (trust * (data.counts - expected)).sum(axis=1) * doubt
        day = np.maximum(1 + variance * lead, 0.01)
        level = weight @ day / self.days  # the factors average 1, and their drift would be EM's slowest motion
        surprise = data.counts - day[:, None] * expected
        factor = np.maximum(day[:, None] + extra * trust * surprise / (expected + _TINY), 0)

        # Each cell's sales are shared between its own customers and each kind of move.
        time = data.own.T @ (busy := (weight[:, None] * factor).ravel())
        flow = (data.flow.T @ busy).reshape(-1, FROM_SALES) * moved
        first_choices = mean[data.product] * share * time
        pace = first_choices + flow @ rates + _TINY
        excess = np.where(pace > 1e-9, self.sold / pace - 1, 0)

        exposed = (weight * day) @ (trust * seen)
        pull, sharpness, alone = (
            np.bincount(data.product, share * time * each, len(mean)) for each in (excess, share * time / pace, 1)
        )
        # Newton's step. The factors give way to it only as far as it moves all of a day's sales alike.
        alike = alone**2 / (np.bincount(data.product, pace, len(mean)) + _TINY)
        new_mean = mean + pull / (np.maximum(sharpness - alike, 0) + alike * exposed / (alone + _TINY) + _TINY)
        on_curve = np.bincount(self.point, (1 + excess) * first_choices, curve.size).reshape(curve.shape)
        reach = np.bincount(self.point, first_choices, curve.size).reshape(curve.shape) / curve
        lean = (lean - (shares * lean).sum(axis=1, keepdims=True))[data.product, data.period]
        new_tilt = tilt + (excess * first_choices) @ lean / (first_choices @ lean**2 + 1)

        slope, bend = excess @ flow, (flow.T / np.maximum(pace, 1e-3)) @ flow
        if len(data.rounds.day):
            later_slope, later_bend = self._later_rounds(day, moved_later, rates)
            slope, bend = slope + later_slope, bend + later_bend
        new_rates = (rates + slope / (np.abs(bend).sum(axis=1) + _TINY)).clip(0, 1) * self.free

        # Variances, from what the squares of the surprises have beyond Poisson's.
        loose, unsure = self.days / max(self.days - 1, 1), (variance * doubt * day)[:, None] * expected**2
        beyond = weight @ (trust**2 * (loose * surprise**2 + unsure - data.counts - extra * expected * day[:, None]))
        evidence, noise = (weight * day) @ (trust**2 * seen * expected) + _TINY, 2 * weight @ (trust**2 * expected) ** 2
        new_dispersion = (dispersion + beyond / evidence) / (1 + noise / (_DISPERSION_PRIOR * evidence**2))
        common = weight @ (loose * lead**2 + (lead - volume) * doubt) / (weight @ (volume * doubt) ** 2 + _TINY)
        following = Estimate(
            np.maximum(new_mean, mean / 4) * level,
            new_dispersion,
            self._curves(on_curve, reach),
            new_tilt,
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

        # Each change counts against a rough standard error. Of many products, the least known may go on moving.
        mean, days, many = start.mean + 0.1, self.days, max(1, len(start.mean) / 20)
        error = start._replace(
            mean=many * np.sqrt(mean / days),
            dispersion=np.full(len(mean), 2 * many / days**0.5) * (1.5 + start.dispersion),
            curve=np.sqrt((start.curve + 0.01) / (days * np.bincount(self.class_of, mean))[:, None]),
            tilt=np.array([10 / (days * mean.sum()) ** 0.5]),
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
        estimate.dispersion.clip(_LEAST_DISPERSION, 50) * (estimate.mean > 0),
        curve / curve.sum(axis=1, keepdims=True),
        estimate.tilt.clip(-20, 20),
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


def flows_of(estimate: Estimate, filled: Filled, shape: Shape) -> Flows:
    return Flows(
        estimate.mean * filled.own / filled.day[:, None], shape.shares(estimate.curve, estimate.tilt), estimate.rates
    )
