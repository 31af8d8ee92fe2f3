import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tbs_sim
from tbs_sim import InputError, LimitPlan, compare, evaluate, sample, simulate
from tbs_sim.kernels.compiler.threads import limited_to
from tbs_sim.policies import seller
from tests.helpers import BRIEF, FIVE_STOP_PLAN, OUTCOMES, line_of


def test_tables_equal_sums_over_the_reference_models_accounts(five_stop):
    plan = replace(FIVE_STOP_PLAN, release=1)  # seats open late, so that every outcome occurs
    five_stop = five_stop.replace(scale=0.6)
    results = simulate(five_stop, plan, draws=12, seed=4)
    table = tbs_sim.replay(five_stop, sample(five_stop, 12, 4), plan)
    sold = pd.crosstab(table.draw, table["product"]).reindex(columns=five_stop.line.ids, fill_value=0)
    loads = sold.to_numpy() @ five_stop.line.uses
    per_draw = {
        "revenue": table.groupby("draw").fare.sum(),
        "customers": table.groupby("draw").size(),
        "tickets": sold.sum(axis=1),
        "load_factor": loads.mean(axis=1) / 100,
        **pd.crosstab(table.draw, table.outcome)[list(OUTCOMES)],
    }
    for name, values in per_draw.items():
        low, high = stats.t.interval(0.95, 11, values.mean(), stats.sem(values))
        np.testing.assert_allclose(results[[name, f"{name}_low", f"{name}_high"]].iloc[0], [values.mean(), low, high])
    np.testing.assert_allclose(results.legs.load, loads.mean(axis=0))
    np.testing.assert_allclose(results.products.tickets, sold.mean())
    assert results.products.rejected.sum() == pytest.approx(results.rejected[0])


def test_threads_and_chunks_change_nothing(five_stop, monkeypatch):
    def everything():
        results = compare(five_stop, FIVE_STOP_PLAN, draws=150, bound_draws=9, seed=0)
        lanes = evaluate(five_stop, [FIVE_STOP_PLAN] * 5, sample(five_stop, 150, 0))
        return [frame.to_csv() for frame in (results, results.legs, results.products)], lanes.tolist()

    with limited_to(1):
        expected = everything()
    for nanoseconds in (1, 3e5, 1e12):
        monkeypatch.setattr(seller, "CHUNK_NANOSECONDS", nanoseconds)
        assert everything() == expected


def test_gains_are_paired_and_the_bound_is_compared_on_its_own_draws(five_stop):
    results = compare(five_stop, FIVE_STOP_PLAN, draws=300, bound_draws=20, seed=2)
    assert dict(zip(results.policy, results.draws, strict=True)) == {
        "fcfs": 300,
        "pblc": 300,
        "tbs": 300,
        "dynamic": 300,
        "bound": 300,
        "hindsight": 20,
    }
    fcfs, tbs = evaluate(five_stop, ["fcfs", FIVE_STOP_PLAN], sample(five_stop, 300, 2))
    (bound,) = evaluate(five_stop, ["hindsight"], sample(five_stop, 20, 2))
    rows = results.set_index("policy")
    assert (rows.gain_low["tbs"], rows.gain_high["tbs"]) == pytest.approx(
        stats.ttest_rel(tbs, fcfs).confidence_interval()
    )
    assert rows.gain["hindsight"] == pytest.approx((bound - fcfs[:20]).mean())
    assert rows.share_of_hindsight["tbs"] == pytest.approx(tbs[:20].sum() / bound.sum())
    assert rows.share_of_gap["tbs"] == pytest.approx((tbs - fcfs)[:20].sum() / (bound - fcfs[:20]).sum())
    assert rows.customers["hindsight"] == pytest.approx(sample(five_stop, 20, 2).counts(range(20)).sum() / 20, abs=0.01)


def test_compare_searches_unless_given_a_plan(five_stop):
    searched = compare(five_stop, draws=50, bound_draws=2, settings=BRIEF)
    assert list(searched.policy) == [
        "fcfs",
        "pblc",
        "pblc-searched",
        "tbs",
        "tbs-release",
        "dynamic",
        "bound",
        "hindsight",
    ]
    given = compare(five_stop, [LimitPlan({"1": 3}), FIVE_STOP_PLAN, FIVE_STOP_PLAN], policies=[], draws=50)
    assert (list(given.policy), given.revenue[1], given.searches) == (["fcfs", "pblc", "tbs", "tbs-2"], 240, {})


