"""Plans for a matrix that is not known, and what they lose against the best plan for each."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tbs_sim.customers.machine import chains_of, joined
from tbs_sim.customers.sampled import sample
from tbs_sim.errors import InputError, check_whole
from tbs_sim.experiments.matrices import CONCENTRATION, Around, Refits, listed
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.meters import meter
from tbs_sim.model.diversion import Diversion
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.evaluate import evaluate
from tbs_sim.results.comparisons import paired
from tbs_sim.results.intervals import interval
from tbs_sim.search.loop import Search
from tbs_sim.search.running import Found, find_to_the_end
from tbs_sim.search.settings import SearchSettings
from tbs_sim.search.several import lighter

_MOST_MATRICES = 2000
_JUDGES = 8  # drawn matrices that the search does not meet, each with a search of its own


class Doubt(NamedTuple):
    machine: Chains  # the matrices that the search meets
    judges: dict[Any, Diversion | None]  # those under which its plan is judged, by label


def doubt_of(scenario: Scenario, matrices: Any, concentration: float | None, seed: int) -> Doubt | None:
    if concentration is not None and not isinstance(matrices, Integral):
        raise InputError("concentration is for drawn matrices; give their number as well, or leave it out.")
    if matrices is None:
        return None
    labels: Sequence[Any]
    if isinstance(matrices, Integral):
        count = check_whole("matrices", matrices, 1, _MOST_MATRICES) + _JUDGES
        drawn: Sequence[Diversion | None]
        if scenario.resamples and concentration is None:
            drawn = [each.diversion for each in Refits(scenario, count)]
        else:
            drawn = Around(scenario, count, CONCENTRATION if concentration is None else concentration, seed)
        labels, judges, met = range(_JUDGES), drawn[:_JUDGES], drawn[_JUDGES:] or drawn
    else:
        labels, met = listed(scenario, matrices)
        check_whole("the number of matrices", len(met), 1, _MOST_MATRICES)
        judges = met
    machine = joined([chains_of(scenario.replace(diversion=matrix)) for matrix in met])
    return Doubt(machine, dict(zip(labels, judges, strict=False)))


def regret(found: Found, doubt: Doubt, settings: SearchSettings, draws: int) -> pd.DataFrame:
    """A row per matrix, and a last for all: the best plan's revenue, and the two plans' paired losses against it.

    The usual plan is searched on the scenario's own matrix with the same effort. Each best plan starts from both.
    """
    space, seed, rows, all_revenues = found.search.space, found.search.seed, [], []
    plans = [found.plan, find_to_the_end(Search(space, settings, seed)).plan]
    with meter("Searching each matrix", len(doubt.judges), "matrix") as advance:
        for matrix in doubt.judges.values():
            scenario = space.scenario.replace(diversion=matrix)
            search = Search(replace(space, scenario=scenario), lighter(scenario, settings, 1, True), seed, plans)
            all_revenues.append(
                evaluate(scenario, [find_to_the_end(search).plan, *plans], sample(scenario, draws, seed))
            )
            advance(1)
    for label, (best, own, usual) in zip(
        [*map(str, doubt.judges), "mean"], [*all_revenues, np.mean(all_revenues, axis=0)], strict=True
    ):
        rows.append(
            {
                "matrix": label,
                **interval("best", best),
                **paired("loss", best, own),
                **paired("usual_loss", best, usual),
            }
        )
    return pd.DataFrame(rows)
