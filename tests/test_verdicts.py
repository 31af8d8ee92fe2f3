"""Results say what each policy knew, lead with the winner, and name none that the draws do not show."""

import json
import tracemalloc

import pandas as pd
import pytest
from scipy import stats

import tbs_sim
from tbs_sim import LimitPlan, compare, evaluate, sample, sweep
from tbs_sim.policies.partition import best_partition
from tbs_sim.report.verdicts import recommendation, sweep_winners
from tbs_sim.report.words import amount
from tests.helpers import BRIEF, CASES, FIVE_STOP_PLAN, line_of

LINES = CASES / "lines"
POOR_PLAN = tbs_sim.BucketPlan((tbs_sim.Bucket(100, ("2", "3")),))


def rows(printed):
    return pd.DataFrame(json.loads(printed.stdout)["results"]).set_index("policy")


def test_frozen_keeps_every_policy_on_the_old_forecast(run, five_stop):
    tbs_sim.save_plan(
        tbs_sim.optimize(five_stop, settings=BRIEF.but(budget=3_000_000, generations=100)).plan, "plan.json"
    )
    words = ("compare", "five-stop", "--plan", "plan.json", "--policies", "pblc")
    even, uneven, frozen = (
        rows(run(*words, *more, "--json")) for more in ((), ("--scale", 1.2), ("--scale", 1.2, "--frozen"))
    )
    assert even.knew.tolist() == ["nothing", "this demand", "this demand"]
    assert (uneven.knew.tolist(), uneven.revenue.idxmax()) == (["nothing", "this demand", "another demand"], "pblc")
    assert (frozen.knew.tolist(), frozen.revenue.idxmax()) == (["nothing", "another demand", "another demand"], "tbs")
    assert frozen.revenue["pblc"] == evaluate(five_stop, ["pblc"], sample(five_stop.replace(scale=1.2), 10_000)).mean()
    assert "no even contest: pblc knew the demand, and tbs did not. --frozen" in " ".join(
        run(*words, "--scale", 1.2).stdout.split()
    )
    assert "no even contest" not in run(*words, "--scale", 1.2, "--frozen").stdout


def test_a_sweep_says_who_knew_each_cell_and_can_freeze_them(five_stop):
    study = {
        "scenario": five_stop,
        "policies": ["pblc", "tbs", FIVE_STOP_PLAN],
        "draws": 50,
        "grid": {"scale": [1, 1.3]},
    }
    study["search"] = {"budget": 20_000, "generations": 5}
    fixed, frozen = sweep(study), sweep(study | {"plans": "frozen"})
    assert fixed.knew.tolist() == ["this demand"] * 2 + [
        "not recorded",
        "this demand",
        "another demand",
        "not recorded",
    ]
    assert frozen.knew[3] == "another demand"
    assert (
        frozen.revenue[3]
        == evaluate(five_stop, [best_partition(five_stop)], sample(five_stop.replace(scale=1.3), 50)).mean()
    )
    assert ('plans = "frozen"' in sweep_winners(fixed)[-1], "frozen" in sweep_winners(frozen)[-1]) == (True, False)


def test_the_winner_leads_and_its_file_is_named(run, here, five_stop):
    tbs_sim.save_plan(POOR_PLAN, "buckets.json")
    tbs_sim.save_plan(best_partition(five_stop), "limits.json")
    words = ("compare", "five-stop", "--policies", "fcfs", "--draws", 200, "--out", "out")
    printed = run(*words, "--plan", "buckets.json", "--plan", "limits.json").stdout
    assert printed.startswith("The best fixed plan is pblc")
    assert ("out/plan-pblc.json" in printed, "The pblc plan" in printed, "Bucket 1" in printed) == (True, True, False)
    assert tbs_sim.load_plan(five_stop, "out/plan.json") == POOR_PLAN, "the first plan given"
    assert "saved as plan-pblc.json" in (here / "out/report.html").read_text("utf-8")
    (here / "out/plan-mine.json").write_text("not a run's")
    run(*words, "--plan", "limits.json", "--force")
    assert {path.name for path in here.glob("out/plan*")} == {"plan.json", "plan-mine.json"}


