"""Searching booking limits: a start by steps along simulated slopes, and moves that trade one limit for others."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.model.plan import Population
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.partition import best_partition, limits_for
from tbs_sim.search.guide import Guide
from tbs_sim.search.guided import GuidedOperators
from tbs_sim.search.islands import Islands
from tbs_sim.search.space import TrainSpace, as_population, fitted

STEPS = (1, 1, 0.5, 0.5, 0.25, 0.25, 0.1, 0.1)  # in square roots of each product's demand


def climbed(scenario: Scenario, guide: Guide, revenue: Callable[[Ints, int], Floats]) -> Ints:
    """Good limits, a row each: the best partition, the LP's sales, and the steps up from the better of the two.

    A step simulates each limit a little lower and a little higher, and lets an LP choose among those changes.
    `revenue(limits, step)` gives the mean of each row.
    """
    line = scenario.line
    found = [best_partition(scenario).as_array(line), np.floor(guide.tickets + 1e-6).astype(np.int64)]
    limits, seats = found[int(revenue(np.array(found), 0).argmax())], np.array(scenario.seats)[line.train]
    for number, size in enumerate(STEPS, 1):
        step = np.ceil(size * np.sqrt(np.maximum(guide.demand, guide.tickets) + 0.5)).astype(np.int64)
        down, up = np.minimum(step, limits), np.minimum(step, seats - limits)
        *changed, here = revenue(limits + np.vstack([-np.diag(down), np.diag(up), 0 * up]), number)
        lower, higher = np.split(np.array(changed), 2)
        last, following = (here - lower) / np.maximum(down, 1), (higher - here) / np.maximum(up, 1)
        following, sure = np.where(down > 0, np.minimum(following, last), following), 1000 * (line.fare.max() or 1)
        worths = [
            (np.array([sure, last[at], following[at]]), np.array([limits[at] - down[at], down[at], up[at]]))
            for at in range(len(limits))
        ]
        found.append(limits := limits_for(line, scenario.seats, worths))
    return np.array(found[::-1])


class LimitOperators(GuidedOperators):
    def __init__(
        self, space: TrainSpace, guide: Guide, seeds: Callable[[], Ints], settings: dict[str, Any], islands: Islands
    ) -> None:
        super().__init__(space, settings, islands)
        self.seeds, self.attention = (
            seeds,
            np.cumsum(np.sqrt(np.maximum(guide.demand, guide.tickets)[space.own]) + 0.05),
        )

    def start(self, rng: np.random.Generator) -> Population:
        """The seeds, and blends of them."""
        seeds, size = self.seeds()[:, self.space.own], self.settings["population"]
        blends = np.rint(rng.dirichlet(np.full(len(seeds), 0.3), size) @ seeds).astype(np.int64)
        return self.valid(as_population(np.vstack([seeds, blends])[:size]), rng)

    def mutate(self, plans: Population, rows: Ints, reach: float, rng: np.random.Generator) -> None:
        """Raise a limit at the cost of others, or lower or close it; then hand out seats that this has freed."""
        space, limits, each = self.space, plans.seats[rows], np.arange(len(rows))
        product = np.searchsorted(self.attention, rng.random(len(rows)) * self.attention[-1])
        kind, step = rng.random(len(rows)), rng.geometric(1 / reach, len(rows))
        limits[each, product] += np.where(kind < 0.6, step, np.where(kind < 0.97, -step, -space.capacity))
        limits, uses = fitted(space, limits, rng, product), space.uses.astype(np.float64)
        for _ in range(2):
            free = space.capacity - limits @ uses
            fits = (free < 1) @ uses.T == 0
            fits[each, product] = False
            taker = (fits * rng.random(fits.shape) * np.diff(self.attention, prepend=0)).argmax(axis=1)
            room = np.where(space.uses[taker], free, np.inf).min(axis=1).astype(np.int64)
            limits[each, taker] += np.minimum(room, step) * fits[each, taker] * (rng.random(len(rows)) < 0.9)
        plans.seats[rows] = limits

    def valid(self, plans: Population, rng: np.random.Generator) -> Population:
        return as_population(fitted(self.space, plans.seats, rng))
