"""Tallies as tables."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from tbs_sim.customers.base import Customers
from tbs_sim.errors import InputError, check_choice
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.offices.ledger import TOTALS
from tbs_sim.kernels.offices.moments import BY_TRAIN
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.results.comparisons import Row, compared, paired
from tbs_sim.results.intervals import from_moments, interval, sd_of
from tbs_sim.results.tally import Tally, grains_of

_DETAILS = ("legs", "products", "trains", "moves")


class Annotated(pd.DataFrame):
    """A DataFrame that carries the attributes that its class declares. Sorting and filtering keep them."""

    def __init_subclass__(cls) -> None:
        cls._metadata = list(cls.__annotations__)

    @property
    def _constructor(self) -> type[Self]:
        return type(self)

    @classmethod
    def of(cls, rows: Any, **attributes: Any) -> Self:
        table = cls(rows)
        for name, value in attributes.items():
            setattr(table, name, value)
        return table


class Results(Annotated):
    """A row per policy: means per draw, each with its 95% interval in the columns `_low` and `_high`."""

    legs: pd.DataFrame  # a row per policy and leg: passengers on board
    products: pd.DataFrame  # a row per policy and product: tickets, and rejected customers by first choice
    trains: pd.DataFrame  # a row per policy and train
    moves: pd.DataFrame  # a row per policy and two trains: passengers who asked for one, and ride the other
    revenues: dict[str, Floats]  # by policy: the revenue of each draw
    plans: dict[str, Plan]
    searches: dict[str, Any]  # by policy: the result of `optimize`, where a search ran
    resampled: pd.DataFrame | None  # for a fitted scenario: the fixed plans and `fcfs` on each of its resamples
    scenario: Scenario
    met: Customers  # by every policy
    provenance: dict[str, Any]

    @property
    def per_draw(self) -> pd.DataFrame:
        """A row per policy and draw, with its revenue."""
        frames = (
            pd.DataFrame({"policy": policy, "draw": range(len(revenue)), "revenue": revenue})
            for policy, revenue in as_shown(self).revenues.items()
        )
        return pd.concat(frames, ignore_index=True)

    def difference(self, policy: str, baseline: str) -> pd.Series:
        """The mean revenue of `policy` less that of `baseline`, paired draw by draw, with its 95% interval."""
        for name in (policy, baseline):
            check_choice("policy in these results", name, list(self.revenues))
        return pd.Series(
            paired("difference", self.revenues[policy], self.revenues[baseline]), name=f"{policy} - {baseline}"
        )


def as_shown(results: Results) -> Results:
    """Results whose details hold only the policies of their rows, in that order, however those were chosen."""
    table = (
        pd.DataFrame(results).reset_index(drop="policy" not in results.index.names)
        if hasattr(results, "revenues")
        else None
    )
    if table is None or not len(table) or not {"policy", "revenue", "revenue_high"} <= {*table}:
        raise InputError("these are no results; pass rows of what `compare` or `simulate` returns, with their columns.")
    own, names = {name: getattr(results, name) for name in Results._metadata}, list(table.policy)
    for name in _DETAILS:
        own[name] = pd.concat([own[name][own[name].policy == policy] for policy in names], ignore_index=True)
    for name in ("revenues", "plans", "searches"):
        own[name] = {policy: own[name][policy] for policy in names if policy in own[name]}
    return Results.of(table, **own)


def summary_row(scenario: Scenario, counted: Tally) -> dict[str, Any]:
    draws = len(counted.revenue)
    row = {"draws": draws, **interval("revenue", counted.revenue), "revenue_sd": sd_of(counted.revenue)}
    units = np.append(np.ones(len(TOTALS) - 1), scenario.leg_seats.sum())
    columns = from_moments("", counted.totals, draws, units)
    ends = {suffix: values.tolist() for suffix, values in columns.items()}
    return row | {name + suffix: values[at] for at, name in enumerate(TOTALS) for suffix, values in ends.items()}


def policy_rows(scenario: Scenario, tallies: Mapping[str, Tally], knew: Mapping[str, str]) -> dict[str, Row]:
    """A row for each of some policies that met the same customers."""
    rows = {
        label: {"policy": label, **summary_row(scenario, each), "knew": knew[label]} for label, each in tallies.items()
    }
    return compared(rows, {label: counted.revenue for label, counted in tallies.items()})


def _trains(scenario: Scenario, counted: Tally) -> dict[str, Any]:
    line, draws, seats = scenario.line, len(counted.revenue), scenario.seat_legs
    blocks = dict(zip(BY_TRAIN, np.split(counted.rides[:, len(line.legs) + 1 :], len(BY_TRAIN), axis=1), strict=True))
    # The spread of revenue is counted in grains; its mean follows exactly from the tickets.
    rough, mean = (
        from_moments("", blocks.pop("revenue"), draws, 1 / grains_of(scenario)),
        counted.sold[0] * line.fare / draws,
    )
    columns = {
        f"revenue{end}": np.bincount(line.train, mean, len(seats)) + own - rough[""] for end, own in rough.items()
    }
    for name, moments in blocks.items():
        columns |= from_moments(name, moments, draws, seats if name == "load_factor" else 1.0)
    return {"train": [route.name for route in line.routes], "seats": scenario.seats, **columns}


def _details(scenario: Scenario, counted: Tally) -> dict[str, pd.DataFrame]:
    line, draws = scenario.line, len(counted.revenue)
    stations, trains = np.array(line.stations, object), np.array([route.name for route in line.routes], object)

    def trips(train: Any, origin: Any, destination: Any) -> dict[str, Any]:
        return ({"train": trains[train]} if len(trains) > 1 else {}) | {
            "origin": stations[origin],
            "destination": stations[destination],
        }

    sales = from_moments("tickets", counted.sold, draws) | from_moments("rejected", counted.lost, draws)
    source, target = np.divmod(np.arange(counted.moved.shape[1]), len(trains))
    moves = pd.DataFrame(
        {"from_train": trains[source], "to_train": trains[target], **from_moments("passengers", counted.moved, draws)}
    )
    return {
        "legs": pd.DataFrame(
            trips(*np.array(line.legs).T) | from_moments("load", counted.rides[:, : len(line.legs)], draws)
        ),
        "products": pd.DataFrame(
            {"product": line.ids, **trips(line.train, line.origin, line.destination), "fare": line.fare, **sales}
        ),
        "trains": pd.DataFrame(_trains(scenario, counted)),
        "moves": moves[(source != target) & moves.passengers.notna()],
    }


def results_of(scenario: Scenario, tallies: Mapping[str, Tally], knew: Mapping[str, str], **attributes: Any) -> Results:
    details = {policy: _details(scenario, counted) for policy, counted in tallies.items()}
    for name in _DETAILS:
        joined = pd.concat({policy: own[name] for policy, own in details.items()}, names=["policy"])
        attributes[name] = joined.reset_index(level="policy").reset_index(drop=True)
    rows = pd.DataFrame(policy_rows(scenario, tallies, knew).values())
    revenues = {policy: counted.revenue for policy, counted in tallies.items()}
    return Results.of(
        rows if len(tallies) > 1 else rows.loc[:, :"knew"], revenues=revenues, scenario=scenario, **attributes
    )
