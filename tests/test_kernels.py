"""Every fast path against the reference model. `test_targets.py` runs this file again with bounds checks on."""

from collections import Counter
from functools import partial
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize

from tbs_sim import Bucket, BucketPlan, CustomPolicy, assumed_diversion, evaluate, sample
from tbs_sim.customers.recorded import record
from tbs_sim.kernels.drawing.chains import chance_after
from tbs_sim.kernels.offices.ledger import TOTALS
from tbs_sim.model import limits
from tbs_sim.model.customer import Choice, Customer
from tbs_sim.model.diversion import NO_SECOND, Diversion
from tbs_sim.model.plan import Population
from tbs_sim.policies import dynamic
from tbs_sim.policies.induction import program_for
from tbs_sim.policies.network import best_tickets
from tbs_sim.policies.population import score, score_limits
from tbs_sim.policies.registry import seller_for
from tests.helpers import (
    EXAMPLES,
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
    seller, line = seller_for(scenario, policy, customers.chains), scenario.line
    sales = seller.sell(customers.arrivals(range(len(customers))), customers.chains, detailed=True)
    products, trains = range(len(scenario.products)), range(len(scenario.seats))
    for number, draw in enumerate(accounts(scenario, policy, customers)):
        tickets = [ticket for account in draw for ticket in account.tickets]
        sold, outcomes = Counter(ticket.product for ticket in tickets), Counter(account.outcome for account in draw)
        lost = Counter(account.customer.chain[0].products[0] for account in draw if not account.tickets)
        moved = Counter(
            (line.train[account.customer.chain[0].products[0]], train)
            for account in draw
            for train in {line.train[ticket.product] for ticket in account.tickets}
            if account.attempts > 1
        )
        assert sales.revenue[number] == revenue_of(scenario, draw)
        assert sales.sold[number].tolist() == [sold[product] for product in products]
        assert sales.lost[number].tolist() == [lost[product] for product in products]
        assert [sales.totals[number, TOTALS.index(name)] for name in OUTCOMES] == [outcomes[name] for name in OUTCOMES]
        assert sales.moved[number].tolist() == [
            moved[a, b] * (a != b) for a in trains for b in trains if len(trains) > 1
        ]
        assert outcomes.total() == len(list(customers.listed(number)))
        taken = [(ticket.seat, leg) for ticket in tickets for leg in np.flatnonzero(line.uses[ticket.product])]
        assert len(taken) == len(set(taken)), "a seat is sold twice on a leg"
        assert all(1 <= seat <= scenario.leg_seats[leg] for seat, leg in taken)


@given(worlds())
def test_fcfs_may_pass_over_moves_to_covering_trips(world):
    rng, scenario = world
    scenario = scenario.replace(diversion=assumed_diversion(scenario, buy_up=0.6, wait=0.2, other_train=0))
    customers = sample(scenario, 2, int(rng.integers(100)))
    assert customers.chains.widening
    assert_same_as_reference(scenario, "fcfs", customers)


@pytest.mark.parametrize("entries", [1, 15, 16, 17, 32, 45])
def test_a_move_is_the_first_whose_threshold_is_above_the_chance(entries):
    """The reference model follows the same chains, so it could not tell."""
    shares = np.random.default_rng(entries).dirichlet(np.full(entries, 5))
    matrix = Diversion.from_entries((0, 1 + at, NO_SECOND, share) for at, share in enumerate(shares))
    customers = sample(line_of(2, 1, (0, 1, 5, 2000), *[(0, 1, 5, 0)] * entries, diversion=matrix), 1)
    arrivals = customers.arrivals(range(1))
    with np.errstate(over="ignore"):
        chances = [chance_after(luck, 1) for luck in arrivals.luck]
    expected = 1 + np.searchsorted(customers.chains.threshold, chances, "right")
    assert len(set(expected)) == entries
    assert [customer.chain[1].products[0] for customer in customers.listed(0)] == expected.tolist()


def choosy(product, time, sold, free, settings):
    return (product + sold.sum() + free[-1]) % 3 > 0 or time > settings[0]


@given(worlds())
def test_each_static_policy_equals_the_reference(world):
    rng, scenario = world
    customers, mine = customers_of(rng, scenario), CustomPolicy("mine", choosy, [rng.random()])
    for policy in ("fcfs", "pblc", random_plan(rng, scenario), random_limits(rng, scenario), mine):
        assert_same_as_reference(scenario, policy, customers)


@pytest.mark.parametrize("policy", ["nested", "bid-price"])
@settings(max_examples=EXAMPLES // 3)
@given(world=worlds(stations=(2, 3, 4, 7), seats=6))
def test_the_textbook_policies_equal_their_twins(world, policy):
    rng, scenario = world
    assert_same_as_reference(scenario, policy, customers_of(rng, scenario, draws=1))


@pytest.mark.parametrize("most_rows", [420, 0], ids=["by-stretch", "by-part"])
@settings(max_examples=EXAMPLES // 3)
@given(world=worlds(stations=(2, 3, 4, 7), seats=6))
def test_dynamic_equals_its_twin(world, most_rows):
    """On three futures, as the twin calls HiGHS for each."""
    rng, scenario = world
    assume(program_for(scenario) is None)
    with mock.patch.multiple(dynamic, _MOST_ROWS=most_rows, beliefs_of=partial(dynamic.beliefs_of, most_futures=3)):
        assert_same_as_reference(scenario, "dynamic", customers_of(rng, scenario, draws=1))


@settings(max_examples=EXAMPLES // 3)
@given(worlds(stations=(2, 3, 4), seats=4))
def test_exact_dynamic_equals_its_twin(world):
    rng, scenario = world
    plain = scenario.replace(model="poisson", shock=0, diversion=None)
    assume(program_for(plain) is not None)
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


@given(worlds(), st.sampled_from([1, 127, 129]))
def test_lanes_of_limits_equal_one_by_one(world, size):
    rng, scenario = world
    customers, distinct = customers_of(rng, scenario), [random_limits(rng, scenario) for _ in range(4)]
    chosen = rng.integers(len(distinct), size=size)
    scores = score_limits(scenario, np.array([distinct[at].as_array(scenario.line) for at in chosen]), customers)
    np.testing.assert_array_equal(scores.revenue, evaluate(scenario, distinct, customers)[chosen])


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
    line, seats = scenario.line, scenario.leg_seats

    def by_highs(demand):
        return -optimize.linprog(-line.fare, A_ub=line.uses.T, b_ub=seats, bounds=[(0, most) for most in demand]).fun

    customers = sample(scenario.replace(diversion=None), 3, 5)
    expected = [by_highs(demand) for demand in customers.counts(range(3))]
    np.testing.assert_allclose(evaluate(scenario, ["hindsight"], customers)[0], expected, atol=1e-7)
    fractional = rng.exponential(scenario.capacity / 3, len(line.products))
    for demand in (fractional, np.where(rng.random(len(fractional)) < 0.4, 1e-25, fractional)):
        assert best_tickets(scenario, demand) @ line.fare == pytest.approx(by_highs(demand), abs=1e-6)


@given(worlds(stations=(2, 4, 9), seats=5, trains=(1,)), st.floats(0.1, 0.9), st.sampled_from(["poisson", "normal"]))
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
    for policy in ("dynamic", "bid-price", "nested"):
        seller = seller_for(scenario, policy, customers.chains)
        sold = seller.sell(customers.arrivals(range(4)), customers.chains, detailed=True).sold
        assert (sold[:, :count] == sold[0, :count]).all()
