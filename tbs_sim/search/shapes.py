"""Comparing plan shapes, as the paper does."""

import math
from collections.abc import Iterable
from typing import Any

from tbs_sim.customers.sampled import check_draws, sample
from tbs_sim.errors import InputError
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.files.text import PathLike
from tbs_sim.meters import meter
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.evaluate import evaluate
from tbs_sim.results.comparisons import against_the_best, paired
from tbs_sim.results.intervals import interval
from tbs_sim.results.provenance import provenance
from tbs_sim.results.tables import Annotated
from tbs_sim.runs.simulate import DRAWS
from tbs_sim.search.loop import Search
from tbs_sim.search.running import find_to_the_end
from tbs_sim.search.settings import SearchSettings, as_settings
from tbs_sim.search.space import Space


class Shapes(Annotated):
    """A row per shape, smallest first: its gain over FCFS and its difference from the best, on common draws."""

    recommended: tuple[int, int]  # the smallest shape that the best does not clearly beat
    plans: dict[tuple[int, int], Plan]
    provenance: dict[str, Any]


def _usual_shapes(scenario: Scenario) -> list[tuple[int, int]]:
    space = Space.of(scenario, None, None, False)
    counts = {1, 2, math.ceil(space.buckets / 2), space.buckets}
    return [(buckets, cells) for buckets in counts for cells in {math.ceil(space.cells / 2), space.cells}]


def compare_shapes(
    scenario: ScenarioLike,
    shapes: Iterable[tuple[int, int]] | None = None,
    *,
    release: bool = False,
    settings: SearchSettings | PathLike | None = None,
    draws: int = DRAWS,
    seed: int = 0,
) -> Shapes:
    """Search each shape (buckets, cells), and name the smallest that is statistically as good as the best.

    Args:
        scenario: a `Scenario`, or what `load_scenario` takes.
        shapes: by default the line's own, and smaller ones.
        release: search a release time too.
        settings: `SearchSettings`, or the file that `tune` writes.
        draws: on which the shapes are compared.
        seed: of the searches and the customers.
    """
    scenario, settings = as_scenario(scenario), as_settings(settings)
    chosen = [(buckets, cells) for buckets, cells in (_usual_shapes(scenario) if shapes is None else shapes)]
    if not chosen:
        raise InputError("there are no shapes to compare; give some, such as 3x4.")
    for buckets, cells in chosen:
        Space.of(scenario, buckets, cells, release)
    chosen = sorted(set(chosen), key=lambda shape: (shape[0] * shape[1], shape[0]))
    customers, plans = sample(scenario, check_draws(draws), seed), {}
    with meter("Searching shapes", len(chosen), "shape") as advance:
        for buckets, cells in chosen:
            plans[buckets, cells] = find_to_the_end(
                Search(Space.of(scenario, buckets, cells, release), settings, seed)
            ).plan
            advance(1)
    first_come, *revenues = evaluate(scenario, ["fcfs", *plans.values()], customers)
    standing = against_the_best(dict(zip(chosen, revenues, strict=True)))
    rows = [
        {"buckets": buckets, "cells": cells, **interval("revenue", revenue), **paired("gain", revenue, first_come)}
        | standing[buckets, cells]
        for (buckets, cells), revenue in zip(chosen, revenues, strict=True)
    ]
    return Shapes.of(
        rows,
        recommended=next(shape for shape, row in zip(chosen, rows, strict=True) if row["as_good_as_best"]),
        plans=plans,
        provenance=provenance(scenario, seed, draws=draws, search=settings.given()),
    )
