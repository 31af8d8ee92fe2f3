"""Choosing a search's winner on draws that it never saw, and tidying it."""

import numpy as np

from tbs_sim.customers.sampled import Purpose
from tbs_sim.model.plan import UNLISTED, BucketPlan, LimitPlan, Plan, Population, trains_of
from tbs_sim.policies.population import score
from tbs_sim.search.loop import Search, State, default_budget
from tbs_sim.search.space import LimitSpace

_NOTHING = 1e-6  # of revenue: a product that adds less changes nothing
_TIDY_DRAWS = 4000
_FEWEST_DRAWS = 100
_TIDY_PASSES = 6


def winner(search: Search, state: State, most_draws: int | None = None) -> Population:
    finalists = search.finalists(state)
    draws = min(search.validation_draws, most_draws or search.validation_draws)
    revenue = search.space.scores(finalists, search.customers(Purpose.VALIDATION, draws)).revenue
    return finalists.take([int(revenue.mean(axis=1).argmax())])


def tidied(search: Search, plan: Population, most_draws: int | None = None) -> Plan:
    """Unlist the products that add nothing, drop empty buckets, and put each train's largest first."""
    space, scenario = search.space, search.space.scenario
    if isinstance(space, LimitSpace):
        return LimitPlan(dict(zip(scenario.line.ids, plan.seats[0].tolist(), strict=True)), made_for=scenario.forecast)
    # A pass tries every listed product, so on a huge line the allowance gives fewer draws, or too few to judge by.
    allowance = max(search.settings["budget"] // 12, default_budget(scenario) // 60)
    trials_in_all = _TIDY_PASSES * (int((plan.bucket_of != UNLISTED).sum()) + 1)
    draws = min(allowance // trials_in_all, most_draws or _TIDY_DRAWS)
    customers = search.customers(Purpose.VALIDATION, max(draws, 1), step=1)

    def without(products: np.ndarray, gone: np.ndarray) -> tuple[Population, np.ndarray]:
        """The plan without the `products` that each row of `gone` marks, and the relative loss of each."""
        trials = plan.take([0] * (len(gone) + 1))
        trials.bucket_of[:-1, products] = np.where(gone, UNLISTED, plan.bucket_of[0, products])
        trials = space.compacted(trials)
        revenue = score(scenario, trials, customers).mean(axis=1)
        return trials, (revenue[-1] - revenue[:-1]) / (revenue[-1] or 1)

    for _ in range(_TIDY_PASSES if draws >= _FEWEST_DRAWS else 0):
        listed = np.flatnonzero(plan.bucket_of[0] != UNLISTED)
        loss = without(listed, np.eye(len(listed), dtype=bool))[1]
        idle = listed[np.argsort(np.abs(loss), kind="stable")][np.sort(np.abs(loss)) <= _NOTHING][: len(listed) - 1]
        if not len(idle):
            break
        # Products may stand in for each other, so take away only as many as are idle together.
        trials, loss = without(idle, np.tri(len(idle), dtype=bool))
        plan = trials.take([np.flatnonzero(loss <= _NOTHING * np.arange(1, len(idle) + 1)).max(initial=0)])
    found = plan.plan(scenario.line, 0)
    trains = trains_of(found, scenario.line)
    buckets = [
        bucket
        for _, bucket in sorted(zip(trains, found.buckets, strict=True), key=lambda own: (own[0], -own[1].seats))
        if bucket.seats
    ]
    return BucketPlan(tuple(buckets), found.release, made_for=scenario.forecast)
