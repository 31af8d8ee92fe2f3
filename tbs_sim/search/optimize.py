"""`optimize`: run a search to its end, and report its plan on further draws."""

from pathlib import Path
from typing import Any

import pandas as pd

from tbs_sim.customers.sampled import check_draws, check_seed, sample
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.files.text import PathLike, as_path
from tbs_sim.files.writing import check_free
from tbs_sim.meters import clock, meter
from tbs_sim.model.plan import BucketPlan
from tbs_sim.results.provenance import provenance
from tbs_sim.results.tables import Annotated
from tbs_sim.runs.simulate import DRAWS, run_policies
from tbs_sim.search.checkpoint import load_checkpoint, save_checkpoint
from tbs_sim.search.finish import tidied, winner
from tbs_sim.search.loop import Record, Search, State
from tbs_sim.search.settings import SearchSettings, as_settings
from tbs_sim.search.space import Space

_SAVE_EVERY = 2.0  # seconds
_HURRIED_DRAWS = 500  # after Ctrl-C or the time limit


class Optimized(Annotated):
    """Rows for `fcfs` and the plan found, on draws that played no part in finding it."""

    plan: BucketPlan
    beats_fcfs: bool  # whether the whole interval of the gain is above zero
    stopped: str  # generations, stagnation, time or interrupted
    history: pd.DataFrame  # a row per generation
    provenance: dict[str, Any]


def run_search(search: Search, checkpoint: Path | None = None) -> tuple[State, str]:
    """Step until a stop rule holds; return the state and the rule. Ctrl-C is one of them."""
    started = saved = clock()
    state = load_checkpoint(checkpoint, search) if checkpoint and checkpoint.exists() else search.start()
    title = "Searching buckets and release" if search.space.release else "Searching buckets"
    try:
        with meter(title, sum(search.draws), "draw", sum(record.draws for record in state.history)) as advance:
            while not (stopped := _stop_rule(search, state, clock() - started)):
                state = search.step(state)
                advance(state.history[-1].draws)
                if checkpoint and clock() - saved > _SAVE_EVERY:
                    save_checkpoint(checkpoint, search, state)
                    saved = clock()
    except KeyboardInterrupt:
        stopped = "interrupted"
    if checkpoint:
        save_checkpoint(checkpoint, search, state)
    return state, stopped


def _stop_rule(search: Search, state: State, seconds: float) -> str:
    if len(state.history) == len(search.draws):
        return "generations"
    if state.stagnant >= search.settings.get("stagnation", float("inf")):
        return "stagnation"
    return "time" if seconds >= search.settings.get("seconds", float("inf")) else ""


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
) -> Optimized:
    """Search for the best plan of up to `buckets` buckets with up to `cells` products each.

    `settings` may be the file that `tune` writes. `draws` are those of the report. With `checkpoint`, the search is
    saved there as it goes, and resumed from there. Ctrl-C returns the best plan so far, with `stopped` saying so.
    """
    scenario, draws, seed = as_scenario(scenario), check_draws(draws), check_seed(seed)
    search = Search(Space.of(scenario, buckets, cells, release), as_settings(settings).but(preset=preset), seed)
    check_free([checkpoint] if checkpoint else [], force=True)
    state, stopped = run_search(search, as_path(checkpoint) if checkpoint else None)
    most = _HURRIED_DRAWS if stopped in ("interrupted", "time") else None
    try:
        plan = tidied(search, winner(search, state, most), most)
        results = run_policies(scenario, {"fcfs": "fcfs", plan.policy: plan}, sample(scenario, draws, seed))
    except KeyboardInterrupt:
        stopped, draws = "interrupted", min(draws, _HURRIED_DRAWS)
        plan = tidied(search, winner(search, state, _HURRIED_DRAWS), _HURRIED_DRAWS)
        results = run_policies(scenario, {"fcfs": "fcfs", plan.policy: plan}, sample(scenario, draws, seed))
    shape = {"buckets": search.space.buckets, "cells": search.space.cells, "release": search.space.release}
    found = {name: results[name].iloc[1] for name in ("revenue", "gain", "gain_low", "gain_high")}
    return Optimized.of(
        results,
        plan=plan,
        beats_fcfs=bool(found["gain_low"] > 0),
        stopped=stopped,
        history=pd.DataFrame(state.history, columns=Record._fields),
        provenance=provenance(scenario, seed, draws=draws, **found, search=shape | search.settings, stopped=stopped),
    )


def optimize_to_the_end(scenario: ScenarioLike, **options: Any) -> Optimized:
    """For runs that build on the plan: they must not carry on after Ctrl-C."""
    found = optimize(scenario, **options)
    if found.stopped == "interrupted":
        raise KeyboardInterrupt
    return found
