"""`fit` on simulated logs: how near it comes, how often its intervals hold, and what it costs."""

import logging
import tempfile
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

import tbs_sim
from benchmarks.lines import made_up_line
from benchmarks.timing import COMMAND, Rows, process
from tbs_sim.policies.registry import Policy

SEEDS = 50
_TRIPS = (("A", "B", 20, 20), ("B", "C", 25, 18), ("A", "C", 40, 45))  # with the saver's fare and mean
_LIMITS = {"A>B/saver": 16, "B>C/saver": 15, "A>C/saver": 36, "A>B/flex": 24, "B>C/flex": 24, "A>C/flex": 44}


def _two_classes(buy_up: float) -> tuple[tbs_sim.Scenario, Policy]:
    rows = [
        (a, b, name, fare * dearer, mean * share)
        for a, b, fare, mean in _TRIPS
        for name, dearer, share in (("saver", 1, 1), ("flex", 1.8, 0.3))
    ]
    products = pd.DataFrame(rows, columns=["origin", "destination", "class", "fare", "mean"]).assign(
        sd=lambda own: own["mean"] ** 0.5
    )
    matrix = pd.DataFrame(
        [(f"{a}>{b}/saver", f"{a}>{b}/flex", buy_up) for a, b, *_ in _TRIPS], columns=["from", "to", "probability"]
    )
    curves = {"saver": [3, 3, 2, 1], "flex": [1, 1, 2, 4]}
    line = tbs_sim.make_scenario(
        [*"ABC"], 120, products, matrix, model="poisson", shock=0.2, curves=curves, rebuy="immediate"
    )
    return line, tbs_sim.LimitPlan(_LIMITS)


def _sold_out() -> tbs_sim.Scenario:
    return tbs_sim.load_scenario("ankara-istanbul").replace(scale=1.25)


def _error(truth: tbs_sim.Scenario, means: pd.Series) -> float:
    mean = truth.line.mean * truth.demand.scale
    return np.abs(means.to_numpy() - mean) @ truth.line.fare / (mean @ truth.line.fare)


def recovery() -> Rows:
    """Plain sales keep their own means and sds. Like the fit, they get the matrix, which the log cannot show."""
    logging.disable(logging.WARNING)
    truths = {
        "ankara-istanbul × 1.25, no diversion": _sold_out().replace(diversion=None),
        "the same with its assumed matrix": _sold_out(),
        "the same, long trips booking first": _sold_out().replace(diversion=None, arrivals="long-first"),
        "8 stations, Poisson with a shock": made_up_line(8, 500).replace(scale=1.15, shock=0.15),
    }
    rows, settings = list[dict[str, object]](), tbs_sim.SearchSettings(budget=15_000_000)
    for name, truth in truths.items():
        log = tbs_sim.simulate_log(truth, draws=200, seed=1)
        fitted, sold = (
            tbs_sim.fit(truth, log),
            pd.crosstab(log.departure, log["product"]).reindex(columns=truth.line.ids, fill_value=0),
        )
        table = truth.products_frame().assign(mean=sold.mean().to_numpy(), sd=sold.std().to_numpy())
        plain = truth.replace(products=table, model="normal", arrivals="random", scale=1, shock=0)
        plans = [tbs_sim.optimize(own, settings=settings, draws=2).plan for own in (truth, fitted.scenario, plain)]
        first_come, *earned = tbs_sim.evaluate(truth, ["fcfs", *plans], tbs_sim.sample(truth, 50_000, 2)).mean(axis=1)
        best, *gains = np.array(earned) - first_come
        rows.append(
            {
                "truth": name,
                "error of the means: fit": f"{_error(truth, fitted['mean']):.1%}",
                "plain sales": f"{_error(truth, fitted.sales):.1%}",
                "gain of buckets on the truth": f"{best:+,.0f}",
                "share kept: fit": f"{gains[0] / best:.0%}",
                "plain sales ": f"{gains[1] / best:.0%}",
            }
        )
    return rows


def coverage() -> Rows:
    logging.disable(logging.WARNING)
    cases = {
        "ankara-istanbul × 1.25, 200 days of sales": (_sold_out(), "fcfs", 200, False, None),
        "two classes, buy-up 0.35, a year of sales": (*_two_classes(0.35), 365, False, 0.35),
        "the same, of requests": (*_two_classes(0.35), 365, True, 0.35),
        "no buy-up, a year of sales": (*_two_classes(0), 365, False, 0),
    }
    rows: Rows = []
    for number, (name, (truth, policy, days, requests, buy_up)) in enumerate(cases.items()):
        held, rates = defaultdict[str, list[bool]](list), []
        for seed in range(number * SEEDS, (number + 1) * SEEDS):
            log = tbs_sim.simulate_log(truth, policy, requests=requests, draws=days, seed=seed)
            fitted = tbs_sim.fit(truth, log, policy=None if requests else policy, seed=seed)
            true: dict[str, Any] = {
                "mean": truth.line.mean * truth.demand.scale,
                "sd": truth.line.sd,
                "shock": truth.demand.shock,
                "rate": buy_up,
            }
            for figure, table in (
                ("mean", fitted),
                ("sd", fitted),
                ("shock", fitted.shock),
                ("rate", fitted.kinds.iloc[0]),
            ):
                if true[figure] is not None:
                    held[figure] += [
                        *np.atleast_1d(
                            (table[f"{figure}_low"] <= true[figure]) & (true[figure] <= table[f"{figure}_high"])
                        )
                    ]
            rates.append(fitted.kinds.rate[0])
        shown = {
            title: f"{np.mean(held[figure]):.0%}" if held[figure] else "–"
            for figure, title in (("mean", "means"), ("sd", "sds"), ("shock", "shock"), ("rate", "buy-up"))
        }
        found = "–" if buy_up is None else f"{np.mean(rates):.3f} ({min(rates):.3f} to {max(rates):.3f})"
        rows.append({"log": name, **shown, "buy-up found: mean (range)": found})
    return rows


def fitting_cost() -> Rows:
    rows: Rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, days in (
            ("ankara-istanbul", 12),
            ("ankara-istanbul", 162),
            ("ankara-istanbul", 1620),
            ("beijing-shanghai", 115),
        ):
            process(
                COMMAND, "simulate", name, "--policy", "fcfs", "--draws", days, "--log", f"{folder}/log.csv", "--force"
            )
            run = process(COMMAND, "fit", name, f"{folder}/log.csv", "--out", f"{folder}/out", "--force")
            size = len(pd.read_csv(f"{folder}/log.csv"))
            rows.append(
                {
                    "line": name,
                    "days": f"{days:,}",
                    "rows": f"{size:,}",
                    "seconds": f"{run.seconds:.1f}",
                    "peak MB": f"{run.megabytes:.0f}",
                }
            )
    return rows[1:]  # the first only compiles
