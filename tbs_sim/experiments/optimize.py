"""`optimize`: run a search to its end, and report its plan on further draws."""

from typing import Any

import pandas as pd

from tbs_sim.customers.sampled import check_draws, check_seed, sample
from tbs_sim.errors import InputError
from tbs_sim.experiments.regret import Doubt, doubt_of, regret
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.files.text import PathLike, as_path
from tbs_sim.files.writing import check_free
from tbs_sim.model.plan import Plan
from tbs_sim.results.provenance import provenance
from tbs_sim.results.tables import Annotated
from tbs_sim.runs.simulate import DRAWS, run_policies
from tbs_sim.search.checkpoint import settings_to_resume
from tbs_sim.search.loop import Record, Search
from tbs_sim.search.running import HURRIED_DRAWS, Found, find
from tbs_sim.search.settings import SearchSettings, as_settings
from tbs_sim.search.space import space_for


class Optimized(Annotated):
    """Rows for `fcfs` and the plan found, on draws that played no part in finding it."""

    plan: Plan
    beats_fcfs: bool  # whether the whole interval of the gain is above zero
    stopped: str  # generations, stagnation, time or interrupted
    history: pd.DataFrame  # a row per generation
    regret: pd.DataFrame | None  # with `matrices`: what this plan and the usual one lose under each
    provenance: dict[str, Any]


def optimize(
    scenario: ScenarioLike,
    *,
    buckets: int | None = None,
    cells: int | None = None,
    release: bool = False,
    preset: str | None = None,
    settings: SearchSettings | PathLike | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    policy: str = "tbs",
    matrices: Any = None,
    concentration: float | None = None,
) -> Optimized:
    """Search for the best plan. Ctrl-C returns the best so far, with `stopped` saying so.

    Args:
        scenario: a `Scenario`, or what `load_scenario` takes.
        buckets: the most on each train.
        cells: the most products in a bucket.
        release: search a release time too.
        preset: the GA's operators: "default" or "paper".
        settings: `SearchSettings`, or the file that `tune` writes.
        draws: for the report.
        seed: the same seed finds the same plan.
        checkpoint: a file in which the search is saved as it goes, and from which it resumes.
        policy: "tbs", "tbs-release", or "pblc-searched" for booking limits.
        matrices: search across several: a list as for a study's axis `diversion`, or how many to take as
            `uncertainty` does.
        concentration: as for `uncertainty`.
    """
    scenario, draws, seed = as_scenario(scenario), check_draws(draws), check_seed(seed)
    if policy == "pblc-searched" and (release or buckets or cells):
        raise InputError("booking limits have no buckets, cells or release; leave those out.")
    space = space_for(scenario, "tbs-release" if release and policy == "tbs" else policy, buckets, cells)
    settings, path = as_settings(settings).but(preset=preset), as_path(checkpoint) if checkpoint else None
    doubt = doubt_of(scenario, matrices, concentration, seed)
    check_free([path] if path else [], force=True)
    resumed = settings_to_resume(path, settings) if path and path.exists() else settings
    found = find(Search(space, resumed, seed, matrices=doubt.machine if doubt else None), path)
    try:
        return optimized(found, draws, doubt if found.stopped != "interrupted" else None, settings)
    except KeyboardInterrupt:
        return optimized(found._replace(stopped="interrupted"), min(draws, HURRIED_DRAWS))


def optimized(
    found: Found, draws: int, doubt: Doubt | None = None, settings: SearchSettings | None = None
) -> Optimized:
    search, plan, state, stopped = found
    scenario = search.space.scenario
    results = run_policies(
        scenario,
        {"fcfs": "fcfs", search.space.policy if plan.policy == "pblc" else plan.policy: plan},
        sample(scenario, draws, search.seed),
    )
    figures = {name: results[name].iloc[1] for name in ("revenue", "gain", "gain_low", "gain_high")}
    how = search.space.shape | search.settings | ({"matrices": len(search.matrices.starts)} if search.matrices else {})
    return Optimized.of(
        results,
        plan=plan,
        beats_fcfs=bool(figures["gain_low"] > 0),
        stopped=stopped,
        history=pd.DataFrame(state.history, columns=Record._fields),
        regret=regret(found, doubt, as_settings(settings), draws) if doubt else None,
        provenance=provenance(scenario, search.seed, draws=draws, **figures, search=how, stopped=stopped),
    )
