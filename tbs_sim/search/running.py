"""Running a search to its end."""

from pathlib import Path
from typing import NamedTuple

from tbs_sim.meters import clock, meter
from tbs_sim.model.plan import Plan
from tbs_sim.search.checkpoint import load_checkpoint, save_checkpoint
from tbs_sim.search.finish import tidied, winner
from tbs_sim.search.loop import Search, State

_SAVE_EVERY = 2.0  # seconds
HURRIED_DRAWS = 500  # after Ctrl-C or the time limit


class Found(NamedTuple):
    search: Search
    plan: Plan
    state: State
    stopped: str  # generations, stagnation, time or interrupted


def run_search(search: Search, checkpoint: Path | None = None) -> tuple[State, str]:
    """Step until a stop rule holds; return the state and the rule. Ctrl-C is one of them."""
    started = saved = clock()
    state = load_checkpoint(checkpoint, search) if checkpoint and checkpoint.exists() else search.start()
    title = f"Searching {search.space.policy.removesuffix('-searched')}"
    try:
        with meter(title, sum(search.draws), "draw", sum(search.draws[: len(state.history)])) as advance:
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


def find(search: Search, checkpoint: Path | None = None) -> Found:
    """Ctrl-C gives the best plan so far."""
    state, stopped = run_search(search, checkpoint)
    most = HURRIED_DRAWS if stopped in ("interrupted", "time") else None
    try:
        return Found(search, tidied(search, winner(search, state, most), most), state, stopped)
    except KeyboardInterrupt:
        return Found(search, tidied(search, winner(search, state, HURRIED_DRAWS), HURRIED_DRAWS), state, "interrupted")


def find_to_the_end(search: Search) -> Found:
    """For runs that build on the plan: they must not carry on after Ctrl-C."""
    found = find(search)
    if found.stopped == "interrupted":
        raise KeyboardInterrupt
    return found
