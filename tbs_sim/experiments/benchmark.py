"""`benchmark`: policies on a suite of scenarios, as one sweep, and their league table."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tbs_sim.customers.sampled import check_draws, check_seed
from tbs_sim.errors import InputError, check_choice
from tbs_sim.experiments.axes import Axis, Grid
from tbs_sim.experiments.study import Recipe, Study, labelled
from tbs_sim.experiments.suite import VERSION, suite
from tbs_sim.experiments.sweep import run_study
from tbs_sim.files.text import PathLike
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario, check_scenario
from tbs_sim.policies.custom import CustomPolicy
from tbs_sim.policies.registry import BASELINE, BOUNDS, KINDS
from tbs_sim.results.tables import Annotated

EFFORT = 0.1  # of `optimize`'s budget, in every search


class Benchmarked(Annotated):
    """A row per scenario and policy."""

    @property
    def league(self) -> pd.DataFrame:
        return league(self)

    @property
    def wins(self) -> pd.DataFrame:
        return wins(self)


def benchmark(
    policies: Iterable[str | CustomPolicy] | None = None,
    out: PathLike | None = None,
    *,
    scenarios: Iterable[str] | Mapping[str, Scenario] | None = None,
    draws: int = 500,
    seed: int = 0,
    scheduler: Any = None,
    force: bool = False,
) -> Benchmarked:
    """Run policies on the built-in suite. The result has a `league` table, and the paired `wins`.

    Args:
        policies: names and `CustomPolicy`s; by default every built-in one. `fcfs` and `bound` always run.
        out: a folder, as for `sweep`: the same call resumes there.
        scenarios: some of the suite's names, or your own scenarios by name.
        draws: for each scenario.
        seed: of the searches and the customers.
        scheduler: a Dask address or `Client`.
        force: discard the cells of a different benchmark in `out`.
    """
    chosen = _scenarios(scenarios)
    usual = [name for name in KINDS if name not in BOUNDS]
    asked = usual if policies is None else [policies] if isinstance(policies, str | CustomPolicy) else list(policies)
    if any(isinstance(each, Plan) for each in asked):
        raise InputError("a plan suits one scenario only; name `tbs`, which is searched on each.")
    for name in (each for each in asked if not isinstance(each, CustomPolicy)):
        check_choice("policy", name, KINDS)
    first, draws = next(iter(chosen.values())), check_draws(draws)
    entries = [BASELINE, *(each for each in asked if each not in (BASELINE, "bound")), "bound"]
    recipe = Recipe(labelled(first, entries), draws, draws, check_seed(seed), first, effort=EFFORT, league=True)
    grid = Grid(first, (Axis("scenario", list(chosen), list(chosen.values())),))
    table = run_study(
        Study(grid, recipe, True, 0, {"suite": None if isinstance(scenarios, Mapping) else VERSION}),
        out,
        scheduler,
        force,
    )
    result = Benchmarked(table)
    result.attrs = table.attrs
    return result


def _scenarios(asked: Iterable[str] | Mapping[str, Scenario] | None) -> dict[str, Scenario]:
    if isinstance(asked, Mapping):
        chosen = {str(name): check_scenario(each) for name, each in asked.items()}
    else:
        known = suite()
        names = list(known if asked is None else [asked] if isinstance(asked, str) else asked)
        for name in names:
            check_choice("scenario of the suite", name, known)
        chosen = {name: known[name] for name in names}
    if not chosen:
        raise InputError("there are no scenarios; name some, or leave them out for the whole suite.")
    return chosen


def wins(table: pd.DataFrame) -> pd.DataFrame:
    """The scenarios on which the row's policy clearly beats the column's, by paired differences."""
    names = [name for name in table.policy.unique() if name not in BOUNDS]
    beaten = table.beats.map(json.loads)
    counts = {other: beaten.map(lambda own, other=other: other in own).groupby(table.policy).sum() for other in names}
    return pd.DataFrame(counts).loc[names].rename_axis("policy")


def league(table: pd.DataFrame) -> pd.DataFrame:
    """A row per policy, best first. Scenarios weigh the same, and the interval covers the draws, not their choice."""
    rows = pd.DataFrame(table)[~table.policy.isin(BOUNDS)]
    grouped, paired = rows.groupby("policy", sort=False), wins(table)
    share = grouped.share_of_bound.mean()
    half = np.sqrt(((rows.share_of_bound_high - rows.share_of_bound) ** 2).groupby(rows.policy).sum()) / grouped.size()
    columns = {
        "share_of_bound": share,
        "share_of_bound_low": share - half,
        "share_of_bound_high": share + half,
        "worst_share": grouped.share_of_bound.min(),
        "unbeaten_on": grouped.as_good_as_best.sum(),
        "paired_wins": paired.sum(axis=1),
        "paired_losses": paired.sum(axis=0),
        "median_microseconds": grouped.microseconds.median(),
    }
    return pd.DataFrame(columns).rename_axis("policy").sort_values("share_of_bound", ascending=False).reset_index()
