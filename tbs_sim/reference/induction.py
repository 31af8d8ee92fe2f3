"""The dynamic policy on a small line with Poisson demand: the optimum, by backward induction."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from tbs_sim.model.line import Product
from tbs_sim.model.scenario import Scenario
from tbs_sim.reference.offices import PoolOffice, Request, Stretch, Ticket

State = tuple[tuple[int, int], ...]  # the unsold stretches, sorted
Chances = tuple[tuple[float, ...], ...]  # steps × products: of a request


def _state(pool: Iterable[Stretch]) -> State:
    return tuple(sorted((each.start, each.end) for each in pool))


def _after(state: State, sold_from: tuple[int, int], product: Product) -> State:
    pool = [Stretch(*each, 0) for each in state]
    pool.remove(stretch := Stretch(*sold_from, 0))
    return _state(pool + stretch.without(product.origin, product.destination))


@lru_cache(maxsize=1)
def revenue_to_come(scenario: Scenario, chances: Chances, periods: int) -> dict[State, np.ndarray]:
    """For each state, the best expected revenue from each of `periods + 1` evenly spaced times on."""
    states: list[State] = [((0, len(scenario.stations) - 1),) * scenario.capacity]
    number, sales = {states[0]: 0}, []
    for state in states:
        for position, product in enumerate(scenario.products):
            for start, end in set(state):
                if start <= product.origin and end >= product.destination:
                    following = _after(state, (start, end), product)
                    if number.setdefault(following, len(states)) == len(states):
                        states.append(following)
                    sales.append((number[state], position, number[following]))
    before, sold, after = np.array(sales).T
    history = [value := np.zeros(len(states))]
    for step, chance in enumerate(reversed(chances), 1):
        gain = np.zeros((len(states), len(scenario.products)))
        np.maximum.at(gain, (before, sold), scenario.line.fare[sold] + value[after] - value[before])
        value = value + gain @ chance
        if step % (len(chances) // periods) == 0:
            history.append(value)
    return dict(zip(states, np.array(history[::-1]).T, strict=True))


class InductionOffice(PoolOffice):
    def __init__(self, scenario: Scenario, chances: Chances, periods: int) -> None:
        super().__init__(scenario)
        self.table, self.times = revenue_to_come(scenario, chances, periods), np.linspace(0, 1, periods + 1)
        self.tolerance = 1e-9 * max(product.fare for product in scenario.products)

    def worth(self, state: State, time: float) -> float:
        return float(np.interp(time, self.times, self.table[state]))

    def cost(self, product: int, stretch: Stretch, time: float) -> float:
        state = _state(self.pool)
        return self.worth(state, time) - self.worth(_after(state, stretch[:2], self.scenario.products[product]), time)

    def sell(self, request: Request) -> list[Ticket]:
        pool = list(self.pool)
        tickets = super().sell(request)
        fares = sum(self.scenario.products[ticket.product].fare for ticket in tickets)
        if (
            fares + self.worth(_state(self.pool), request.time)
            < self.worth(_state(pool), request.time) - self.tolerance
        ):
            self.pool, tickets = pool, []
        return tickets
