"""The kernels against scalar C, plain Python and HiGHS."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy import optimize

import tbs_sim
from benchmarks.baseline import ScalarC, random_plans, recorded
from benchmarks.lines import named
from benchmarks.timing import Race, Rows, on_threads, process
from tbs_sim.customers.base import whole_chains
from tbs_sim.customers.sampled import Purpose, drawn_for
from tbs_sim.policies.network import best_tickets
from tbs_sim.policies.registry import Policy, twin_for
from tbs_sim.reference.rounds import sell_departure

LINES = {"ankara-istanbul": 7, "twenty-stop": 12}  # buckets
LARGE = {"30 stations": 12, "beijing-shanghai": 8}  # on a quarter of the draws
PLANS, DRAWS = 128, 400
TARGETS = {
    "this processor": {},
    "AVX2 only": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+bmi,+bmi2,+fma"},
}


def _plain(name: str) -> tbs_sim.Scenario:
    return named(name).replace(diversion=None)


def race_population(name: str) -> dict[str, object]:
    scenario = _plain(name)
    plans, customers = (
        random_plans(scenario, PLANS, (LINES | LARGE)[name]),
        recorded(scenario, DRAWS // (1 + 3 * (name in LARGE))),
    )
    scalar, engine = ScalarC(scenario, plans, customers), partial(tbs_sim.evaluate, scenario, plans, customers)
    few = [list(customers.listed(draw)) for draw in range(1)]

    def plain_python() -> list[float]:
        draws = (sell_departure(twin_for(scenario, plans[0]), listed) for listed in few)
        return [sum(scenario.products[each.product].fare for one in draw for each in one.tickets) for draw in draws]

    np.testing.assert_allclose(engine(), scalar(), rtol=1e-12)
    np.testing.assert_allclose(engine()[0, :1], plain_python(), rtol=1e-12)
    race = Race({"c": scalar, "one": on_threads(1, engine), "python": plain_python}, 5)
    requests = PLANS * scalar.customers
    return {
        "scalar C, ns": f"{1e9 * race.seconds('c') / requests:.1f}",
        "tbs-sim, ns": f"{1e9 * race.seconds('one') / requests:.2f}",
        "× scalar C": f"{race.ratio('c', 'one'):.1f}",
        "× plain Python": f"{race.ratio('python', 'one') * requests / sum(map(len, few)):,.0f}",
        "digest": hashlib.sha256(engine().tobytes()).hexdigest(),
    }


def population() -> Rows:
    rows: Rows = []
    for name in LINES | LARGE:
        script = f"import json, benchmarks.kernels as k; print(json.dumps(k.race_population({name!r})))"
        found = {target: json.loads(process(script, **environment).output) for target, environment in TARGETS.items()}
        if len({row.pop("digest") for row in found.values()}) > 1:
            raise AssertionError(f"{name}: results differ between processors")
        rows += [{"line": name, "compiled for": target, **row} for target, row in found.items()]
    return rows


def _race_threads(name: str, draws: int) -> dict[str, object]:
    scenario = _plain(name)
    customers = recorded(scenario, draws) if draws == DRAWS else tbs_sim.sample(scenario, draws)
    engine = partial(tbs_sim.evaluate, scenario, random_plans(scenario, PLANS, LINES[name]), customers)
    one, two = on_threads(1, engine), on_threads(2, engine)
    np.testing.assert_array_equal(one(), two())
    with ThreadPoolExecutor(1) as pool:

        def twice_at_once() -> None:
            other = pool.submit(one)
            one()
            other.result()

        race = Race({"one": one, "two": two, "twice": twice_at_once}, 41 if draws == DRAWS else 11)
    return {
        "line": name,
        "draws": f"{draws:,}",
        "one thread, ms": f"{1000 * race.seconds('one'):,.0f}",
        "two threads over one": f"{race.ratio('one', 'two'):.2f}",
        "two separate runs at once": f"{2 * race.ratio('one', 'twice'):.2f}",
    }


def threads() -> Rows:
    return [_race_threads(name, draws) for name in LINES for draws in (DRAWS, 10 * DRAWS)]


def diversion() -> Rows:
    rows: Rows = []
    for name, buckets in LINES.items():
        plain = _plain(name)
        plans, jobs, attempts = random_plans(plain, PLANS, buckets), {}, {}
        for kind, scenario in (("without", plain), ("with", plain.replace(diversion=tbs_sim.assumed_diversion(plain)))):
            customers = tbs_sim.sample(scenario, DRAWS, seed=1)
            jobs[kind] = on_threads(1, partial(tbs_sim.evaluate, scenario, plans, customers))
            attempts[kind] = len(whole_chains(customers.arrivals(range(DRAWS)), customers.chains).states)
        cost, more = Race(jobs).ratio("with", "without"), attempts["with"] / attempts["without"]
        rows.append(
            {
                "line": name,
                "attempts per customer": f"{more:.2f}",
                "cost per customer": f"{cost:.2f}×",
                "cost per attempt": f"{cost / more:.2f}×",
            }
        )
    return rows


def one_policy() -> Rows:
    rows: Rows = []
    draws = 20_000
    for name, buckets in LINES.items():
        scenario = tbs_sim.load_scenario(name)
        scalar = ScalarC(scenario, random_plans(scenario, 32, buckets), recorded(_plain(name), DRAWS))
        found = tbs_sim.optimize(scenario, settings=tbs_sim.SearchSettings(budget=2_000_000, generations=100)).plan
        policies: dict[str, Policy] = {"fcfs": "fcfs", "pblc": "pblc", "tbs": found}
        jobs = {
            label: on_threads(1, partial(tbs_sim.simulate, scenario, each, draws=draws))
            for label, each in policies.items()
        }
        race, customers = Race({"c": scalar, **jobs}, 5), draws * tbs_sim.simulate(scenario, draws=draws).customers[0]
        costs = {label: race.ratio(label, "c") * 32 * scalar.customers / customers for label in policies}
        rows.append({"line": name, **{label: f"{cost:.2f}×" for label, cost in costs.items()}})
    return rows


def own_policy() -> Rows:
    rows: Rows = []
    yes = tbs_sim.CustomPolicy("yes", lambda product, time, sold, free, settings: True)
    for name, draws in (("ankara-istanbul", 20_000), ("twenty-stop", 5000), ("beijing-shanghai", 2000)):
        customers = tbs_sim.sample(scenario := _plain(name), draws)
        jobs = {
            label: partial(tbs_sim.evaluate, scenario, [each], customers)
            for label, each in (("fcfs", "fcfs"), ("yes", yes))
        }
        np.testing.assert_array_equal(jobs["yes"](), jobs["fcfs"]())
        rows.append({"line": name, "time over that of fcfs": f"{Race(jobs, 25).ratio('yes', 'fcfs'):.2f}×"})
    return rows


def _race_bound(name: str) -> dict[str, object]:
    scenario = _plain(name)
    line, customers = scenario.line, drawn_for(Purpose.REPORT, scenario, 2000, 1)
    seats, legs = np.full(len(line.stations) - 1, scenario.capacity), line.uses.T.astype(float)

    def highs(demands: np.ndarray) -> list[float]:
        return [
            -optimize.linprog(-line.fare, legs, seats, bounds=np.column_stack([0 * each, each])).fun for each in demands
        ]

    demands, bound = customers.counts(range(100)), partial(tbs_sim.evaluate, scenario, ["hindsight"], customers)
    at_means = partial(best_tickets, scenario, line.mean)
    np.testing.assert_allclose(bound()[0, :100], highs(demands), rtol=1e-9)
    np.testing.assert_allclose(at_means() @ line.fare, highs(line.mean[None]), rtol=1e-9)
    race = Race(
        {
            "highs": partial(highs, demands),
            "flow": on_threads(1, bound),
            "highs lp": partial(highs, line.mean[None]),
            "lp": at_means,
        }
    )
    return {
        "line": name,
        "HiGHS, µs per draw": f"{1e4 * race.seconds('highs'):,.0f}",
        "tbs-sim, µs per draw": f"{500 * race.seconds('flow'):.1f}",
        "hindsight, × HiGHS": f"{20 * race.ratio('highs', 'flow'):.0f}",
        "LP at the means, × HiGHS": f"{race.ratio('highs lp', 'lp'):.0f}",
    }


def bound() -> Rows:
    return [*map(_race_bound, LINES)]
