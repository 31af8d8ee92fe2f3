"""What each policy earns: on the suite, with a wrong forecast, and on a day planned together or train by train."""

import numpy as np

import tbs_sim
from benchmarks.timing import Rows
from tbs_sim.policies.registry import Policy
from tbs_sim.report import words

SELLING = ("fcfs", "pblc", "tbs", "tbs-release", "dynamic")


def league() -> Rows:
    table = tbs_sim.benchmark()
    beaten = table[(table.policy == "dynamic") & ~table.as_good_as_best]
    print(f"dynamic is clearly beaten on: {', '.join(beaten.scenario) or 'no scenario'}")
    return words.league_table(table.league).to_dict("records")


def shares() -> Rows:
    rows: Rows = []
    for name in ("five-stop", "ankara-istanbul"):
        for matrix, changes in (("none", {"diversion": None}), ("assumed", {})):
            results = tbs_sim.compare(tbs_sim.load_scenario(name).replace(**changes), seed=1).set_index("policy")
            own = {policy: f"{results.share_of_bound[policy]:.2%}" for policy in SELLING}
            rows.append({"line": name, "diversion": matrix, **own, "bound": f"{results.revenue['bound']:,.0f}"})
    return rows


def forecast_error() -> Rows:
    forecast = tbs_sim.load_scenario("ankara-istanbul").replace(diversion=None)
    plans = tbs_sim.compare(forecast, policies=["tbs", "tbs-release"], draws=2).plans.values()
    policies: list[Policy] = ["fcfs", "pblc", *plans, "dynamic", "hindsight"]
    rows: Rows = []
    for error in (-0.2, -0.1, 0.0, 0.1, 0.2):
        revenue = tbs_sim.evaluate(forecast, policies, tbs_sim.sample(forecast.replace(scale=1 + error), 4000, seed=1))
        means = zip((*SELLING, "hindsight"), revenue.mean(axis=1), strict=True)
        rows.append({"demand against forecast": f"{error:+.0%}", **{policy: f"{mean:,.0f}" for policy, mean in means}})
    return rows


def together() -> Rows:
    """Without the moves between them, a day's search plans each train by its own revenue, on as many draws."""
    rows: Rows = []
    for name in ("ankara-istanbul-day", "beijing-shanghai"):
        day = tbs_sim.load_scenario(name)
        matrix, train = day.diversion, day.line.train
        assert matrix is not None
        stays = np.all(
            [(end < 0) | (train[end] == train[matrix.source]) for end in (matrix.first, matrix.second)], axis=0
        )
        apart = day.replace(diversion=matrix.with_probabilities(matrix.probability * stays))
        plans = {
            label: tbs_sim.compare(own, policies=["tbs"], draws=2).plans["tbs"]
            for label, own in (("alone", apart), ("together", day))
        }
        results = tbs_sim.compare(day, plans, policies=[], draws=10_000, seed=1)
        leads = {
            "alone, over fcfs": ("alone", "fcfs"),
            "together, over fcfs": ("together", "fcfs"),
            "together, over alone": ("together", "alone"),
        }
        shown = {
            title: words.with_margin(results.difference(*pair), "difference", True) for title, pair in leads.items()
        }
        rows.append({"day": name, "fcfs": f"{results.revenue[0]:,.0f}", **shown})
    return rows
