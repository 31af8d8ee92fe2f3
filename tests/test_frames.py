"""Python as pandas users expect it."""

import inspect

import numpy as np
import pandas as pd
import pytest

import tbs_sim
from tbs_sim import InputError, figures, load_scenario, make_scenario, sample
from tests.helpers import FIVE_STOP_PLAN

PRODUCTS = pd.DataFrame({"origin": [*"AAB"], "destination": [*"BCC"], "fare": [10, 18, 9], "mean": [20, 30, 25]})


@pytest.mark.parametrize("name", ["five-stop", "fare-classes", "ankara-istanbul-day"])
def test_a_scenario_comes_back_from_its_frames(name):
    scenario = load_scenario(name)
    trains = pd.DataFrame(scenario.trains) if len(scenario.seats) > 1 else None
    tables = scenario.products_frame(), scenario.diversion_frame()
    settings = {
        "demand": scenario.demand,
        "rules": scenario.rules,
        "buckets": scenario.buckets,
        "cells": scenario.cells,
    }
    made = make_scenario(
        scenario.stations, scenario.capacity if trains is None else None, *tables, trains=trains, **settings
    )
    assert made.fingerprint == scenario.fingerprint


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"origin": [*"AAX"]}, "row 4: unknown station 'X'"),
        ({"fare": [10, np.nan, 9]}, "row 3: .*fare"),
        ({"mean": [1, -2, 3]}, "row 3: mean is -2"),
        ({"destination": [*"BBC"]}, "duplicate"),
    ],
)
def test_frames_get_the_checks_of_files(changes, message):
    with pytest.raises(InputError, match=message):
        make_scenario(["A", "B", "C"], 40, PRODUCTS.assign(**changes), model="poisson")


def test_other_products_keep_the_matrix_by_id():
    scenario = load_scenario("fare-classes")
    table = scenario.products_frame()[::-1]
    dearer = scenario.replace(products=table.assign(fare=2 * table.fare))
    assert dearer.line.fare.tolist() == (2 * scenario.line.fare[::-1]).tolist()
    assert sorted(dearer.diversion_frame().to_numpy().tolist()) == sorted(
        scenario.diversion_frame().to_numpy().tolist()
    )


def test_recorded_days_and_wrong_forecasts(five_stop):
    requests = pd.DataFrame({"draw": [0, 0, 1], "choices": ["1", "4|wait", "2"]})
    days = tbs_sim.load_requests(five_stop, requests)
    assert tbs_sim.simulate(five_stop, customers=days).revenue[0] == tbs_sim.replay(five_stop, requests).fare.sum() / 2
    busy = five_stop.replace(scale=1.3)
    results = tbs_sim.compare(five_stop, policies=["pblc"], customers=busy, draws=50)
    assert (results.revenues["pblc"] == tbs_sim.evaluate(five_stop, ["pblc"], sample(busy, 50))).all()
    assert results.knew[1] == "another demand"


def test_results_take_the_users_names_and_survive_sorting_and_filtering(five_stop, here):
    results = tbs_sim.compare(five_stop, {"ours": FIVE_STOP_PLAN}, policies=["pblc", "bound"], draws=80)
    wide = results.per_draw.pivot(index="draw", columns="policy", values="revenue")
    assert results.difference("ours", "pblc").difference == pytest.approx((wide.ours - wide.pblc).mean())
    chosen = results[results.policy != "pblc"].sort_values("revenue", ascending=False)
    assert [label.get_text() for label in figures.gains(chosen).axes[0].get_yticklabels()] == list(chosen.policy)
    assert [line.get_label() for line in figures.leg_loads(chosen.set_index("policy")).axes[0].lines] == list(
        chosen.policy
    )
    for rows in (chosen, results.tail(1), results[results.policy == "ours"]):
        tbs_sim.save_report(rows, "page.html", force=True)
        assert "pblc" not in (here / "page.html").read_text("utf-8")


def test_each_public_call_documents_its_parameters():
    calls = [each for name in tbs_sim.__all__ if inspect.isfunction(each := getattr(tbs_sim, name))]
    assert len(calls) > 20
    lacking = [
        (call.__name__, name)
        for call in calls
        for name in inspect.signature(call).parameters
        if f" {name}: " not in call.__doc__
    ]
    assert not lacking
