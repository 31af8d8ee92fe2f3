"""The default search: how good and how quick, and against others at an equal budget."""

import tempfile
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import tbs_sim
from benchmarks.lines import named
from benchmarks.release import released, with_source
from benchmarks.timing import Rows
from tbs_sim.customers.sampled import Purpose, drawn_for
from tbs_sim.experiments import cells
from tbs_sim.model.plan import NEVER, Population
from tbs_sim.model.seats import apportion
from tbs_sim.policies.population import score
from tbs_sim.search.finish import winner
from tbs_sim.search.loop import Search, default_budget
from tbs_sim.search.running import run_search
from tbs_sim.search.space import Space

BUDGET, SEEDS = 5_000_000, 3
_LAST_SHARE = 0.08  # of the budget, for choosing among a contender's finalists, as the default search does
UNSEEN = 10**6


_AT_RELEASE = """
scenario = tbs_sim.load_scenario(sys.argv[1])
tbs_sim.optimize(scenario, settings=tbs_sim.SearchSettings(budget=1000))
import time; start = time.perf_counter()
tbs_sim.save_plan(tbs_sim.optimize(scenario).plan, sys.argv[1] + "/plan.json")
print(time.perf_counter() - start)
"""


def quality() -> Rows:
    seeds = {"five-stop": 2, "ankara-istanbul": 3, "twenty-stop": 2}
    return [_quality(named(name).replace(diversion=None), count) for name, count in seeds.items()]


def quality_with_diversion() -> Rows:
    heavy = (named(f"{count} stations").replace(diversion={"buy_up": 0.5, "wait": 0.2}) for count in (12, 20))
    return [_quality(scenario, 10, longer=True) for scenario in (named("ankara-istanbul"), *heavy)]


def _quality(scenario: tbs_sim.Scenario, seeds: int, longer: bool = False) -> dict[str, object]:
    with released() as source, tempfile.TemporaryDirectory() as folder:
        tbs_sim.save_scenario(scenario, folder)
        before = float(with_source(source, _AT_RELEASE, folder).output)
        plans, times = [tbs_sim.load_plan(scenario, f"{folder}/plan.json")], []
    tbs_sim.optimize(scenario, settings=tbs_sim.SearchSettings(budget=1000))
    for seed in range(seeds):
        start = time.perf_counter()
        plans.append(tbs_sim.optimize(scenario, seed=seed).plan)
        times.append(time.perf_counter() - start)
    if longer:
        settings = tbs_sim.SearchSettings(budget=3 * default_budget(scenario), generations=1200)
        plans.append(tbs_sim.optimize(scenario, settings=settings, seed=99).plan)
    revenue = tbs_sim.evaluate(scenario, plans, tbs_sim.sample(scenario, 100_000, UNSEEN)).mean(axis=1)
    found = revenue[1 : 1 + seeds]
    return {
        "line": scenario.name,
        "worst": f"{found.min():,.1f}",
        "median": f"{np.median(found):,.1f}",
        "best of all": f"{revenue.max():,.1f}",
        "seeds within 0.03%": f"{(found >= revenue.max() * 0.9997).sum()} of {seeds}",
        "median seconds": f"{np.median(times):.1f}",
        "0.1.0, seed 0": f"{revenue[0]:,.1f} in {before:.1f} s",
    }


def warm_start() -> Rows:
    """A sweep's cells, each searched from the baseline's plan, against `optimize` on each."""
    rows, scenario, rates = list[dict[str, object]](), named("ankara-istanbul"), [0.2, 0.1, 0.3]
    study = {"scenario": scenario, "policies": ["tbs"], "plans": "reoptimize", "draws": 100_000}
    with mock.patch.object(cells, "search", _timed(cells.search, times := list[float]())):
        table = tbs_sim.sweep(study | {"grid": {"buy_up": rates, "wait": [0.3], "scale": [1, 1.1]}})
    for row, warm in list(zip(table.itertuples(), times, strict=True))[1:4]:
        own = scenario.replace(scale=row.scale, diversion={"buy_up": row.buy_up, "wait": 0.3})
        found = _timed(tbs_sim.optimize, cold := list[float]())(own, draws=2)
        revenue = tbs_sim.evaluate(own, [found.plan], tbs_sim.sample(own, 100_000)).mean()
        cell = {
            "buy_up": row.buy_up,
            "scale": row.scale,
            "from scratch": f"{revenue:,.1f}",
            "from the baseline": f"{row.revenue:,.1f}",
        }
        rows.append(cell | {"times faster": f"{cold[0] / warm:.1f}"})
    return rows


