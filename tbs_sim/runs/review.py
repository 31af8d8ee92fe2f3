"""`check`: what a scenario asks of its train, and what looks wrong in it."""

from typing import Any

import numpy as np
import pandas as pd

from tbs_sim.customers.distributions import Moments, moments_of
from tbs_sim.customers.machine import NO_DIVERSION
from tbs_sim.errors import listing
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.model.diversion import NO_SECOND, WAIT
from tbs_sim.model.scenario import Scenario
from tbs_sim.results.provenance import provenance
from tbs_sim.results.tables import Annotated

_NOTABLE = 0.005  # of demand or revenue
_NEARLY_FULL = 0.8
_NAMED = 5  # products in one warning


class Review(Annotated):
    """A row per leg: expected demand against seats."""

    customers: float  # expected per departure
    bottleneck: str  # the leg with the most demand for each seat
    warnings: list[str]
    provenance: dict[str, Any]


def check(scenario: ScenarioLike) -> Review:
    """Validate and summarise a scenario.

    Args:
        scenario: a `Scenario`, or what `load_scenario` takes.
    """
    scenario = as_scenario(scenario)
    line, moments = scenario.line, moments_of(scenario.line, scenario.demand)
    mean = moments.mean
    demand, seats = line.loads(mean), scenario.leg_seats
    legs = pd.DataFrame(
        [(line.routes[train].name, line.stations[a], line.stations[b]) for train, a, b in line.legs],
        columns=["train", "origin", "destination"],
    ).iloc[:, int(len(line.routes) == 1) :]
    return Review.of(
        legs.assign(demand=demand, seats=seats, demand_per_seat=demand / seats),
        customers=float(mean.sum()),
        bottleneck=line.leg(int((demand / seats).argmax())),
        warnings=[*_demand_warnings(scenario, mean), *_prospects(scenario, moments), *_diversion_warnings(scenario)],
        provenance=provenance(scenario, None),
    )


def _demand_warnings(scenario: Scenario, drawn: np.ndarray) -> list[str]:
    line, model, warnings = scenario.line, scenario.demand.model, []
    stated = line.mean * scenario.demand.scale

    def named(chosen: np.ndarray) -> str:
        return listing(map(line.trip, np.flatnonzero(chosen).tolist()), _NAMED)

    if (unpaid := (line.fare == 0) & (drawn > 0)).any():
        warnings.append(f"There is demand but no fare for {named(unpaid)}: these customers fill seats for nothing.")
    if model == "normal" and drawn.sum() > stated.sum() * (1 + _NOTABLE) + 0.05:
        warnings.append(
            f"Clipping normal demand at zero lifts the mean from {stated.sum():,.1f} to {drawn.sum():,.1f} customers, "
            f"most for {line.trip(int((drawn - stated).argmax()))}. The negative-binomial model keeps the means."
        )
    if model == "negative-binomial" and (narrow := line.sd**2 < stated).any():
        warnings.append(f"The variance is below the mean for {named(narrow)}: their demand is drawn as Poisson.")
    return warnings


def _prospects(scenario: Scenario, moments: Moments) -> list[str]:
    """With seats to spare, a policy can gain only by refusing customers who then pay more."""
    load = scenario.line.loads(moments.mean)
    busy_day = load + 2 * np.sqrt(scenario.line.loads(moments.variance) + moments.shock_variance * load**2)
    if ((load >= _NEARLY_FULL * scenario.leg_seats) | (busy_day > scenario.leg_seats)).any():
        return []
    gain = _buy_up_gain(scenario, moments.mean)
    if gain < _NOTABLE:
        return ["No leg is expected to fill, so there is little for any policy to gain."]
    return [
        f"No leg is expected to fill, yet closing tickets whose customers then pay more could gain up to {gain:.0%}."
    ]


def _buy_up_gain(scenario: Scenario, mean: np.ndarray) -> float:
    """Of revenue, on a train with a seat for everyone."""
    fare = worth = scenario.line.fare
    for _ in range(scenario.rules.max_attempts - 1):
        refusing = np.zeros(len(fare))
        for source, first, second, probability in (scenario.diversion or NO_DIVERSION).blocks():
            single = worth[np.where(first == WAIT, source, first)]
            following = np.where(second == NO_SECOND, single, fare[first] + fare[second])
            refusing += np.bincount(source, probability * following, len(fare))
        before, worth = worth, np.maximum(fare, refusing)
        if np.allclose(before, worth, rtol=_NOTABLE / 10, atol=0):
            break
    return mean @ (worth - fare) / (mean @ fare) if mean @ fare else float(mean @ worth > 0)


def _diversion_warnings(scenario: Scenario) -> list[str]:
    line, cases, count = scenario.line, list[str](), 0
    for source, first, second, _ in (scenario.diversion or NO_DIVERSION).blocks():
        reach = line.origin[source]  # the station up to which the tickets cover the trip
        for ticket in (first, np.where(second == NO_SECOND, first, second), first):
            reach = np.where(line.origin[ticket] <= reach, np.maximum(reach, line.destination[ticket]), reach)
        short = np.flatnonzero((first != WAIT) & (reach < line.destination[source]))
        count += len(short)
        cases += [
            f"{line.trip(source[at])} to "
            + " + ".join(line.trip(each) for each in (first[at], second[at]) if each >= 0)
            for at in short[: _NAMED - len(cases)]
        ]
    more = f" and {count - _NAMED:,} more" * (count > _NAMED)
    return [f"A diversion goes to a ticket that does not cover the trip: {listing(cases)}{more}."] if cases else []
