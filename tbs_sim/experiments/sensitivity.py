"""Which inputs move a policy's revenue: rows of the diversion matrix, or named factors."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tbs_sim.customers.sampled import check_draws, check_seed
from tbs_sim.errors import InputError, check_choice, check_number, check_whole, shown
from tbs_sim.experiments.axes import Cell, varied
from tbs_sim.experiments.batches import run_cells
from tbs_sim.experiments.cells import search, with_plans
from tbs_sim.experiments.executors import executor
from tbs_sim.experiments.study import Recipe, labelled
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.meters import meter
from tbs_sim.model import limits
from tbs_sim.model.assumed import RATES
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import Policy, follows_demand, kind_of
from tbs_sim.results.comparisons import paired
from tbs_sim.results.provenance import provenance
from tbs_sim.runs.simulate import BOUND_DRAWS

FACTORS = (*RATES, "scale", "shock", "capacity")
RANGES = {"buy_up": (0.0, 0.4), "wait": (0.0, 0.6), "scale": (0.9, 1.1)}


def _recipe(scenario: Scenario, policy: Policy, draws: int, seed: int, frozen: bool = False) -> Recipe:
    """One policy, with its plan held fixed."""
    recipe = Recipe(labelled(scenario, [policy]), check_draws(draws), BOUND_DRAWS, check_seed(seed), scenario, frozen)
    return with_plans(recipe, search(recipe, scenario))


def _outcomes(
    recipe: Recipe, scenario_of: Callable[[int], Scenario], count: int, scheduler: Any
) -> Iterator[tuple[int, np.ndarray]]:
    with executor(scheduler) as execute, meter("Varying inputs", count * recipe.draws, "draw") as advance:
        for finished in run_cells(recipe, lambda cell: Cell(scenario_of(cell)), range(count), execute, advance):
            for cell, _, outcome in finished:
                yield cell, next(iter(outcome.tallies.values())).revenue


def row_effects(
    scenario: ScenarioLike, policy: Policy = "fcfs", *, draws: int = 2000, seed: int = 0, scheduler: Any = None
) -> pd.DataFrame:
    """Rank products by what their diversion row earns: revenue with it, less revenue if its customers just left.

    Args:
        scenario: a `Scenario`, or what `load_scenario` takes.
        policy: a name, a plan or a `CustomPolicy`. Buckets that need a search get one, once.
        draws: for each row.
        seed: the same seed draws the same customers.
        scheduler: a Dask address or `Client`.
    """
    scenario = as_scenario(scenario)
    line, matrix = scenario.line, scenario.diversion
    if matrix is None:
        raise InputError("the scenario has no diversion matrix whose rows could matter; give it one.")
    recipe, products = _recipe(scenario, policy, draws, seed), len(line.ids)
    ((_, whole),) = _outcomes(recipe, lambda _cell: scenario, 1, scheduler)

    def without(row: int) -> Scenario:
        return scenario.replace(diversion=matrix.with_probabilities(matrix.probability * (matrix.source != row)))

    effects = {
        row: paired("effect", whole, revenue) for row, revenue in _outcomes(recipe, without, products, scheduler)
    }
    table = pd.DataFrame({"product": line.ids[row], "trip": line.trip(row), **effects[row]} for row in range(products))
    table = table.sort_values("effect", key=abs, ascending=False, kind="stable", ignore_index=True)
    table.attrs["provenance"] = provenance(scenario, seed, draws=draws, policy=kind_of(policy).name)
    return table


def sobol(
    scenario: ScenarioLike,
    policy: Policy = "fcfs",
    factors: Mapping[str, tuple[float, float]] | None = None,
    *,
    samples: int = 128,
    draws: int = 500,
    seed: int = 0,
    scheduler: Any = None,
    frozen: bool = False,
) -> pd.DataFrame:
    """First-order and total Sobol' indices of mean revenue, for factors that vary evenly between two bounds.

    It runs `samples × (factors + 2)` cells. The intervals are SciPy's bootstrap over the samples.

    Args:
        scenario: a `Scenario`, or what `load_scenario` takes.
        policy: a name, a plan or a `CustomPolicy`.
        factors: low and high by name: `buy_up`, `wait`, `other_train`, `scale`, `shock` or `capacity`.
        samples: a power of two.
        draws: for each cell.
        seed: of the samples and the customers.
        scheduler: a Dask address or `Client`.
        frozen: keep a policy such as `pblc` on the scenario's own demand, in place of each point's.
    """
    from scipy import stats

    scenario, ranges = as_scenario(scenario), dict(RANGES if factors is None else factors)
    if check_whole("samples", samples, 8, limits.CELLS) & (samples - 1) or not ranges:
        raise InputError(f"samples is {samples} for {len(ranges)} factors; give a power of two, and a factor at least.")
    for name, bounds in ranges.items():
        check_choice("factor", name, FACTORS)
        ends = [check_number(name, bound, 0, limits.SEATS) for bound in np.array(bounds, object).flat]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"{name} has the range {shown(bounds)}; give a low value, then a higher one.")
    lows, highs = np.array(list(ranges.values()), np.float64).T

    def at(point: np.ndarray) -> Scenario:
        settings = dict(zip(ranges, point.tolist(), strict=True))
        return varied(scenario, settings | {name: round(settings[name]) for name in {"capacity"} & {*settings}})

    # The factors must be independent, so every corner has to be a valid scenario.
    at(lows), at(highs)
    recipe, count = _recipe(scenario, policy, draws, seed, frozen), len(ranges)
    first, second = np.split(stats.qmc.Sobol(2 * count, rng=np.random.default_rng(seed)).random(samples), 2, axis=1)
    mixed = [np.where(np.arange(count) == factor, second, first) for factor in range(count)]
    points = lows + (highs - lows) * np.concatenate([first, second, *mixed])
    means = np.empty(len(points))
    for cell, revenue in _outcomes(recipe, lambda cell: at(points[cell]), len(points), scheduler):
        means[cell] = revenue.mean()
    table = pd.DataFrame({"factor": list(ranges), **sobol_indices(means, samples, seed)})
    inputs = {"draws": draws, "policy": kind_of(policy).name, "factors": ranges, "samples": samples}
    inputs["follows_demand"] = follows_demand(next(iter(recipe.policies.values()))) and not frozen
    table.attrs["provenance"] = provenance(scenario, seed, **inputs)
    return table


def sobol_indices(responses: np.ndarray, samples: int, seed: int) -> dict[str, np.ndarray]:
    """From responses at the points A, B, and A with each factor in turn from B."""
    from scipy import stats

    blocks = responses.reshape(-1, samples)
    factors = len(blocks) - 2
    blocks = np.concatenate([blocks, blocks[:1]])  # SciPy fails on a lone factor, so add one that does nothing

    def indices(rows: np.ndarray) -> np.ndarray:
        chosen = blocks[:, rows.astype(np.int64)]
        found = stats.sobol_indices(func={"f_A": chosen[:1], "f_B": chosen[1:2], "f_AB": chosen[2:, None]}, n=samples)
        return np.array([found.first_order, found.total_order]).reshape(2, -1)[:, :factors]

    rows = np.arange(samples)
    bounds = stats.bootstrap(
        [rows], indices, n_resamples=500, vectorized=False, method="percentile", rng=np.random.default_rng(seed)
    ).confidence_interval
    ends = {"": indices(rows), "_low": bounds.low, "_high": bounds.high}
    return {name + end: values[at] for at, name in enumerate(("first_order", "total")) for end, values in ends.items()}
