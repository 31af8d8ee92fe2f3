"""Searches for several kinds of plan on one scenario, which build on each other."""

from collections.abc import Iterable, Mapping

from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.search.loop import Search, default_budget
from tbs_sim.search.running import Found, find_to_the_end
from tbs_sim.search.settings import PRESETS, SearchSettings
from tbs_sim.search.space import space_for

_AFTER_TBS = 0.6
WARM = 1 / 6  # of a search's budget and generations, where it starts from good plans


def lighter(scenario: Scenario, settings: SearchSettings, share: float, warm: bool = False) -> SearchSettings:
    """With a `share` of the default budget, unless the user has set one."""
    if settings.budget is not None or settings.preset != "default" or (share == 1 and not warm):
        return settings
    generations = int(PRESETS["default"]["generations"] * WARM) if warm and settings.generations is None else None
    return settings.but(budget=max(100, int(default_budget(scenario) * share * WARM**warm)), generations=generations)


def find_each(
    scenario: Scenario,
    policies: Iterable[str],
    shape: tuple[int | None, int | None],
    settings: SearchSettings,
    seed: int,
    share: float = 1.0,
    starts: Mapping[str, Plan] | None = None,
) -> dict[str, Found]:
    """A search for each of `policies`, from its plan in `starts` if it has one.

    With a release, the grouping matters less, so `tbs-release` takes less effort, and has the `tbs` plan as a seed.
    """
    found: dict[str, Found] = {}
    for policy in sorted({*policies}):
        known = [starts[policy]] if starts and policy in starts else []
        warm, after_tbs = bool(known), policy == "tbs-release" and "tbs" in found
        known += [found["tbs"].plan] if after_tbs else []
        # The paper's operators are for buckets alone.
        own = (
            SearchSettings(budget=settings.budget)
            if policy == "pblc-searched" and settings.preset != "default"
            else settings
        )
        known = known if own.preset == "default" else []
        own = lighter(scenario, own, share * _AFTER_TBS**after_tbs, warm)
        search = Search(space_for(scenario, policy, *shape), own, seed, known, warm=warm)
        found[policy] = find_to_the_end(search)
    return found
