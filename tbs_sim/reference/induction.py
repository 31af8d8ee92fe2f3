"""The dynamic policy on a small line with Poisson demand: the optimum, by backward induction."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from tbs_sim.model.line import Product
from tbs_sim.model.scenario import Scenario
from tbs_sim.reference.offices import PoolOffice, Request, Stretch, Ticket

State = tuple[tuple[int, int], ...]  # the unsold stretches, sorted
Chances = tuple[tuple[float, ...], ...]  # steps × a train's products: of a request


def _state(pool: Iterable[Stretch]) -> State:
    return tuple(sorted((each.start, each.end) for each in pool))


def _after(state: State, sold_from: tuple[int, int], product: Product) -> State:
    pool = [Stretch(*each, 0) for each in state]
    pool.remove(stretch := Stretch(*sold_from, 0))
    return _state(pool + stretch.without(product.origin, product.destination))


@lru_cache(maxsize=8)
def revenue_to_come(scenario: Scenario, chances: Chances, periods: int, train: int = 0) -> dict[State, np.ndarray]:
    """For each state of a train, the best expected revenue from each of `periods + 1` evenly spaced times on."""
    stops, products = scenario.line.routes[train].stops, [each for each in scenario.products if each.train == train]
    states: list[State] = [((stops[0], stops[-1]),) * scenario.seats[train]]
    number, sales = {states[0]: 0}, []
    for state in states:
        for position, product in enumerate(products):
            for start, end in set(state):
                if start <= product.origin and end >= product.destination:
                    following = _after(state, (start, end), product)
                    if number.setdefault(following, len(states)) == len(states):
                        states.append(following)
                    sales.append((number[state], position, number[following]))
    before, sold, after = np.array(sales).T
    fare = np.array([product.fare for product in products])
    history = [value := np.zeros(len(states))]
    for step, chance in enumerate(reversed(chances), 1):
        gain = np.zeros((len(states), len(products)))
        np.maximum.at(gain, (before, sold), fare[sold] + value[after] - value[before])
        value = value + gain @ chance
        if step % (len(chances) // periods) == 0:
            history.append(value)
    return dict(zip(states, np.array(history[::-1]).T, strict=True))


class InductionOffice(PoolOffice):
    def __init__(self, scenario: Scenario, chances: Sequence[Chances], periods: int) -> None:
        super().__init__(scenario)
        self.tables = [revenue_to_come(scenario, own, periods, train) for train, own in enumerate(chances)]
        self.times, self.tolerance = np.linspace(0, 1, periods + 1), 1e-9 * max(each.fare for each in scenario.products)

    def worth(self, pool: Sequence[Stretch], time: float) -> float:
        states = (_state(each for each in pool if each.train == train) for train in range(len(self.tables)))
        return sum(
            float(np.interp(time, self.times, table[state])) for table, state in zip(self.tables, states, strict=True)
        )

    def cheapest(self, product: int, time: float) -> Stretch:
        """Among equals, the one that leaves fewest pieces, then as in any pool."""
        wanted = self.scenario.products[product]
        kinds = {each[:2]: each for each in sorted(self.covering(product), reverse=True)}
        pieces = {each: each.without(wanted.origin, wanted.destination) for each in kinds.values()}
        worth = {
            each: self.worth([other for other in self.pool if other != each] + own, time)
            for each, own in pieces.items()
        }
        best = [each for each in pieces if worth[each] >= max(worth.values()) - self.tolerance]
        return min(best, key=lambda each: (len(pieces[each]), -each.start, each.end))

    def sell(self, request: Request) -> list[Ticket]:
        pool = list(self.pool)
        tickets = super().sell(request)
        fares = sum(self.scenario.products[ticket.product].fare for ticket in tickets)
        if fares + self.worth(self.pool, request.time) < self.worth(pool, request.time) - self.tolerance:
            self.pool, tickets = pool, []
        return tickets
