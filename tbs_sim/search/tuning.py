"""`tune`: a Taguchi experiment on the GA's settings."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tbs_sim.customers.sampled import check_seed, sample
from tbs_sim.errors import InputError, check_choice, check_whole
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.meters import meter
from tbs_sim.model import limits
from tbs_sim.model.plan import Population
from tbs_sim.results.intervals import interval
from tbs_sim.results.provenance import provenance
from tbs_sim.results.tables import Annotated
from tbs_sim.search.arrays import smallest_array
from tbs_sim.search.finish import winner
from tbs_sim.search.loop import Search, default_budget
from tbs_sim.search.running import run_search
from tbs_sim.search.settings import PRESETS, SearchSettings
from tbs_sim.search.space import Space
from tbs_sim.search.taguchi import analyse, signal_to_noise

FACTORS = {
    "default": {"population": (31, 63, 127), "crossover_rate": (0.2, 0.5, 0.8), "mutation_rate": (0.1, 0.3, 0.6)},
    "paper": {"population": (30, 100, 300), "crossover_rate": (0.3, 0.6, 0.9), "mutation_rate": (0.002, 0.01, 0.05)},
}
_BUDGET_SHARE = 40  # a run gets this fraction of a default search


class Tuned(Annotated):
    """A row per run of the orthogonal array: its levels, mean revenue and signal to noise."""

    effects: pd.DataFrame
    anova: pd.DataFrame
    settings: SearchSettings  # the best level of each factor
    stands_out: bool  # whether any effect does, from the noise
    confirmation: dict[str, float]  # fresh runs at `settings`: the predicted revenue, and that found with its interval
    provenance: dict[str, Any]


def _checked(factors: Mapping[str, Sequence[float]], preset: str) -> dict[str, list[float]]:
    if not factors:
        raise InputError("there are no factors; give one, such as population=30,60,120.")
    checked = {}
    for name, levels in factors.items():
        check_choice("factor", name, PRESETS[preset])
        checked[name] = [getattr(SearchSettings(preset=preset).but(**{name: level}), name) for level in levels]
        if not 2 <= len(set(levels)) == len(levels) <= 5:
            raise InputError(f"{name} has the levels {list(levels)}; give from 2 to 5 different ones.")
    return checked


def tune(
    scenario: ScenarioLike,
    factors: Mapping[str, Sequence[float]] | None = None,
    *,
    preset: str = "default",
    replicates: int = 3,
    budget: int | None = None,
    buckets: int | None = None,
    cells: int | None = None,
    release: bool = False,
    draws: int = 10_000,
    seed: int = 0,
) -> Tuned:
    """Find good GA settings, by Taguchi's method. Every search gets the same budget, and a seed of its own.

    Args:
        scenario: a `Scenario`, or what `load_scenario` takes.
        factors: two to five levels by setting.
        preset: the GA's operators: "default" or "paper".
        replicates: searches for each run of the array.
        budget: simulated departures for each search.
        buckets: the most on each train.
        cells: the most products in a bucket.
        release: search a release time too.
        draws: on which each plan is judged. All runs share them, and none has seen them.
        seed: of the searches and the customers.
    """
    scenario, base = as_scenario(scenario), SearchSettings(preset=preset)
    levels = _checked(FACTORS[preset] if factors is None else factors, preset)
    replicates = check_whole("replicates", replicates, 1, 1000)
    budget = max(default_budget(scenario) // _BUDGET_SHARE, 10_000) if budget is None else budget
    space, design = Space.of(scenario, buckets, cells, release), smallest_array([len(own) for own in levels.values()])
    runs = [{name: own[number] for (name, own), number in zip(levels.items(), row, strict=True)} for row in design]
    customers, seeds = sample(scenario, draws, seed), np.random.default_rng(check_seed(seed))
    for run in runs:
        _check_budget(Search(space, base.but(**run, budget=budget), 0))

    with meter("Tuning", (len(runs) + 1) * replicates, "search") as advance:

        def respond(run: dict[str, float]) -> np.ndarray:
            plans = []
            for _ in range(replicates):
                search = Search(space, base.but(**run, budget=budget), int(seeds.integers(limits.SEED)))
                state, stopped = run_search(search)
                if stopped == "interrupted":
                    raise KeyboardInterrupt
                plans.append(winner(search, state))
                advance(1)
            return space.scores(Population.joined(*plans), customers).revenue.mean(axis=1)

        responses = np.array([respond(run) for run in runs])
        analysis = analyse(design, levels, responses)
        confirmed = respond(analysis.best)
    table = pd.DataFrame(runs).assign(revenue=responses.mean(axis=1), signal_to_noise=signal_to_noise(responses))
    inputs = {"array": f"L{len(design)}", "replicates": replicates, "budget": budget, "draws": draws, "factors": levels}
    return Tuned.of(
        table.assign(**{f"replicate_{number}": column for number, column in enumerate(responses.T, 1)}),
        effects=analysis.effects,
        anova=analysis.anova,
        settings=base.but(**analysis.best),
        stands_out=bool(analysis.anova.stands_out.any()),
        confirmation={"predicted": analysis.predicted, **interval("revenue", confirmed)},
        provenance=provenance(scenario, seed, preset=preset, **inputs),
    )


def _check_budget(search: Search) -> None:
    budget, population = search.settings["budget"], search.settings["population"]
    if abs(search.planned / budget - 1) > 0.02:
        raise InputError(
            f"a budget of {budget:,} cannot be spent evenly: a population of {population} would take "
            f"{search.planned:,}; change the budget."
        )
