"""Drawn customers against their distributions. Seeds are fixed, so each p-value is one known number."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

import tbs_sim
from tbs_sim import evaluate, sample
from tbs_sim.customers.distributions import at_least, distribution_of, moments_of
from tbs_sim.customers.sampled import Purpose, drawn_for
from tbs_sim.model.customer import Choice
from tbs_sim.model.diversion import NO_SECOND, WAIT, Diversion
from tests.helpers import line_of

DRAWS = 100_000
UNLIKELY = 1e-4


def counts(scenario, draws=DRAWS):
    return sample(scenario, draws, 3).counts(range(draws))


def assert_follows(values, cdf):
    """Chi-squared, on bins that each expect 50 or more."""
    edges = np.unique(np.quantile(values, np.linspace(0.001, 0.999, 40), method="lower"))
    edges = edges[cdf(edges) < 1 - 50 / len(values)]
    observed = np.diff([0, *np.searchsorted(np.sort(values), edges, "right"), len(values)])
    assert stats.chisquare(observed, np.diff([0, *cdf(edges), 1]) * len(values)).pvalue > UNLIKELY


@pytest.mark.parametrize(("mean", "sd"), [(1, 7), (219, 9.1), (0, 2)])
def test_normal_demand_is_rounded_and_clipped_and_scale_leaves_the_sd(mean, sd):
    drawn = counts(line_of(2, 1, (0, 1, 1, mean, sd), model="normal", scale=1.5))[:, 0]
    assert_follows(drawn, lambda count: stats.norm.cdf(count + 0.5, 1.5 * mean, sd))


@pytest.mark.parametrize("mean", [0.05, 3, 80, 5000])
def test_poisson_demand(mean):
    assert_follows(counts(line_of(2, 1, (0, 1, 1, mean)))[:, 0], stats.poisson(mean).cdf)


@pytest.mark.parametrize(("mean", "sd"), [(1, 7), (30, 9), (3000, 80)])
def test_negative_binomial_demand(mean, sd):
    drawn = counts(line_of(2, 1, (0, 1, 1, mean, sd), model="negative-binomial"))[:, 0]
    assert_follows(drawn, stats.nbinom(mean**2 / (sd**2 - mean), mean / sd**2).cdf)


def test_fixed_demand_is_the_rounded_mean():
    assert (counts(line_of(2, 1, (0, 1, 1, 2.4, 9), (0, 1, 1, 2.6), model="fixed"), 50) == [2, 3]).all()


def test_products_and_draws_are_independent(ankara):
    drawn = counts(ankara)
    correlation = np.corrcoef(np.hstack([drawn[1:], drawn[:-1]]).T) - np.eye(72)
    assert np.abs(correlation).max() < 5 / DRAWS**0.5
    assert drawn.sum(axis=1).mean() == pytest.approx(671, abs=0.5)


def test_a_shock_keeps_the_means_and_ties_products_together():
    drawn = counts(line_of(2, 1, (0, 1, 1, 100), (0, 1, 1, 50), shock=0.2))
    np.testing.assert_allclose(drawn.mean(axis=0), [100, 50], rtol=0.004)
    np.testing.assert_allclose(np.cov(drawn.T), [[500, 200], [200, 150]], rtol=0.03)


def test_history_resamples_whole_days():
    days = ((1, 10), (5, 0), (8, 3))
    scenario = line_of(2, 1, (0, 1, 1, 0), (0, 1, 1, 0), model="history", history=days)
    seen = Counter(map(tuple, counts(scenario).tolist()))
    assert set(seen) == set(days)
    assert stats.chisquare(list(seen.values())).pvalue > UNLIKELY
    np.testing.assert_allclose(counts(scenario.replace(scale=1.3)).mean(axis=0), 1.3 * np.mean(days, axis=0), rtol=0.01)


@pytest.mark.parametrize("shock", [0, 0.3])
@pytest.mark.parametrize("model", ["normal", "fixed", "poisson", "negative-binomial"])
def test_what_policies_believe_is_what_is_drawn(model, shock):
    scenario = line_of(2, 1, (0, 1, 1, 12, 5), (0, 1, 1, 1, 3), model=model, shock=shock, scale=1.1)
    drawn, source, sizes = counts(scenario), distribution_of(scenario.line, scenario.demand), np.arange(1, 40)
    for product in range(2):
        np.testing.assert_allclose(
            at_least(source, product, sizes), (drawn[:, product] >= sizes[:, None]).mean(axis=1), atol=0.007
        )
    if not shock:
        mean, variance, _ = moments_of(scenario.line, scenario.demand)
        np.testing.assert_allclose([mean, variance], [drawn.mean(axis=0), drawn.var(axis=0)], rtol=0.05)


@pytest.mark.parametrize("mean", [3, 300, 40_000])
def test_arrivals_are_in_order_and_follow_their_curves(mean):
    classes = [(0, 1, 1, mean, None, name) for name in ("early", "early", "")]
    scenario, draws = line_of(2, 1, *classes, curves={"early": [3, 0, 1], "2": [0] * 99 + [1]}), 120_000 // mean
    arrivals = sample(scenario, draws, 1).arrivals(range(draws))
    assert all((np.diff(own) >= 0).all() for own in np.split(arrivals.time, arrivals.offsets))
    assert 0 <= arrivals.time.min() <= arrivals.time.max() < 1
    shapes = [([0, 1 / 3, 2 / 3, 1], [0, 0.75, 0.75, 1]), ([0.99, 1], [0, 1]), ([0, 1], [0, 1])]
    for product, (times, booked) in enumerate(shapes):
        assert (
            stats.kstest(np.interp(arrivals.time[arrivals.state == product], times, booked), "uniform").pvalue
            > UNLIKELY
        )


def test_longer_trips_book_earlier_under_long_first(five_stop):
    arrivals = sample(five_stop.replace(arrivals="long-first"), 500, 1).arrivals(range(500))
    legs = five_stop.line.uses.sum(axis=1)[arrivals.state]
    assert (np.diff([arrivals.time[legs == length].mean() for length in (4, 3, 2, 1)]) > 0.1).all()


def test_chains_follow_the_matrix():
    entries = [(0, 1, NO_SECOND, 0.2), (0, 1, 2, 0.1), (0, WAIT, NO_SECOND, 0.4), (1, 2, NO_SECOND, 1.0)]
    scenario = line_of(3, 1, (0, 2, 1, 60_000), (0, 1, 1, 0), (1, 2, 1, 0), diversion=Diversion.from_entries(entries))
    customers = list(sample(scenario, 1, 2).listed(0))
    seen = Counter("|".join(choice.text(scenario.line) for choice in each.chain) for each in customers)
    expected = {
        "1": 0.3,
        "1|2|3": 0.2,
        "1|2+3": 0.1,
        "1|wait": 0.12,
        "1|wait|2": 0.08,
        "1|wait|2+3": 0.04,
        "1|wait|wait": 0.16,
    }
    assert seen.keys() == expected.keys()
    assert (
        stats.chisquare([seen[chain] for chain in expected], np.array([*expected.values()]) * len(customers)).pvalue
        > UNLIKELY
    )
    assert abs(np.corrcoef([(each.time, len(each.chain)) for each in customers], rowvar=False)[0, 1]) < 0.02
    assert {each.chain for each in sample(scenario.replace(max_attempts=1, scale=0.01), 1).listed(0)} == {
        (Choice((0,)),)
    }


def test_the_assumed_matrix(ankara):
    line, matrix = ankara.line, tbs_sim.assumed_diversion(ankara)
    assert matrix == ankara.diversion
    assert matrix.assumed
    for product in range(36):
        own = matrix.source == product
        targets, chances = matrix.first[own][:-1], matrix.probability[own][:-1]
        assert (matrix.first[own][-1], matrix.probability[own][-1]) == (WAIT, 0.3)
        assert chances.sum() == pytest.approx(0.2 if product else 0)
        assert (line.uses[targets] >= line.uses[product]).all()
        assert (np.diff(chances[np.argsort(line.fare[targets])]) <= 0).all()


def test_a_draw_is_the_same_whatever_the_number_of_draws_or_the_matrix(five_stop):
    draw = list(sample(five_stop, 4, 0).listed(3))
    assert draw == list(sample(five_stop, 900, 0).listed(3))
    assert draw != list(sample(five_stop, 4, 1).listed(3))
    plain = sample(five_stop.replace(diversion=None), 4, 0).listed(3)
    assert [(each.time, each.chain[:1]) for each in draw] == list(plain)


def test_a_search_never_meets_the_draws_of_a_report(five_stop):
    keys = {
        drawn_for(purpose, five_stop, 1, seed, step).key
        for purpose in Purpose
        for seed in range(5)
        for step in range(5)
    }
    assert len(keys) == 75


def test_the_wait_rate_leaves_fcfs_and_pblc_exactly_as_they_were(ankara):
    variants = [ankara.replace(diversion=tbs_sim.assumed_diversion(ankara, 0.2, wait)) for wait in (0, 0.3, 0.8)]
    first, *others = (evaluate(each, ["fcfs", "pblc"], sample(each, 500, 1)) for each in variants)
    for other in others:
        np.testing.assert_array_equal(first, other)