def _timed(call: Callable[..., Any], times: list[float]) -> Callable[..., Any]:
    def timed(*arguments: Any, **options: Any) -> Any:
        start, result = time.perf_counter(), call(*arguments, **options)
        times.append(time.perf_counter() - start)
        return result

    return timed


def _ours(preset: str) -> Callable[[Space, int], Population]:
    def run(space: Space, seed: int) -> Population:
        search = Search(space, tbs_sim.SearchSettings(preset=preset, budget=BUDGET), seed)
        return winner(search, run_search(search)[0])

    return run


def _best_of(space: Space, plans: Population, seed: int) -> Population:
    customers = drawn_for(Purpose.VALIDATION, space.scenario, int(BUDGET * _LAST_SHARE / plans.size), seed)
    plans = space.compacted(plans)
    return plans.take([int(score(space.scenario, plans, customers).mean(axis=1).argmax())])


def _random_search(space: Space, seed: int) -> Population:
    customers = drawn_for(Purpose.SEARCH, space.scenario, 50, seed)
    plans = space.compacted(space.at_random(int(BUDGET * (1 - _LAST_SHARE) / 50), np.random.default_rng(seed)))
    return _best_of(space, plans.take(np.argsort(-score(space.scenario, plans, customers).mean(axis=1))[:128]), seed)


def _pymoo(space: Space, seed: int) -> Population:
    """pymoo's GA with its own operators, on a gene per product and per bucket, and one fixed set of draws."""
    scenario, products, size, draws = space.scenario, space.widths[0], 128, 150
    customers = drawn_for(Purpose.SEARCH, scenario, draws, seed)

    def decoded(genes: np.ndarray) -> Population:
        scaled = genes[:, :products] * (space.buckets + 1 - 1e-9)
        bucket_of = scaled.astype(np.int64) - 1
        bucket_of[space.trains[0].places(bucket_of, scaled % 1) >= space.cells] = -1
        return space.compacted(
            Population(bucket_of, apportion(genes[:, products:], scenario.capacity), np.full(len(genes), NEVER))
        )

    class Buckets(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict[str, np.ndarray], *_rest: Any, **_options: Any) -> None:
            plans = decoded(genes)
            out["F"] = -tbs_sim.evaluate(
                scenario, [plans.plan(scenario.line, row) for row in range(plans.size)], customers
            ).mean(axis=1)

    problem = Buckets(n_var=products + space.buckets, n_obj=1, xl=0.0, xu=1.0)
    result = minimize(problem, GA(pop_size=size), ("n_eval", int(BUDGET * (1 - _LAST_SHARE) / draws)), seed=seed)
    return _best_of(space, decoded(result.pop.get("X")), seed)


def contest() -> Rows:
    contenders = {
        "default": _ours("default"),
        "paper preset": _ours("paper"),
        "random search": _random_search,
        "pymoo GA": _pymoo,
    }
    rows: Rows = []
    for name in ("five-stop", "ankara-istanbul", "twenty-stop"):
        scenario = tbs_sim.load_scenario(name).replace(diversion=None)
        space, customers = Space.of(scenario, None, None, False), tbs_sim.sample(scenario, 50_000, UNSEEN)
        plans = Population.joined(*(run(space, seed) for run in contenders.values() for seed in range(SEEDS)))
        gains = score(scenario, plans, customers).mean(axis=1) - tbs_sim.evaluate(scenario, ["fcfs"], customers).mean()
        by_contender = zip(contenders, gains.reshape(-1, SEEDS), strict=True)
        rows.append({"line": name, **{label: f"{own.mean():+,.0f} ({own.min():+,.0f})" for label, own in by_contender}})
    return rows
