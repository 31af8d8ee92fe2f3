"""`dynamic` and `bid-price`, with HiGHS in place of the kernels' own solvers."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np

from tbs_sim.model.diversion import NO_SECOND
from tbs_sim.model.scenario import Scenario
from tbs_sim.reference.beliefs import Beliefs
from tbs_sim.reference.offices import PoolOffice, Request, Stretch, Ticket
from tbs_sim.reference.values import Ends, Wish, stretch_prices, stretch_prices_by_part

_TINY = 1e-6
_LEAST_NOISE = 0.25


class PricedOffice(PoolOffice):
    def __init__(self, scenario: Scenario, beliefs: Beliefs) -> None:
        super().__init__(scenario)
        products, trains = len(scenario.products), len(scenario.seats)
        self.beliefs, self.moves = beliefs, [[] for _ in range(products)]  # type: ignore[var-annotated]
        for source, first, second, chance in zip(*beliefs.moves, strict=True):
            self.moves[source].append(((first,) if second == NO_SECOND else (first, second), chance))
        self.seen, self.expected_back, self.unsold, self.gain = np.zeros((4, products))
        self.worth = np.zeros((beliefs.depth + 1, products))  # by attempts left
        self.prices: list[dict[Ends, float]] = [{} for _ in range(trains)]
        self.requests_left, self.free_when_priced = [0] * trains, [self.free(train) for train in range(trains)]

    def sell(self, request: Request) -> list[Ticket]:
        asked, rules = request.products, self.scenario.rules
        if request.attempt == 1:
            self.seen[asked[0]] += 1
        for product in asked if request.attempt > 1 else ():
            self.expected_back[product] = max(0.0, self.expected_back[product] - 1)
        trains, tickets = {self.scenario.products[product].train for product in asked}, []
        for train in trains:
            self.requests_left[train] -= 1
        if self.covering(asked[0]):
            unpriced = self.beliefs.across and not any(self.prices)
            for train in range(len(self.prices)) if unpriced else sorted(trains):
                if unpriced or self.requests_left[train] <= 0:
                    self.reprice(train, request.time)
            if self.margin(request) >= -self.beliefs.tolerance[self.scenario.products[asked[0]].train]:
                tickets = super().sell(request)
        if not tickets and len(asked) == 1 and request.attempt < rules.max_attempts:
            self.expected_back[asked[0]] += self.beliefs.waits[asked[0]]
            self.expected_back += self.sent_on(np.eye(len(self.seen))[asked[0]]) * (rules.rebuy == "deferred")
        return tickets

    def sell_one(self, product: int, time: float) -> Ticket | None:
        ticket, wanted = super().sell_one(product, time), self.scenario.products[product]
        then, now = self.free_when_priced[wanted.train], self.free(wanted.train)
        ridden = [leg for leg in now if wanted.origin <= leg[0] < wanted.destination]
        if ticket and any(now[leg] < then[leg] * (1 - self.beliefs.wear) for leg in ridden):
            self.requests_left[wanted.train] = 0
        return ticket

    def free(self, train: int) -> dict[Ends, int]:
        own = [each for each in self.pool if each.train == train]
        return {
            (a, b): sum(each.start <= a < each.end for each in own)
            for a, b in pairwise(self.scenario.line.routes[train].stops)
        }

    def cost(self, product: int, stretch: Stretch, time: float) -> float:
        wanted, prices = self.scenario.products[product], self.prices[stretch.train]
        return prices[stretch[:2]] - sum(
            prices[each[:2]] for each in stretch.without(wanted.origin, wanted.destination)
        )

    def cheapest(self, product: int, time: float) -> Stretch:
        """In the order of `fcfs`, a stretch gives way only to one that is clearly cheaper."""
        best, *others = sorted(self.covering(product), key=lambda each: (-each.start, each.end, each.seat))
        for other in others:
            if self.cost(product, other, time) < self.cost(product, best, time) - self.beliefs.tolerance[best.train]:
                best = other
        return best

    def surplus(self, product: int) -> float:
        if not self.covering(product):
            return -math.inf
        return self.scenario.products[product].fare - self.cost(product, self.cheapest(product, 0), 0)

    def margin(self, request: Request) -> float:
        """What selling is worth, less what refusing is."""
        left = min(max(self.scenario.rules.max_attempts - request.attempt, 0), self.beliefs.depth)
        as_planned = request.attempt == 1 and not self.beliefs.crowding[request.products[0]]
        refusing = self.beliefs.planned if as_planned else self.worth[left]
        return sum(map(self.surplus, request.products)) - refusing[request.products[0]] * (len(request.products) == 1)

    def sent_on(self, refused: np.ndarray) -> np.ndarray:
        """The requests for each product that so many refusals lead to."""
        requests = np.zeros(len(refused))
        for product in np.flatnonzero(refused):
            for wanted, chance in self.moves[product]:
                np.add.at(requests, list(wanted), chance * refused[product])
        return requests

    def reprice(self, train: int, time: float) -> None:
        beliefs, line = self.beliefs, self.scenario.line
        own, stops = line.parts[train].products, line.routes[train].stops
        futures, expected = self.futures(train, time)
        self.requests_left[train] = 1 + int(
            beliefs.pace[train] * math.sqrt(expected + self.expected_back[own].sum()) + 1e-9
        )
        self.free_when_priced[train] = self.free(train)
        in_hand = Counter(each[:2] for each in self.pool if each.train == train)
        nudge = beliefs.stock_nudge[sum(part.stops**2 for part in line.parts[:train]) :]
        stock = {
            (start, end): in_hand[start, end]
            - beliefs.shave[train] * (in_hand[start, end] > 0)
            + nudge[a * len(stops) + b]
            for a, start in enumerate(stops)
            for b, end in enumerate(stops)
            if a < b
        }
        refusals = self.unsold * (1 + beliefs.waits * (self.scenario.rules.max_attempts > 2))
        later = (self.expected_back + np.maximum(self.sent_on(refusals), 0))[own]
        later = np.maximum(later + beliefs.score[: len(futures), own] * np.sqrt(later), 0)
        demands = futures + later + beliefs.demand_nudge[own]
        trips = [(line.products[at].origin, line.products[at].destination, beliefs.value[at]) for at in own]
        solve = stretch_prices_by_part if beliefs.by_part else stretch_prices
        prices, sold = zip(
            *(
                solve(stock, [Wish(*trip, count) for trip, count in zip(trips, demand, strict=True)])
                for demand in demands
            ),
            strict=True,
        )
        self.prices[train] = {stretch: sum(each[stretch] for each in prices) / len(prices) for stretch in stock}
        self.unsold[own] = (self.unsold[own] + (demands - np.array(sold)).mean(axis=0)) / 2 * (time < 1)
        self.gain[own] = [*map(self.surplus, own)]
        for left in range(1, beliefs.depth + 1):
            for product in own:
                worth = sum(
                    chance * max(self.gain[list(wanted)].sum(), self.worth[left - 1, wanted[0]] * (len(wanted) == 1))
                    for wanted, chance in self.moves[product]
                )
                self.worth[left, product] = worth / max(1 - beliefs.waits[product], 1e-9)

    def futures(self, train: int, time: float) -> tuple[np.ndarray, float]:
        """Futures × the train's products of first choices to come, and the number expected."""
        beliefs, own = self.beliefs, self.scenario.line.parts[train].products
        mean, prior, loadings, count = (
            beliefs.mean[own],
            beliefs.dispersion[own],
            beliefs.loading[:, own],
            beliefs.futures[train],
        )
        share = np.array(
            [np.interp(time, np.linspace(0, 1, len(beliefs.booked[at])), beliefs.booked[at]) for at in own]
        )
        noise, errors = share * mean * (1 + share * prior) + _LEAST_NOISE, []
        for loading in loadings:
            precision = 1 + ((share * loading) ** 2 / noise).sum()
            mean = mean + loading * (share * loading * (self.seen[own] - share * mean) / noise).sum() / precision
            errors.append(precision**-0.5)
        spread = (1 - share) * prior / np.where(share < 1, 1 + share * prior, 1)
        to_come = np.maximum(0, (1 - share) * mean + spread * (self.seen[own] - share * mean))
        means = np.maximum(0, to_come + beliefs.swing[train, :count] * errors @ loadings * (1 - share * (1 + spread)))
        score = beliefs.score[:count, own]
        skew = (1 + 2 * spread) * (score**2 - 1) / 6 * np.minimum(1, 2 * means) * (spread > _TINY - 1)
        counts = np.maximum(
            0, np.floor(means + np.sqrt(np.maximum(0, means * (1 + spread))) * score + skew + 0.5 - _TINY)
        )
        return counts if beliefs.counts else means, to_come.sum()