def test_a_result_records_its_seed_inputs_and_versions(five_stop):
    results = pickle.loads(pickle.dumps(simulate("five-stop", FIVE_STOP_PLAN, draws=1, seed=7)))
    record = results.provenance
    assert (record["seed"], record["draws"], record["scenario"]["diversion"]) == (7, 1, "assumed")
    assert record["scenario"]["sha256"] == five_stop.fingerprint != five_stop.replace(scale=1.01).fingerprint
    assert record["plans"]["tbs"]["buckets"][0]["seats"] == 40
    assert record["versions"]["tbs-sim"] == tbs_sim.__version__
    assert np.isnan(results.revenue_low[0]), "one draw gives no interval"


def test_replace_takes_sections_as_the_file_has_them(five_stop):
    nested = five_stop.replace(
        rules={"pool": "exact"}, demand={"scale": 2}, search={"cells": 2}, diversion={"wait": 0.1}
    )
    assert nested == five_stop.replace(
        pool="exact", scale=2, cells=2, diversion=tbs_sim.assumed_diversion(five_stop, 0, 0.1)
    )


def test_check_finds_the_bottleneck_and_warns(five_stop, ankara):
    review = tbs_sim.check(five_stop)
    assert review.demand.round().tolist() == [143, 206, 237, 213]
    assert (review.bottleneck, review.warnings) == ("C → D", [])
    assert "from 659.0 to 670.9" in tbs_sim.check(ankara).warnings[0]
    unpaid, short = tbs_sim.check(
        line_of(3, 2, (0, 2, 9, 5), (0, 1, 0, 1), diversion=[[0, 0.5, 0], [0.5, 0, 0]])
    ).warnings
    assert "no fare for S0 → S1" in unpaid
    assert short.endswith("does not cover the trip: S0 → S2 to S0 → S1.")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: simulate(s, "fcsf"), "Did you mean 'fcfs'"),
        (lambda s: simulate(s, "tbs"), "needs a plan"),
        (lambda s: simulate(s, draws=0), "draws is 0"),
        (lambda s: simulate(s, draws=10**12), "50,000,000"),
        (lambda s: simulate(s, seed=-1), "seed is -1"),
        (lambda s: sample(s, 2.5), "draws is 2.5"),
        (lambda s: sample("five-stop"), "load_scenario"),
        (lambda s: s.replace(scale=float("nan")), "scale is nan"),
        (lambda s: s.replace(scale=900), "above the limit"),
        (lambda s: s.replace(history=np.full((2, 10), -5)), "demand is -5"),
        (lambda s: s.replace(rules={"poll": "exact"}), "Did you mean 'pool'"),
        (lambda s: s.replace(rules="exact"), "rules is 'exact'"),
        (lambda s: s.replace(demand=None, scale=2), "demand is None"),
        (lambda s: s.replace(curves={"1": 3}), "list of weights"),
        (lambda s: s.replace(history=7), "days × products"),
        (lambda s: s.replace(capacity=10**5000), "5,001 digits"),
        (lambda s: s.replace(diversion={"buyup": 0.1}), "Did you mean 'buy_up'"),
        (lambda s: simulate(s, customers=sample(s, 3), draws=4), "the customers have 3"),
        (lambda s: s.replace(sale=1), "Did you mean 'scale'"),
        (lambda s: s.replace(diversion=np.ones((10, 12))), "adds up to 12"),
        (lambda s: s.replace(diversion=np.full((10, 12), np.nan)), "is nan"),
        (lambda s: s.replace(diversion=np.zeros((3, 5))), r"shape \(3, 5\)"),
        (lambda s: evaluate(s, "fcfs", sample(s, 1)), "give a list"),
        (lambda s: evaluate(s, [3], sample(s, 1)), r"plans\[0\]"),
        (lambda s: evaluate(s.replace(capacity=99), [FIVE_STOP_PLAN] * 4, sample(s, 1)), "hold 100 seats"),
        (lambda s: evaluate(s, [LimitPlan({"1": 60, "10": 41})], sample(s, 1)), "101 passengers on D → E"),
        (lambda s: evaluate(s, ["fcfs"], sample(tbs_sim.load_scenario("twenty-stop"), 1)), "other products"),
        (lambda s: tbs_sim.replay(s, sample(s, 1), "hindsight"), "sells no seats"),
    ],
)
def test_bad_calls_raise_the_one_error(five_stop, call, message):
    assert issubclass(InputError, ValueError)
    with pytest.raises(InputError, match=message):
        call(five_stop)
