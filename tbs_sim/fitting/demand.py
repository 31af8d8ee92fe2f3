"""Fitting the likelihood to all days, and again to other samples of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbs_sim.fitting.exposure import Exposure, Flows, Setting, exposure_of
from tbs_sim.fitting.kinds import FROM_SALES
from tbs_sim.fitting.likelihood import Estimate, Filled, Likelihood, Shape, flows_of
from tbs_sim.fitting.offers import Offers
from tbs_sim.fitting.sales import Sales
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.compiler.threads import over_draws
from tbs_sim.meters import meter
from tbs_sim.model.line import Line, fold

_PASSES = 3  # over the days; each weighs the exposure by the last one's estimate
_MOST_PERIODS = 32
_SALES_A_PERIOD = 300  # and class, at least
_MOST_CELLS = 2_000_000  # days × products × periods
_EXACT, _ROUGH = 0.002, 0.02  # standard errors, that an estimate may still move in a step
LEAST_FLOW = 20  # refused customers who could have made a move, for sales to show its rate


def periods_for(sales: Sales, line: Line) -> Floats:
    """Their edges: half by the clock and half by sales, so that neither a rush nor a sold-out end is one period."""
    products, classes = len(line.products), len({fold(each.fare_class) for each in line.products})
    count = min(len(sales.time) // (_SALES_A_PERIOD * classes), _MOST_CELLS // (sales.days * products))
    clock = np.linspace(0, 1, 2001)
    mixed = (clock + np.searchsorted(np.sort(sales.time), clock) / max(1, (sales.time < 1).sum())) / 2
    return np.interp(np.linspace(0, 1, np.clip(count, 4, _MOST_PERIODS) + 1), mixed / mixed[-1], clock)


class DemandFit(NamedTuple):
    data: Exposure
    shape: Shape
    shown: np.ndarray  # kinds of move that the sales could show
    estimate: Estimate

    def on(self, weight: Floats, tolerance: float = _EXACT) -> tuple[Estimate, Filled]:
        """With each day counted so often."""
        likelihood = Likelihood(self.data, self.shape, weight, self.shown)
        estimate = likelihood.best(self.estimate._replace(rates=self.estimate.rates * self.shown), tolerance)
        return estimate, likelihood.step(estimate)[1]

    @property
    def shares(self) -> Floats:
        """Products × periods."""
        return self.shape.shares(self.estimate.curve, self.estimate.tilt)

    def resampled(self, weights: Floats) -> Estimate:
        """Each field gets a row per resample."""
        found: dict[int, Estimate] = {}

        def work(numbers: range) -> int:
            found.update({number: self.on(weights[number], _ROUGH)[0] for number in numbers})
            return len(numbers)

        with meter("Resampling days", len(weights), "resample") as advance:
            over_draws(work, range(len(weights)), 1, advance)
        return Estimate._make(map(np.array, zip(*(found[number] for number in sorted(found)), strict=True)))


def _shape_of(line: Line, sales: Sales, edges: Floats) -> Shape:
    class_of = np.unique([fold(each.fare_class) for each in line.products], return_inverse=True)[1]
    length, sold = (
        (line.destination - line.origin) / (len(line.stations) - 1),
        np.bincount(sales.product, minlength=len(class_of)) + 1e-9,
    )
    return Shape(
        class_of, length - (np.bincount(class_of, length * sold) / np.bincount(class_of, sold))[class_of], edges
    )


def fit_demand(sales: Sales, offers: Sequence[Offers], setting: Setting, line: Line) -> DemandFit:
    shape = _shape_of(line, sales, setting.edges)
    class_of = shape.class_of
    products, widths, everyone = len(class_of), np.diff(setting.edges), np.ones(sales.days)
    sold, curve = sales.counts(products).mean(axis=0), np.tile(widths, (class_of.max() + 1, 1))
    estimate = Estimate(sold, np.zeros(products), curve, np.zeros(1), np.zeros(FROM_SALES), np.zeros(1))
    guess = Flows(np.tile(sold, (sales.days, 1)), curve[class_of], estimate.rates)
    with meter("Fitting", _PASSES * sales.days, "day") as advance:
        for _ in range(_PASSES):
            data = exposure_of(sales, offers, setting, guess, advance)
            could_move = data.flow.sum(axis=0).reshape(-1, FROM_SALES).sum(axis=0) + data.rounds.flow.sum(axis=0)
            fit = DemandFit(data, shape, could_move >= LEAST_FLOW, estimate)
            estimate, filled = fit.on(everyone)
            guess = flows_of(estimate, filled, shape)
            if not could_move.any():
                break
    return fit._replace(estimate=estimate)
