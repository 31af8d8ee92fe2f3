"""What each policy earns, with a right forecast and a wrong one."""

import tbs_sim
from benchmarks.scale import made_up_line
from benchmarks.timing import Rows
from tbs_sim.policies.registry import Policy

SELLING = ("fcfs", "pblc", "tbs", "tbs-release", "dynamic")


def shares() -> Rows:
    built_in = [
        tbs_sim.load_scenario(name).replace(name=name) for name in ("five-stop", "ankara-istanbul", "twenty-stop")
    ]
    rows: Rows = []
    for scenario in (*built_in, made_up_line(3, 40, seed=2), made_up_line(5, 60), made_up_line(8, 200)):
        results = tbs_sim.compare(scenario.replace(diversion=None), seed=1).set_index("policy")
        own = {policy: f"{results.share_of_hindsight[policy]:.2%}" for policy in SELLING}
        rows.append(
            {
                "line": scenario.name,
                "seats": f"{scenario.capacity:,}",
                **own,
                "hindsight": f"{results.revenue['hindsight']:,.0f}",
            }
        )
    return rows


def forecast_error() -> Rows:
    forecast = tbs_sim.load_scenario("ankara-istanbul").replace(diversion=None)
    plans = [tbs_sim.optimize(forecast, release=release).plan for release in (False, True)]
    policies: list[Policy] = ["fcfs", "pblc", *plans, "dynamic", "hindsight"]
    rows: Rows = []
    for error in (-0.2, -0.1, 0.0, 0.1, 0.2):
        revenue = tbs_sim.evaluate(
            forecast, policies, tbs_sim.sample(forecast.replace(scale=1 + error), 10_000, seed=1)
        )
        means = zip((*SELLING, "hindsight"), revenue.mean(axis=1), strict=True)
        rows.append({"demand against forecast": f"{error:+.0%}", **{policy: f"{mean:,.0f}" for policy, mean in means}})
    return rows