def test_plans_that_the_draws_cannot_tell_apart_share_first_place(five_stop):
    limits = best_partition(five_stop).limits
    results = compare(five_stop, [LimitPlan(limits), LimitPlan(limits), POOR_PLAN], policies=[], draws=100)
    assert recommendation(results)[0].startswith("The fixed plans pblc and pblc-2 cannot be told apart")
    assert results.as_good_as_best.tolist() == [False, True, True, False]
    paired = stats.ttest_rel(results.revenues["tbs"], results.revenues["pblc"]).confidence_interval()
    assert results[["from_best_low", "from_best_high"]].iloc[3].tolist() == pytest.approx(paired)


def test_a_sweep_names_no_winner_where_the_intervals_show_none():
    table = sweep(LINES / "sweep-winners/study.toml")
    assert ((table.gain_low <= 0) & (table.gain_high >= 0)).all()
    expected = ["No clear winner in 3 of 3 cells: fcfs and pblc cannot be told apart."]
    assert sweep_winners(table) == sweep_winners(table.drop(columns="as_good_as_best")) == expected
    clear = sweep({"scenario": "five-stop", "policies": ["fcfs", "pblc", "hindsight"], "grid": {"wait": [0]}})
    assert sweep_winners(clear) == ["pblc earns most in 1 of 1 cells."]
    assert sweep_winners(clear[clear.policy == "hindsight"]) == []


def test_check_sees_what_buy_up_or_a_busy_day_can_gain():
    (warning,) = tbs_sim.check(LINES / "check-little-to-gain").warnings
    assert warning.endswith("could gain up to 25%.")
    assert "little for any policy" in tbs_sim.check(line_of(2, 100, (0, 1, 5, 50))).warnings[0]
    assert tbs_sim.check(line_of(2, 100, (0, 1, 5, 70), shock=0.5)).warnings == []


def test_check_never_holds_a_huge_assumed_matrix_whole():
    scenario = line_of(2, 100, *((0, 1, fare, 0.1) for fare in range(1, 4001)))
    tracemalloc.start()
    tbs_sim.check(scenario.replace(diversion=tbs_sim.assumed_diversion(scenario)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 / 2 * 32 * 0.6, "its entries alone"


def test_a_matrix_in_blocks_equals_the_whole(ankara, monkeypatch):
    whole = tbs_sim.assumed_diversion(ankara)
    expected = whole.fingerprint, evaluate(ankara, ["pblc"], sample(ankara, 20)).tolist()
    monkeypatch.setattr("tbs_sim.model.assumed._BLOCK", 200)
    scenario = ankara.replace(diversion=tbs_sim.assumed_diversion(ankara), name="in blocks")
    assert len(list(scenario.diversion.blocks())) == 8
    assert (scenario.diversion.fingerprint, evaluate(scenario, ["pblc"], sample(scenario, 20)).tolist()) == expected


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_a_bound_on_fewer_draws_never_prints_below_a_policy(seed):
    scenario = tbs_sim.load_scenario(LINES / "bound-below-policy")
    plan = tbs_sim.load_plan(scenario, LINES / "bound-below-policy/plan.json")
    results = compare(scenario, plan, policies=["hindsight"], bound_draws=500 if seed == 3 else 20, seed=seed)
    assert (results.gain.iloc[-1], results.revenue.iloc[-1]) == (results.gain.max(), results.revenue.max())


def test_small_figures_keep_their_digits(run):
    assert [amount(value, True) for value in (0.0012345, -0.5, 7.891, 1e-15, 0)] == [
        "+0.00123",
        "-0.500",
        "+7.89",
        "+0.0",
        "+0.0",
    ]
    assert "+0.00 " not in run("compare", LINES / "tiny-fares", "--policies", "pblc,hindsight").stdout
