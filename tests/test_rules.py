"""The rules on cases worked by hand, and the known values of the built-in lines."""

import itertools

import numpy as np
import pytest

import tbs_sim
from tbs_sim import Bucket, BucketPlan, LimitPlan, evaluate, sample, simulate
from tbs_sim.customers.distributions import at_least, distribution_of
from tbs_sim.policies.network import best_tickets
from tbs_sim.policies.partition import best_partition
from tests.helpers import line_of

# Ids 1 to 5: A>D, A>B, B>C, A>C, B>D.
FOUR = line_of(4, 2, (0, 3, 30, 1), (0, 1, 10, 1), (1, 2, 12, 1), (0, 2, 20, 1), (1, 3, 22, 1))
TWO_BUCKETS = BucketPlan((Bucket(1, ("1",)), Bucket(1, ("2",))))


@pytest.fixture
def sell(tmp_path):
    """The reference's table for one draw's chains, after checking that both kernels earn the same."""

    def go(scenario, policy, *chains):
        (tmp_path / "requests.csv").write_text("draw,choices\n" + "".join(f"0,{chain}\n" for chain in chains))
        customers = tbs_sim.load_requests(scenario, tmp_path / "requests.csv")
        table = tbs_sim.replay(scenario, customers, policy)
        for copies in (1, 3):
            assert evaluate(scenario, [policy] * copies, customers)[-1, 0] == table.fare.sum()
        return table

    return go


def test_the_worked_case(sell):
    table = sell(FOUR, TWO_BUCKETS, "3|wait", "2", "4|1")
    assert table[["outcome", "product", "seat", "source", "round"]].values.tolist() == [
        ["after_waiting", "3", "2", "pool", 2],
        ["first_choice", "2", "2", "bucket 2", 1],
        ["after_diverting", "1", "1", "bucket 1", 2],
    ]
    assert sell(FOUR.replace(pool="exact"), TWO_BUCKETS, "3|wait", "2", "4|1").fare.tolist() == [0, 10, 30]


def test_immediate_rebuy_goes_ahead_of_later_arrivals(sell):
    assert sell(FOUR, TWO_BUCKETS, "4|1", "1").fare.tolist() == [0, 30]
    assert sell(FOUR.replace(rebuy="immediate"), TWO_BUCKETS, "4|1", "1").fare.tolist() == [30, 0]


def test_a_pair_is_all_or_nothing(sell):
    assert sell(FOUR, TWO_BUCKETS, "4|2+3").seat.tolist() == ["2+2"]
    assert sell(FOUR, TWO_BUCKETS, "2+4", "2").fare.tolist() == [0, 10]


def test_waiting_customers_leave_under_fcfs_and_pblc(sell):
    assert sell(FOUR, LimitPlan({"1": 1}), "2|wait|1").outcome.tolist() == ["rejected"]
    assert sell(FOUR, "fcfs", "2", "2", "1|wait|5").fare.tolist() == [10, 10, 0]
    everything = BucketPlan((Bucket(2, FOUR.line.ids),))
    assert sell(FOUR, everything, "2", "2", "1|wait|5").fare.tolist() == [10, 10, 22]


def test_fcfs_splits_the_pool_whatever_the_rules_say(sell):
    assert sell(FOUR.replace(pool="exact", capacity=1), "fcfs", "2", "3").fare.tolist() == [10, 12]


def test_the_pool_gives_the_latest_start_and_never_merges(sell):
    line = line_of(4, 2, (0, 1, 1, 1), (0, 2, 2, 1), (2, 3, 4, 1), (1, 3, 8, 1))
    assert sell(line, "fcfs", "1", "2", "3", "4").seat.tolist() == ["1", "2", "2", "1"]


@pytest.mark.parametrize(
    ("release", "fares"), [(0, [20, 20]), (0.5, [20, 20]), (0.6, [20, 0]), (1, [20, 0]), (None, [0, 0])]
)
def test_release_opens_every_bucket_from_its_time(sell, release, fares):
    assert sell(FOUR, BucketPlan(TWO_BUCKETS.buckets, release), "4|wait", "4").fare.tolist() == fares


def test_with_diversion_the_bound_counts_dearer_later_choices(sell, tmp_path):
    earned = sell(FOUR, LimitPlan({"1": 2}), "2|1", "2|wait|1").fare.sum()
    customers = tbs_sim.load_requests(FOUR, tmp_path / "requests.csv")
    assert (earned, evaluate(FOUR, ["hindsight"], customers)[0, 0]) == (30, 60)


@pytest.mark.parametrize(
    ("name", "demand", "lp", "fcfs", "pblc", "hindsight", "error"),
    [("five-stop", 323, 8850, 8250, 8649.2, 8805, 3), ("ankara-istanbul", 659, 38794.5, 37743, 36958.3, 38636, 10)],
)
def test_known_values(name, demand, lp, fcfs, pblc, hindsight, error):
    scenario = tbs_sim.load_scenario(name).replace(diversion=None)
    line, source = scenario.line, distribution_of(scenario.line, scenario.demand)
    assert line.mean.sum() == demand
    assert best_tickets(scenario, line.mean) @ line.fare == lp
    limits = best_partition(scenario).as_array(line)
    exact = sum(fare * at_least(source, at, range(1, limits[at] + 1)).sum() for at, fare in enumerate(line.fare))
    assert exact == pytest.approx(pblc, abs=0.05)
    means = evaluate(scenario, ["fcfs", "pblc", "hindsight"], sample(scenario, 100_000, 1)).mean(axis=1)
    np.testing.assert_allclose(means, [fcfs, pblc, hindsight], atol=error)


@pytest.mark.parametrize(
    "settings", [{"model": "poisson"}, {"model": "normal", "shock": 0.3}, {"model": "negative-binomial"}]
)
def test_the_best_partition_is_the_best_of_all(settings):
    scenario = line_of(3, 5, (0, 2, 17, 3, 2.5), (0, 1, 10, 4, 2.5), (1, 2, 9, 2, 2), (0, 1, 14, 1, 1.5), **settings)
    counts = sample(scenario, 200_000, 0).counts(range(200_000))
    worth = (
        np.array([[np.minimum(own, limit).mean() for limit in range(6)] for own in counts.T])
        * scenario.line.fare[:, None]
    )
    fitting = [
        each for each in itertools.product(range(6), repeat=4) if (each @ scenario.line.uses.astype(int)).max() <= 5
    ]
    best = max(fitting, key=lambda each: worth[range(4), each].sum())
    assert tuple(best_partition(scenario).as_array(scenario.line)) == best


@pytest.mark.parametrize("policy", ["fcfs", "pblc", "nested", "bid-price", "dynamic", "bound", "hindsight"])
def test_zero_demand_zero_sd_one_seat_and_two_stations_work(policy):
    assert simulate(line_of(2, 1, (0, 1, 7, 3, 0), model="normal"), policy, draws=5).revenue[0] == 7
    assert simulate(line_of(2, 1, (0, 1, 0, 3, 0), model="normal"), policy, draws=5).revenue[0] == 0
    empty = simulate(line_of(3, 4, (0, 1, 7, 0, 0), (0, 2, 9, 0, 0), diversion=[[0, 1, 0], [0, 0, 1]]), policy, draws=5)
    assert empty[["revenue", "revenue_high", "customers", "load_factor"]].values.tolist() == [[0, 0, 0, 0]]
