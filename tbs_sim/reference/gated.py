"""Offices that seat as `fcfs` does, once a rule has said yes: `nested`, and a user's own policy."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from tbs_sim.model.scenario import Scenario
from tbs_sim.reference.offices import FirstComeOffice, Ticket
from tbs_sim.reference.values import Ends, Wish, part_prices


class GatedOffice(FirstComeOffice):
    reopens = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.sold = Counter[int]()

    def allows(self, product: int, time: float) -> bool:
        raise NotImplementedError

    def tickets(self) -> np.ndarray:
        return np.array([self.sold[product] for product in range(len(self.scenario.products))], np.int64)

    def free(self) -> np.ndarray:
        return self.scenario.leg_seats - self.tickets() @ self.scenario.line.uses

    def sell_one(self, product: int, time: float) -> Ticket | None:
        wanted = self.scenario.products[product]
        has_seat = self.seats[wanted.train] or any(each.covers(wanted) for each in self.pool)
        if not (has_seat and self.allows(product, time)):
            return None
        self.sold[product] += 1
        return super().sell_one(product, time)


class AskingOffice(GatedOffice):
    def __init__(self, scenario: Scenario, ask: Callable[[int, float, np.ndarray, np.ndarray], Any]) -> None:
        super().__init__(scenario)
        self.ask = ask

    def allows(self, product: int, time: float) -> bool:
        return bool(self.ask(product, time, self.tickets(), self.free()))


@dataclass(frozen=True)
class NestingInputs:
    mean: Sequence[float]  # products
    variance: Sequence[float]
    shock_variance: float
    booked: Sequence[Sequence[float]]  # products: the share booked at evenly spaced times from 0 to 1
    pace: float  # a train's prices are renewed after `pace × √(customers to come)` decisions
    nudge: Sequence[float]  # legs: trifles of seats, so that prices are unique
    tolerance: float  # fares closer than this rank alike
    least_worth: float  # of the fares above it, that a product counts for


class NestedOffice(GatedOffice):
    def __init__(self, scenario: Scenario, inputs: NestingInputs) -> None:
        super().__init__(scenario)
        self.inputs, self.decisions_left = inputs, [0] * len(scenario.seats)
        self.prices: list[dict[Ends, float]] = [{} for _ in scenario.seats]

    def allows(self, product: int, time: float) -> bool:
        line, inputs, train = self.scenario.line, self.inputs, self.scenario.products[product].train
        own, legs = (
            line.parts[train].products,
            {line.legs[at][1:]: at for at in range(len(line.legs))[line.parts[train].legs]},
        )
        left = {
            at: 1 - float(np.interp(time, np.linspace(0, 1, len(inputs.booked[at])), inputs.booked[at])) for at in own
        }
        free = self.free()
        self.decisions_left[train] -= 1
        if self.decisions_left[train] <= 0:
            wishes = [
                Wish(line.origin[at], line.destination[at], line.fare[at], left[at] * inputs.mean[at]) for at in own
            ]
            self.prices[train] = part_prices({ends: free[at] + inputs.nudge[at] for ends, at in legs.items()}, wishes)[
                0
            ]
            self.decisions_left[train] = 1 + int(inputs.pace * math.sqrt(sum(wish.demand for wish in wishes)) + 1e-9)
        for leg in np.flatnonzero(line.uses[product]):
            worth = {
                at: line.fare[at]
                - sum(self.prices[train][ends] for ends, other in legs.items() if other != leg and line.uses[at, other])
                for at in own
                if line.uses[at, leg]
            }
            higher = [at for at in worth if worth[at] > max(worth[product], 0) + inputs.tolerance]
            if free[leg] - 0.5 < self.protection(worth[product], {at: (worth[at], left[at]) for at in higher}):
                return False
        return True

    def protection(self, worth: float, higher: dict[int, tuple[float, float]]) -> float:
        """EMSR-b: Littlewood's rule against the higher ranks as one, at their mean worth."""
        inputs = self.inputs
        mean = sum(left * inputs.mean[at] for at, (_, left) in higher.items())
        if mean < 1e-9:
            return -math.inf
        variance = sum(
            left**2 * inputs.variance[at] + left * (1 - left) * inputs.mean[at] for at, (_, left) in higher.items()
        )
        theirs = sum(left * inputs.mean[at] * own for at, (own, left) in higher.items()) / mean
        sd = math.sqrt(max(variance + inputs.shock_variance * mean**2, 1e-12))
        return NormalDist(mean, sd).inv_cdf(1 - max(worth / theirs, inputs.least_worth))
