"""`bound`, and `hindsight` with diversion, against LPs written straight from their definitions."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize

import tbs_sim
from tbs_sim import evaluate, sample
from tbs_sim.model.diversion import NO_SECOND, WAIT
from tests.helpers import EXAMPLES, line_of, random_plan, random_requests, worlds


def rows_of(scenario):
    """By product: what its refused customers ask for, and their shares."""
    rows = [Counter() for _ in scenario.products]
    for source, first, second, chance in zip(*scenario.diversion.entries, strict=True) if scenario.diversion else ():
        rows[source][(source,) if first == WAIT else (first,) if second == NO_SECOND else (first, second)] += chance
    return rows


def best_revenue(scenario, sales, equal, sides):
    """`sales` has each variable's tickets."""
    fares = [scenario.line.fare[list(tickets)].sum() for tickets in sales]
    loads = np.array([scenario.line.uses[list(tickets)].sum(axis=0) for tickets in sales]).T
    return -optimize.linprog(-np.array(fares), loads, scenario.leg_seats, equal, sides).fun


def bound_by_definition(scenario, demand):
    rows = rows_of(scenario)
    asks = sorted({(product,) for product in range(len(rows))}.union(*rows))
    states = [(attempt, ask) for attempt in range(scenario.rules.max_attempts) for ask in asks]
    onward = [[rows[own[0]][ask] * (len(own) == 1) * (a == b + 1) for b, own in states] for a, ask in states]
    sides = [demand[ask[0]] * (attempt == 0 and len(ask) == 1) for attempt, ask in states]
    equal = np.hstack([np.eye(len(states)), np.eye(len(states)) - onward])
    return best_revenue(scenario, [ask for _, ask in states] + [()] * len(states), equal, sides)


def hindsight_by_definition(scenario, customers):
    options = [(at, own) for at, each in enumerate(customers) for own in ((), *(one.products for one in each.chain))]
    equal = [[owner == at for owner, _ in options] for at in range(len(customers))]
    return best_revenue(scenario, [own for _, own in options], equal, np.ones(len(customers))) if customers else 0


@given(worlds())
def test_bound_equals_its_definition(world):
    customers = sample(scenario := world[1], 3, 7)
    expected = [bound_by_definition(scenario, demand) for demand in customers.counts(range(3))]
    np.testing.assert_allclose(evaluate(scenario, ["bound"], customers)[0], expected, rtol=1e-6, atol=1e-5)


@given(worlds())
def test_hindsight_equals_its_definition_and_is_bound_for_recorded_customers(world):
    rng, scenario = world
    for customers in (sample(scenario, 2, 7), random_requests(rng, scenario, 2, 25)):
        expected = [hindsight_by_definition(scenario, list(customers.listed(draw))) for draw in range(2)]
        hindsight, bound = evaluate(scenario, ["hindsight", "bound"], customers)
        np.testing.assert_allclose(hindsight, expected, rtol=1e-6, atol=1e-5)
        assert (bound == hindsight).all() or (customers.scenario and scenario.diversion)


@settings(max_examples=EXAMPLES // 3)
@given(worlds(stations=(2, 3, 5), seats=8))
def test_no_mean_exceeds_bound_beyond_noise(world):
    rng, scenario = world
    policies = ["bound", "fcfs", "pblc", "nested", "bid-price", "dynamic", random_plan(rng, scenario)]
    bound, *others = evaluate(scenario, policies, sample(scenario, 300, 1))
    lead = np.array(others) - bound
    # A move too rare to have happened yet could be all the noise that there is.
    assert (lead.mean(axis=1) <= 4 * lead.std(axis=1) / 300**0.5 + 1e-6 * bound.mean() + 1e-9).all()


@pytest.mark.parametrize("seed", range(6))
def test_nor_does_the_optimum_of_a_tiny_line(seed):
    """By recursion over every order of arrival and every choice, for a seller who even knows who is still to come."""
    rng, trips = np.random.default_rng(seed), [(0, 2), (0, 1), (1, 2), (0, 2)]
    products = [(a, b, int(rng.integers(5, 30)) * (b - a), int(rng.integers(1, 3))) for a, b in trips]
    matrix = rng.dirichlet(np.ones(5), 4) * [1, 1, 1, 1, 0]
    scenario = line_of(3, 2, *products, model="fixed", rebuy="immediate", diversion=matrix)
    line = scenario.line

    @cache
    def to_come(waiting, free):
        total = sum(waiting)
        following = (tuple(np.subtract(waiting, np.eye(4, dtype=int)[own])) for own in range(4))
        return sum(
            n / total * asked(own, 1, rest, free)
            for own, (n, rest) in enumerate(zip(waiting, following, strict=True))
            if n
        )

    @cache
    def asked(product, attempt, waiting, free):
        shares = matrix[product, :4] * (attempt < 3)
        refusing = (1 - shares.sum()) * to_come(waiting, free)
        refusing += sum(share * asked(other, attempt + 1, waiting, free) for other, share in enumerate(shares) if share)
        left = tuple(np.subtract(free, line.uses[product]))
        return max(refusing, line.fare[product] + to_come(waiting, left)) if min(left) >= 0 else refusing

    optimum, bound = (
        to_come(tuple(line.mean.astype(int)), (2, 2)),
        tbs_sim.simulate(scenario, "bound", draws=1).revenue[0],
    )
    assert 0.8 * bound < optimum <= bound + 1e-6


@pytest.mark.parametrize(
    ("name", "bound", "hindsight"), [("ankara-istanbul", 38840.2, 39895.4), ("five-stop", 8821.5, None)]
)
def test_known_values(name, bound, hindsight):
    results = tbs_sim.compare(name, policies=["bound", "hindsight"], draws=500).set_index("policy")
    assert results.revenue["bound"] == pytest.approx(bound, abs=0.05)
    assert hindsight is None or results.revenue["hindsight"] == pytest.approx(hindsight, abs=0.05)
    assert results.share_of_bound["fcfs"] == pytest.approx(results.revenue["fcfs"] / results.revenue.iloc[1:].min())
    assert results.share_of_hindsight["hindsight"] == 1


def test_the_terminal_measures_against_the_lower_bound_and_says_what_it_knows(run):
    text = " ".join(run("compare", "ankara-istanbul", "--policies", "bound,hindsight", "--draws", 50).stdout.split())
    assert "The shares are of bound, which knows each draw's first choices" in text
