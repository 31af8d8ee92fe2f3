"""`compare`: the main job."""

from collections.abc import Iterable, Mapping

import numpy as np

from tbs_sim.customers.base import Customers
from tbs_sim.customers.sampled import check_draws, check_seed
from tbs_sim.errors import InputError
from tbs_sim.experiments.optimize import Optimized, optimized
from tbs_sim.experiments.sweep import sweep
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.files.text import PathLike
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.custom import CustomPolicy
from tbs_sim.policies.registry import BASELINE, KINDS, Policy, check_label, kind_of, needs_search
from tbs_sim.results.tables import Results
from tbs_sim.runs.simulate import DRAWS, customers_for, run_policies, usual_bound_draws
from tbs_sim.search.settings import SearchSettings, as_settings
from tbs_sim.search.several import find_each
from tbs_sim.search.space import Space

_EFFORT = (40, 200), (0.22, 0.5)  # products, and the share of `optimize`'s budget for buckets and for limits alike
_LONG_LINE, _LONG_LINE_DRAWS = 11, 2000  # legs: `dynamic` costs their cube on a train
_SEARCH_REPORT_DRAWS = 2000
_RESAMPLE_DRAWS = 300

Own = Plan | CustomPolicy


def compare(
    scenario: ScenarioLike,
    plans: Own | Iterable[Own] | Mapping[str, Own] = (),
    *,
    policies: Iterable[str | CustomPolicy] | None = None,
    draws: int | None = None,
    bound_draws: int | None = None,
    seed: int = 0,
    buckets: int | None = None,
    cells: int | None = None,
    settings: SearchSettings | PathLike | None = None,
    customers: Customers | Scenario | None = None,
) -> Results:
    """Compare policies on the same fresh draws, each with its paired gain over `fcfs`.

    Args:
        scenario: a `Scenario`, or what `load_scenario` takes. Every policy is made for it.
        plans: plans or `CustomPolicy`s to add, in a list or by your own names. With any plan, nothing is searched
            unless `policies` names it.
        policies: only these, and `fcfs`. By default all but `nested` and `bid-price`, and `pblc-searched` only where
            customers divert.
        draws: 10,000 by default, or 2,000 beyond 11 legs.
        bound_draws: with diversion, `hindsight` takes only the first so many: 500 by default, or 40 on a day.
        seed: of the searches and the customers.
        buckets: the most on each train.
        cells: the most products in a bucket.
        settings: of the searches: `SearchSettings`, or the file that `tune` writes.
        customers: who comes, as for `simulate`.
    """
    scenario, settings = as_scenario(scenario), as_settings(settings)
    named = [policies] if isinstance(policies, str | CustomPolicy) else list(policies or ())
    given = _labelled(scenario, plans, [each for each in named if isinstance(each, CustomPolicy)])
    met = customers_for(
        scenario, customers, draws, seed, DRAWS if len(scenario.line.legs) <= _LONG_LINE else _LONG_LINE_DRAWS
    )
    bound_draws = check_draws(usual_bound_draws(scenario) if bound_draws is None else bound_draws, "bound_draws")
    Space.of(scenario, buckets, cells, False)
    if policies is None:
        planned = any(isinstance(each, Plan) for each in given.values())
        named = [name for name, kind in KINDS.items() if kind.usual(met.chains) and not (planned and kind.searched)]
    if any(isinstance(each, Plan) for each in named):
        raise InputError("policies holds a plan; give it in `plans`.")
    wanted = {BASELINE, *(kind_of(name).name for name in named if not isinstance(name, CustomPolicy))} - given.keys()
    effort = float(np.interp(len(scenario.products), *_EFFORT)) if settings == SearchSettings() else 1
    seed = check_seed(seed)

    def search() -> dict[str, Optimized]:
        found = find_each(scenario, filter(needs_search, wanted), (buckets, cells), settings, seed, effort)
        return {name: optimized(found[name], _SEARCH_REPORT_DRAWS) for name in KINDS if name in found}

    results = run_policies(
        scenario, _in_order({name: name for name in KINDS if name in wanted} | given), met, bound_draws, search
    )
    results.provenance["searches"] = {name: own.provenance["search"] for name, own in results.searches.items()}
    if scenario.resamples and customers is None and results.plans:
        study: dict[str, object] = {"scenario": scenario, "policies": {BASELINE: BASELINE, **results.plans}}
        study["uncertainty"] = {"matrices": len(scenario.resamples)}
        results.resampled = sweep(study, seed=seed, draws=min(len(met), _RESAMPLE_DRAWS))
    return results


def _labelled(
    scenario: Scenario, plans: Own | Iterable[Own] | Mapping[str, Own], more: list[CustomPolicy]
) -> dict[str, Own]:
    """Those without a name of the user's go by their kind, numbered from the second on."""
    labelled = dict(plans) if isinstance(plans, Mapping) else {}
    others = [] if labelled else [plans] if isinstance(plans, Own | str) else list(plans)
    if not all(isinstance(each, Own) for each in (*labelled.values(), *others)):
        raise InputError("plans must come from load_plan or optimize; name policies with `policies`.")
    for each in (*others, *more):
        name, number = kind_of(each).name, 1
        while (label := f"{name}-{number}" if number > 1 else name) in labelled:
            number += 1
        labelled[label] = each
    for label, each in labelled.items():
        check_label(label, each)
        if isinstance(each, Plan):
            each.check(scenario)
    return labelled


def _in_order(policies: Mapping[str, Policy]) -> dict[str, Policy]:
    """As the kinds are listed, with the user's own functions just before the bounds."""
    places = {name: place + kind.is_bound for place, (name, kind) in enumerate(KINDS.items())}
    last = sum(not kind.is_bound for kind in KINDS.values())
    return dict(sorted(policies.items(), key=lambda own: places.get(own[0], places.get(kind_of(own[1]).name, last))))
