"""The dynamic policy, with SciPy's distributions and a textbook flow in place of the kernels' own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from tbs_sim.model.diversion import NO_SECOND, WAIT
from tbs_sim.model.scenario import Scenario
from tbs_sim.reference.offices import PoolOffice, Request, Stretch, Ticket
from tbs_sim.reference.values import Values, seat_values

_TINY = 1e-6


@dataclass(frozen=True)
class Beliefs:
    """The policy's inputs: its forecast, its futures and its settings."""

    mean: Sequence[float]
    variance: Sequence[float]
    shock_variance: float
    booked: Sequence[Sequence[float]]  # products: the share booked at evenly spaced times from 0 to 1
    levels: Sequence[Sequence[float]]  # products × futures: quantile levels
    swing: Sequence[float]  # futures: the common factor's standard score
    pace: float
    wear: float
    tie_break: Sequence[float]  # products: taken off later fares


class DynamicOffice(PoolOffice):
    """Capacity comes in parts: part 2s is the leg from station s, and part 2s - 1 the way through it."""

    def __init__(self, scenario: Scenario, beliefs: Beliefs) -> None:
        super().__init__(scenario)
        self.beliefs, self.tolerance = beliefs, 1e-11 * max(product.fare for product in scenario.products)
        self.free_when_valued = self.free()
        self.seen, self.expected_back = [0] * len(scenario.products), [0.0] * len(scenario.products)
        self.diverted = [0.0] * len(scenario.products)  # expected from refusals yet to come
        self.requests_left = 0
        self.values: list[Values] = []  # one for each future

    def sell(self, request: Request) -> list[Ticket]:
        first = request.products[0]
        if request.attempt == 1:
            self.seen[first] += 1
        else:
            self.expected_back[first] = max(0.0, self.expected_back[first] - 1)
        self.requests_left -= 1
        tickets = []
        if self.covering(first):
            worn = zip(self.free(), self.free_when_valued, strict=True)
            if self.requests_left <= 0 or any(now < then * (1 - self.beliefs.wear) for now, then in worn):
                self.revalue(request.time)
            if all(map(self.covering, request.products)) and self.gain(request) >= -self.tolerance:
                tickets = super().sell(request)
        if not tickets:
            for product, chance, waits in self.next_choices(request.products, request.attempt):
                if waits or self.scenario.rules.rebuy == "deferred":
                    self.expected_back[product] += chance
        return tickets

    def free(self) -> list[int]:
        parts = range(2 * len(self.scenario.stations) - 3)
        return [sum(part in _parts(each.start, each.end) for each in self.pool) for part in parts]

    def taken(self, product: int, stretch: Stretch) -> list[int]:
        """The parts of a stretch that its remainders no longer have."""
        wanted = self.scenario.products[product]
        kept = {
            part for each in stretch.without(wanted.origin, wanted.destination) for part in _parts(each.start, each.end)
        }
        return [part for part in _parts(stretch.start, stretch.end) if part not in kept]

    def cost(self, product: int, stretch: Stretch, time: float) -> float:
        parts = self.taken(product, stretch)
        return sum(values[parts[-1] + 1][parts[0]] for values in self.values) / len(self.values)

    def next_choices(self, asked: tuple[int, ...], attempt: int) -> list[tuple[int, float, bool]]:
        """What a customer may ask for if refused: the product, its chance, and whether after waiting."""
        matrix = self.scenario.diversion
        if matrix is None or len(asked) > 1 or attempt >= self.scenario.rules.max_attempts:
            return []
        entries = zip(matrix.source, matrix.first, matrix.second, matrix.probability, strict=True)
        return [
            (int(source if first == WAIT else first), float(chance), first == WAIT)
            for source, first, second, chance in entries
            if source == asked[0] and second == NO_SECOND
        ]

    def refusal_worth(self, asked: tuple[int, ...], attempt: int) -> float:
        """What asking again is expected to bring, over the value of the seat."""
        worth = 0.0
        for position, chance, _ in self.next_choices(asked, attempt):
            product = self.scenario.products[position]
            for values in self.values:
                surplus = product.fare - values[2 * product.destination - 1][2 * product.origin]
                worth += chance * max(0.0, surplus) / len(self.values)
        return worth

    def gain(self, request: Request) -> float:
        """What selling is worth, less what refusing is."""
        products, time = self.scenario.products, request.time
        selling = sum(
            products[each].fare - self.cost(each, self.cheapest(each, time), time) for each in request.products
        )
        return selling - self.refusal_worth(request.products, request.attempt)

    def revalue(self, time: float) -> None:
        futures, expected = self.futures(time)
        self.requests_left = 1 + int(self.beliefs.pace * math.sqrt(expected))
        self.free_when_valued = self.free()
        trips = [
            (
                2 * each.origin,
                2 * each.destination - 1,
                each.fare - self.refusal_worth((at,), 1) - self.beliefs.tie_break[at],
            )
            for at, each in enumerate(self.scenario.products)
        ]
        self.values, diverted = [], [0.0] * len(trips)
        for future in futures:
            demand = [(*trip, count) for trip, count in zip(trips, future, strict=True)]
            sales, values = seat_values(self.free_when_valued, demand)
            self.values.append(values)
            for product in range(len(trips)) if time < 1 else ():
                for other, chance, _ in self.next_choices((product,), 1):
                    diverted[other] += (other != product) * chance * (future[product] - sales[product]) / len(futures)
        self.diverted = [(old + new) / 2 for old, new in zip(self.diverted, diverted, strict=True)]

    def futures(self, time: float) -> tuple[list[list[int]], float]:
        """Futures × products of customers to come, and the number expected."""
        beliefs = self.beliefs
        mean, variance = np.array(beliefs.mean), np.array(beliefs.variance)
        share = np.array([np.interp(time, np.linspace(0, 1, len(curve)), curve) for curve in beliefs.booked])
        due, noise = share @ mean, share**2 @ variance + share * (1 - share) @ mean
        trust = beliefs.shock_variance * due**2 / (beliefs.shock_variance * due**2 + noise) if due else 0.0
        factor = 1 + trust * (sum(self.seen) / due - 1) if due else 1.0
        error = math.sqrt(beliefs.shock_variance * (1 - trust))
        columns, expected = [], 0.0
        for product, levels in enumerate(map(np.array, beliefs.levels)):
            to_come = dispersion = 0.0
            if share[product] < 1 and mean[product] * factor >= _TINY:
                booked, prior = share[product], variance[product] / mean[product] - 1
                dispersion = (1 - booked) * prior / (1 + booked * prior)
                surprise = self.seen[product] - booked * mean[product] * factor
                to_come = max(0.0, (1 - booked) * mean[product] * factor + dispersion * surprise)
            extra = to_come * error * np.array(beliefs.swing) + self.expected_back[product] + self.diverted[product]
            columns.append(np.maximum(0, np.floor(_quantiles(to_come, dispersion, levels) + extra + levels)))
            expected += to_come + self.expected_back[product]
        return np.array(columns, int).T.tolist(), expected


def _quantiles(mean: float, dispersion: float, levels: np.ndarray) -> np.ndarray:
    if mean < _TINY:
        return np.zeros(len(levels))
    if abs(dispersion) < _TINY:
        return stats.poisson.ppf(levels, mean)
    if dispersion > 0:
        return stats.nbinom.ppf(levels, mean / dispersion, 1 / (1 + dispersion))
    trials = max(math.floor(0.5 - mean / dispersion), math.ceil(mean - _TINY))
    return stats.binom.ppf(levels, trials, min(1.0, mean / trials))


def _parts(start: int, end: int) -> range:
    return range(2 * start, 2 * end - 1)
