"""Every fast path against the reference model. `test_targets.py` runs this file again with bounds checks on."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize

from tbs_sim import Bucket, BucketPlan, evaluate, sample
from tbs_sim.customers.recorded import record
from tbs_sim.model import limits
from tbs_sim.model.customer import Choice, Customer
from tbs_sim.model.plan import Population
from tbs_sim.policies.induction import program_for
from tbs_sim.policies.network import best_tickets
from tbs_sim.policies.population import score
from tbs_sim.policies.registry import seller_for
from tests.helpers import (
    OUTCOMES,
    accounts,
    line_of,
    random_limits,
    random_plan,
    random_requests,
    random_scenario,
    revenue_of,
    worlds,
)


def customers_of(rng, scenario, draws=2):
    if rng.random() < 0.5:
        return sample(scenario, draws, int(rng.integers(100)))
    return random_requests(rng, scenario, draws, 3 * scenario.capacity)


def assert_same_as_reference(scenario, policy, customers):
    sales = seller_for(scenario, policy, customers.chains).sell(
        customers.arrivals(range(len(customers))), customers.chains
    )
    products = range(len(scenario.products))
    for number, draw in enumerate(accounts(scenario, policy, customers)):
        tickets = [ticket for account in draw for ticket in account.tickets]
        sold, outcomes = Counter(ticket.product for ticket in tickets), Counter(account.outcome for account in draw)
        lost = Counter(account.customer.chain[0].products[0] for account in draw if not account.tickets)
        assert sales.revenue[number] == revenue_of(scenario, draw)
        assert sales.sold[number].tolist() == [sold[product] for product in products]
        assert sales.lost[number].tolist() == [lost[product] for product in products]
        assert [*sales.served[number], sales.lost[number].sum()] == [outcomes[outcome] for outcome in OUTCOMES]
        assert outcomes.total() == len(list(customers.listed(number)))
        taken = [(ticket.seat, leg) for ticket in tickets for leg in np.flatnonzero(scenario.line.uses[ticket.product])]
        assert len(taken) == len(set(taken)), "a seat is sold twice on a leg"
        assert all(1 <= seat <= scenario.capacity for seat, _ in taken)


@given(worlds())
def test_each_static_policy_equals_the_reference(world):
    rng, scenario = world
    customers = customers_of(rng, scenario)
    for policy in ("fcfs", "pblc", random_plan(rng, scenario), random_limits(rng, scenario)):
        assert_same_as_reference(scenario, policy, customers)


@settings(max_examples=60)
@given(worlds(stations=(2, 3, 4, 7), seats=6))
def test_dynamic_equals_its_twin(world):
    rng, scenario = world
    assume(program_for(scenario) is None)
    assert_same_as_reference(scenario, "dynamic", customers_of(rng, scenario, draws=1))


@settings(max_examples=40)
@given(worlds(stations=(2, 3, 4), seats=4))
def test_exact_dynamic_equals_its_twin(world):
    rng, scenario = world
    plain = scenario.replace(model="poisson", shock=0, diversion=None)
    assert program_for(plain) is not None
    assert_same_as_reference(plain, "dynamic", customers_of(rng, scenario))


@given(worlds(), st.sampled_from([3, 1, 63, 127, 128, 129, 260]))
def test_lanes_equal_the_reference(world, size):
    rng, scenario = world
    customers, distinct = customers_of(rng, scenario), [random_plan(rng, scenario) for _ in range(min(size, 7))]
    expected = np.array(
        [[revenue_of(scenario, draw) for draw in accounts(scenario, plan, customers)] for plan in distinct]
    )
    chosen = rng.integers(len(distinct), size=size)
    population = Population.of(scenario, [distinct[at] for at in chosen])
    np.testing.assert_array_equal(score(scenario, population, customers), expected[chosen])


@pytest.mark.parametrize(
    ("stations", "capacity", "products", "customers"),
    [(3, 700, 4, 1500), (6, 400, 15, 1500), (30, 150, 200, 900), (limits.STATIONS, 40, 300, 300)],
)
def test_counts_beyond_a_byte_and_long_scans_equal_the_reference(stations, capacity, products, customers):
    rng = np.random.default_rng(stations)
    for _ in range(3):
        scenario = random_scenario(rng, stations, capacity, products, customers)
        drawn, plans = sample(scenario, 3, 1), [random_plan(rng, scenario, 20) for _ in range(130)]
        one_by_one = np.concatenate([evaluate(scenario, [plan], drawn) for plan in plans])
        np.testing.assert_array_equal(evaluate(scenario, plans, drawn), one_by_one)
    assert_same_as_reference(scenario, plans[0], sample(scenario, 1, 1))


@pytest.mark.parametrize("release", [None, 0])
def test_the_largest_train_does_not_wrap(release):
    seats = limits.SEATS
    scenario = line_of(3, seats, (0, 1, 3, 0), (1, 2, 5, 0))
    asking = [Customer(0.0, (Choice((product,)),)) for product in (0, 1) for _ in range(seats + 5000)]
    customers, plan = record(scenario.line, {"0": asking}), BucketPlan((Bucket(seats, ("1",)),), release)
    assert evaluate(scenario, [plan] * 3 + ["fcfs", "hindsight"], customers).ravel().tolist() == [8 * seats] * 5


@given(worlds())
def test_no_policy_beats_the_bound_on_any_draw(world):
    rng, scenario = world
    plans = [random_plan(rng, scenario) for _ in range(4)]
    bound, *others = evaluate(scenario, ["hindsight", "fcfs", "pblc", "dynamic", *plans], customers_of(rng, scenario))
    assert (np.max(others, axis=0) <= bound + 1e-7).all()


@given(worlds(stations=(2, 3, 9, 25), seats=60))
def test_the_flow_equals_highs(world):
    rng, scenario = world
    line, seats = scenario.line, np.full(len(scenario.stations) - 1, scenario.capacity)

    def by_highs(demand):
        return -optimize.linprog(-line.fare, A_ub=line.uses.T, b_ub=seats, bounds=[(0, most) for most in demand]).fun

    customers = sample(scenario.replace(diversion=None), 3, 5)
    expected = [by_highs(demand) for demand in customers.counts(range(3))]
    np.testing.assert_allclose(evaluate(scenario, ["hindsight"], customers)[0], expected, atol=1e-7)
    fractional = rng.exponential(scenario.capacity / 3, len(line.products))
    assert best_tickets(line, scenario.capacity, fractional) @ line.fare == pytest.approx(by_highs(fractional))


@given(worlds(stations=(2, 4, 9), seats=5), st.floats(0.1, 0.9), st.sampled_from(["poisson", "normal"]))
def test_later_customers_never_change_an_earlier_decision(world, cut, model):
    rng, scenario = world
    early = [each for each in random_requests(rng, scenario, 1, 30).listed(0) if each.time < cut]
    # These two are never asked for early on, so all other sales are decisions about early customers.
    count, last = len(scenario.products), len(scenario.stations) - 1
    products = [(each.origin, each.destination, each.fare, each.mean, each.sd) for each in scenario.products]
    scenario = line_of(last + 1, scenario.capacity, *products, (0, last, 99, 2, 1), (0, 1, 1, 2, 1), model=model)
    early = [Customer(each.time, each.chain[:1]) for each in early]
    futures = {str(draw): early + [Customer(cut, (Choice((count + draw % 2,)),))] * 7 * draw for draw in range(4)}
    customers = record(scenario.line, futures)
    sold = seller_for(scenario, "dynamic", customers.chains).sell(customers.arrivals(range(4)), customers.chains).sold
    assert (sold[:, :count] == sold[0, :count]).all()
