"""`check`: what a scenario asks of its train, and what looks wrong in it."""

from typing import Any

import numpy as np
import pandas as pd

from tbs_sim.customers.distributions import moments_of
from tbs_sim.errors import listing
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.model.diversion import NO_SECOND, WAIT
from tbs_sim.model.scenario import Scenario
from tbs_sim.results.provenance import provenance
from tbs_sim.results.tables import Annotated

_NOTABLE_LIFT = 0.005


class Review(Annotated):
    """A row per leg: expected demand against seats."""

    customers: float  # expected per departure
    bottleneck: str  # the leg with the most demand
    warnings: list[str]
    provenance: dict[str, Any]


def check(scenario: ScenarioLike) -> Review:
    """Validate and summarise a scenario."""
    scenario = as_scenario(scenario)
    line, mean = scenario.line, moments_of(scenario.line, scenario.demand).mean
    demand = mean @ line.uses
    legs = {"origin": line.stations[:-1], "destination": line.stations[1:], "demand": demand}
    return Review.of(
        pd.DataFrame({**legs, "seats": scenario.capacity, "demand_per_seat": demand / scenario.capacity}),
        customers=float(mean.sum()),
        bottleneck=line.leg(int(demand.argmax())),
        warnings=[*_demand_warnings(scenario, mean), *_diversion_warnings(scenario)],
        provenance=provenance(scenario, None),
    )


def _demand_warnings(scenario: Scenario, drawn: np.ndarray) -> list[str]:
    line, model, warnings = scenario.line, scenario.demand.model, []
    stated = line.mean * scenario.demand.scale

    def named(chosen: np.ndarray) -> str:
        return listing(map(line.trip, np.flatnonzero(chosen).tolist()), 5)

    if (unpaid := (line.fare == 0) & (drawn > 0)).any():
        warnings.append(f"There is demand but no fare for {named(unpaid)}: these customers fill seats for nothing.")
    if model == "normal" and drawn.sum() > stated.sum() * (1 + _NOTABLE_LIFT) + 0.05:
        warnings.append(
            f"Clipping normal demand at zero lifts the mean from {stated.sum():,.1f} to {drawn.sum():,.1f} customers, "
            f"most for {line.trip(int((drawn - stated).argmax()))}. The negative-binomial model keeps the means."
        )
    if model == "negative-binomial" and (narrow := line.sd**2 < stated).any():
        warnings.append(f"The variance is below the mean for {named(narrow)}: their demand is drawn as Poisson.")
    if (drawn @ line.uses).max() < 0.8 * scenario.capacity:
        warnings.append("No leg is expected to fill, so there is little for any policy to gain.")
    return warnings


def _diversion_warnings(scenario: Scenario) -> list[str]:
    line, matrix = scenario.line, scenario.diversion
    if matrix is None:
        return []
    ridden = line.uses[matrix.first] | (line.uses[matrix.second] & (matrix.second != NO_SECOND)[:, None])
    short = np.flatnonzero((matrix.first != WAIT) & (line.uses[matrix.source] & ~ridden).any(axis=1))
    cases = [
        f"{line.trip(matrix.source[entry])} to "
        + " + ".join(line.trip(product) for product in (matrix.first[entry], matrix.second[entry]) if product >= 0)
        for entry in short
    ]
    return [f"A diversion goes to a ticket that does not cover the trip: {listing(cases, 5)}."] if cases else []
