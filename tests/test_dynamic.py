"""What the policies beyond the paper earn."""

import numpy as np
import pytest
from scipy import stats

import tbs_sim
from tbs_sim import SearchSettings, evaluate, optimize, sample
from tbs_sim.experiments.suite import suite, textbook_leg
from tbs_sim.reference.induction import revenue_to_come
from tbs_sim.results.comparisons import paired
from tests.helpers import CASES, SHORT, line_of


def exact_optimum(scenario, steps=2000):
    """The most that any policy can expect of Poisson demand, on a far finer clock than the policy's own."""
    chances = (tuple(scenario.line.mean / steps),) * steps
    return next(iter(revenue_to_come(scenario, chances, 1).values()))[0]


def test_the_optimum_of_one_seat_and_one_fare_has_its_closed_form():
    assert exact_optimum(line_of(2, 1, (0, 1, 50, 2))) == pytest.approx(50 * (1 - np.exp(-2)), rel=1e-3)


@pytest.mark.parametrize(
    "scenario",
    [
        line_of(2, 10, (0, 1, 30, 15), (0, 1, 100, 6)),
        line_of(2, 1, (0, 1, 30, 3), (0, 1, 100, 0.7)),
        line_of(3, 3, (0, 2, 50, 3), (0, 1, 20, 3), (1, 2, 35, 2)),
        line_of(3, 8, (0, 2, 45, 7), (0, 1, 30, 6), (1, 2, 30, 6), (0, 2, 90, 2)),
        line_of(4, 4, (0, 3, 80, 3), (0, 2, 50, 2), (0, 1, 20, 2), (1, 3, 60, 2), (1, 2, 15, 3), (2, 3, 35, 2)),
    ],
)
@pytest.mark.parametrize(("shock", "share"), [(0, 0.995), (1e-9, 0.96)], ids=["exact", "by-futures"])
def test_dynamic_is_near_the_optimum_of_a_small_line(scenario, shock, share):
    """Any shock rules out the exact method, so a tiny one shows what the general method loses on few seats."""
    dynamic, bound = evaluate(
        scenario.replace(shock=shock), ["dynamic", "hindsight"], sample(scenario, 4000 if shock else 100_000, 1)
    )
    # The bound's mean is cheap to pin down, and takes most of the noise out.
    earned = (dynamic - bound).mean() + evaluate(scenario, ["hindsight"], sample(scenario, 400_000, 2)).mean()
    assert share <= earned / exact_optimum(scenario) <= 1.005


def test_buckets_agree_with_littlewoods_rule():
    low, high, seats = 40, 100, 30
    classes = ((0, 1, low, 60, None, "low"), (0, 1, high, 12, None, "high"))
    scenario = line_of(2, seats, *classes, curves={"low": [1, 0], "high": [0, 1]})
    protected = stats.poisson(12).ppf(1 - low / high)
    plan = optimize(scenario, buckets=2, cells=1, settings=SHORT).plan
    assert {bucket.products: bucket.seats for bucket in plan.buckets} == {("1",): seats - protected, ("2",): protected}
    assert tbs_sim.simulate(scenario, "dynamic", draws=200).products.tickets[0] == pytest.approx(
        seats - protected, abs=1
    )


def test_shares_of_hindsight_on_ankara_istanbul(ankara):
    scenario = ankara.replace(diversion=None)
    plan = optimize(scenario, release=True, settings=SearchSettings(budget=6_000_000)).plan
    release, dynamic, bound = evaluate(scenario, [plan, "dynamic", "hindsight"], sample(scenario, 3000, 8)).mean(axis=1)
    assert release / bound >= 0.9885
    assert dynamic / bound >= 0.9938


@pytest.mark.parametrize("changes", [{"diversion": None}, {}, {"diversion": None, "model": "poisson"}])
def test_dynamic_is_not_below_the_best_static_policy(five_stop, changes):
    results = tbs_sim.compare(five_stop.replace(**changes), draws=2000, bound_draws=1, settings=SHORT).set_index(
        "policy"
    )
    assert results.revenue["dynamic"] >= results.revenue[["fcfs", "pblc", "tbs", "tbs-release"]].max()


@pytest.mark.parametrize("name", ["ankara-istanbul", "fare-classes"])
def test_dynamic_turns_diversion_to_its_gain(name):
    results = tbs_sim.compare(name, policies=["tbs-release", "dynamic"], draws=1000, settings=SHORT)
    assert results.policy[results.revenue.idxmax()] == "dynamic"


@pytest.mark.parametrize(("name", "draws", "share"), [("small-poisson", 100, 0.958), ("short-first", 20, 0.985)])
def test_bid_prices_earn_their_known_share_and_dynamic_no_less(name, draws, share):
    scenario = tbs_sim.load_scenario(name)
    ours, theirs, bound = evaluate(scenario, ["dynamic", "bid-price", "hindsight"], sample(scenario, draws, 1))
    assert theirs.mean() / bound.mean() == pytest.approx(share, abs=0.005)
    assert paired("lead", ours, theirs)["lead_high"] > 0


@pytest.mark.parametrize(("seats", "optimum"), [(100, 5441.3), (200, 8159.1)])
def test_nesting_and_dynamic_are_near_the_optimum_of_the_textbook_leg(seats, optimum):
    scenario = textbook_leg(seats)
    *earned, bound = evaluate(scenario, ["nested", "dynamic", "hindsight"], sample(scenario, 10_000, 1))
    level = evaluate(scenario, ["hindsight"], sample(scenario, 200_000, 2)).mean()
    for revenue in earned:
        assert 0.995 <= ((revenue - bound).mean() + level) / optimum <= 1.001


@pytest.mark.parametrize(("case", "rival"), [("dynamic-pairs", "plan.json"), ("dynamic-history", None)])
def test_dynamic_allows_for_pairs_and_for_classes_that_move_against_each_other(case, rival):
    scenario = tbs_sim.load_scenario(CASES / "lines" / case)
    rival = tbs_sim.load_plan(scenario, CASES / "lines" / case / rival) if rival else "pblc"
    ours, theirs, first_come = evaluate(scenario, ["dynamic", rival, "fcfs"], sample(scenario, 2000))
    assert paired("lead", ours, theirs)["lead_high"] >= 0
    assert ours.mean() > first_come.mean()


@pytest.mark.parametrize("name", ["family-15", "family-21"])
def test_dynamic_beats_buckets_under_heavy_buy_up(name):
    """On the second, refusals fill more seats than sales would."""
    results = tbs_sim.compare(suite()[name], policies=["tbs-release", "dynamic"], draws=500, settings=SHORT)
    assert results.difference("dynamic", "tbs-release").difference_low > 0


def test_dynamic_is_not_below_timed_release_where_long_trips_book_first_and_buy_up():
    results = tbs_sim.compare(suite()["family-14"], policies=["tbs-release", "dynamic"], draws=400, settings=SHORT)
    assert results.difference("dynamic", "tbs-release").difference > 0


def test_dynamics_share_of_the_bound_on_ankara_istanbul(ankara):
    dynamic, bound = evaluate(ankara, ["dynamic", "bound"], sample(ankara, 2000, 8)).mean(axis=1)
    assert dynamic / bound >= 0.991


def test_defaults_and_seeds_give_what_they_always_gave(ankara):
    """Stored sweeps and checkpoints resume on these numbers: a change here needs a new format."""
    customers = sample(ankara, 3, 0)
    assert customers.counts(range(3)).sum(axis=1).tolist() == [673, 644, 676]
    assert evaluate(ankara, ["fcfs"], customers).tolist() == [[38110.5, 37209.0, 37887.5]]
