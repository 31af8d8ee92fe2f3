"""Small lines, and Hypothesis strategies for random ones."""

import os
import subprocess
import sysconfig
from dataclasses import replace
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from tbs_sim import Bucket, BucketPlan, LimitPlan, Scenario, SearchSettings
from tbs_sim.customers.recorded import record
from tbs_sim.model.customer import Choice, Customer
from tbs_sim.model.demand import Demand
from tbs_sim.model.diversion import NO_SECOND, WAIT, Diversion
from tbs_sim.model.line import Line, Product, Route
from tbs_sim.model.scenario import Rules
from tbs_sim.policies.registry import twin_for
from tbs_sim.reference.rounds import sell_departure

EXAMPLES = int(os.environ.get("TBS_SIM_EXAMPLES", 120))
ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests/cases"
OUTCOMES = ("first_choice", "after_waiting", "after_diverting", "rejected")
BRIEF = SearchSettings(budget=200_000, generations=30)
SHORT = SearchSettings(budget=3_000_000, generations=150)
FIVE_STOP_PLAN = BucketPlan((Bucket(40, ("1", "4", "7")), Bucket(60, ("2", "3", "9", "10"))))


def script(name):
    return Path(sysconfig.get_path("scripts"), name)


def in_a_process(*words, status=0, **environment):
    options = {"env": os.environ | environment, "capture_output": True, "encoding": "utf-8", "errors": "replace"}
    done = subprocess.run([*map(str, words)], **options)
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-3000:]
    assert "Traceback" not in done.stderr
    return done


def line_of(stations, capacity, *products, **settings):
    """Products are (origin, destination, fare, mean[, sd[, class]]), with ids from "1"."""
    listed = tuple(Product(str(number), *product) for number, product in enumerate(products, 1))
    line = Line(tuple(f"S{station}" for station in range(stations)), listed)
    return Scenario("Test", line, capacity, demand=Demand("poisson")).replace(**settings)


def accounts(scenario, policy, customers):
    """The reference model's accounts, a list per draw."""
    return [sell_departure(twin_for(scenario, policy), list(customers.listed(draw))) for draw in range(len(customers))]


def revenue_of(scenario, draw):
    return sum(scenario.products[ticket.product].fare for account in draw for ticket in account.tickets)


def random_scenario(rng, stations, capacity, products, customers):
    """Fares are quarters, so that sums are exact in any order."""
    trips = [sorted(rng.choice(stations, 2, replace=False).tolist()) for _ in range(products)]
    means = rng.dirichlet(np.ones(products)) * customers
    listed = [
        (*trip, rng.integers(0, 400) / 4, mean, rng.uniform(0, 1.5) * mean**0.5)
        for trip, mean in zip(trips, means, strict=True)
    ]
    entries = {}
    for source in range(products):
        for chance in rng.dirichlet(np.ones(4))[: rng.integers(4)]:
            first, second = rng.integers(products, size=2).tolist()
            entries[source, *[(first, NO_SECOND), (first, second), (WAIT, NO_SECOND)][rng.integers(3)]] = chance
    return line_of(
        stations,
        capacity,
        *listed,
        model=str(rng.choice(["normal", "poisson", "negative-binomial", "fixed"])),
        arrivals=str(rng.choice(["random", "long-first"])),
        shock=float(rng.choice([0, 0.2])),
        diversion=Diversion.from_entries((*key, chance) for key, chance in entries.items())
        if rng.random() < 0.8
        else None,
        rules=Rules(
            str(rng.choice(["split", "exact"])), str(rng.choice(["deferred", "immediate"])), int(rng.integers(1, 6))
        ),
    )


def random_day(rng, stations, capacity, products, customers, trains):
    """The products of a random line, dealt to trains that make at least their stops. A train may get none."""
    alone = random_scenario(rng, stations, capacity, products, customers * trains)
    listed = [replace(product, train=int(rng.integers(trains))) for product in alone.products]
    routes = []
    for train in range(trains):
        ends = {end for each in listed if each.train == train for end in (each.origin, each.destination)}
        routes.append(Route(f"T{train}", tuple(sorted(ends | {*rng.choice(stations, 2, replace=False).tolist()}))))
    seats = {route.name: int(rng.integers(1, capacity + 1)) for route in routes}
    return replace(alone, line=Line(alone.stations, tuple(listed), tuple(routes)), capacity=seats)


def random_plan(rng, scenario, most_buckets=10):
    listed, line = [], scenario.line
    for part, train in zip(line.parts, scenario.trains, strict=True):
        buckets = rng.integers(1, most_buckets + 1)
        where, ids = rng.integers(-1, buckets, len(part.products)), np.array(line.ids)[part.products]
        seats = rng.multinomial(train.capacity, rng.dirichlet(np.ones(buckets)))
        listed += [
            Bucket(int(size), tuple(ids[where == at].tolist()), train.name or None) for at, size in enumerate(seats)
        ]
    return BucketPlan(tuple(listed), [None, None, 0, 0.5, 1, rng.random()][rng.integers(6)])


def random_limits(rng, scenario):
    free, limits = scenario.leg_seats.copy(), {}
    for name, legs in zip(scenario.line.ids, scenario.line.uses, strict=True):
        limits[name] = int(rng.integers(free[legs].min() + 1))
        free[legs] -= limits[name]
    return LimitPlan(limits)


def random_requests(rng, scenario, draws, most):
    """Given chains: longer than `max_attempts`, with pairs first, and with times on the release times."""

    def chain():
        choices = []
        while not choices or (len(choices[-1].products) == 1 and rng.random() < 0.6):
            wanted = tuple(rng.integers(len(scenario.products), size=1 + (rng.random() < 0.15)).tolist())
            choices.append(Choice(choices[-1].products, True) if choices and rng.random() < 0.4 else Choice(wanted))
        return tuple(choices)

    sizes = rng.integers(1, most + 2, draws)
    return record(
        scenario.line,
        {str(draw): [Customer(at / size, chain()) for at in range(size)] for draw, size in enumerate(sizes)},
    )


@st.composite
def worlds(draw, stations=(2, 3, 4, 5, 9, 13), seats=12, trains=(1, 1, 2, 3)):
    """A generator, and a random scenario made with it."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    capacity = draw(st.integers(1, seats))
    sizes = (
        draw(st.sampled_from(stations)),
        capacity,
        draw(st.integers(1, 14)),
        capacity * draw(st.sampled_from([3, 1, 5, 0])),
    )
    count = draw(st.sampled_from(trains))
    return rng, random_day(rng, *sizes, count) if count > 1 else random_scenario(rng, *sizes)
