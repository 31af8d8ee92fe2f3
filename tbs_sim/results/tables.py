"""Tallies as tables."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from tbs_sim.customers.base import Customers
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.offices.moments import TOTALS
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.results.comparisons import Row, compared
from tbs_sim.results.intervals import from_moments, interval, sd_of
from tbs_sim.results.tally import Tally


class Annotated(pd.DataFrame):
    """A DataFrame that carries the attributes that its class declares. Tables derived from it are plain."""

    def __init_subclass__(cls) -> None:
        cls._metadata = list(cls.__annotations__)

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
    revenues: dict[str, Floats]  # by policy: the revenue of each draw
    plans: dict[str, Plan]
    searches: dict[str, Any]  # by policy: the result of `optimize`, where a search ran
    scenario: Scenario
    met: Customers  # by every policy
    provenance: dict[str, Any]


def summary_row(scenario: Scenario, counted: Tally) -> dict[str, Any]:
    draws = len(counted.revenue)
    row = {"draws": draws, **interval("revenue", counted.revenue), "revenue_sd": sd_of(counted.revenue)}
    units = np.append(np.ones(len(TOTALS) - 1), scenario.capacity * (len(scenario.stations) - 1))
    columns = from_moments("", counted.moments[:, : len(TOTALS)], draws, units)
    ends = {suffix: values.tolist() for suffix, values in columns.items()}
    return row | {name + suffix: values[at] for at, name in enumerate(TOTALS) for suffix, values in ends.items()}


def policy_rows(scenario: Scenario, tallies: Mapping[str, Tally], knew: Mapping[str, str]) -> dict[str, Row]:
    """A row for each of some policies that met the same customers."""
    rows = {
        label: {"policy": label, **summary_row(scenario, each), "knew": knew[label]} for label, each in tallies.items()
    }
    return compared(rows, {label: counted.revenue for label, counted in tallies.items()})


def results_of(scenario: Scenario, tallies: Mapping[str, Tally], knew: Mapping[str, str], **attributes: Any) -> Results:
    line, revenues = scenario.line, {policy: counted.revenue for policy, counted in tallies.items()}
    stations, bounds = np.array(line.stations, object), np.cumsum([len(TOTALS), len(line.stations), len(line.ids)])
    legs, products = [], []
    for policy, counted in tallies.items():
        _, load, sold, lost = np.split(counted.moments, bounds, axis=1)
        draws = len(counted.revenue)
        on_board = from_moments("load", load[:, :-1], draws)
        legs.append(pd.DataFrame({"policy": policy, "origin": stations[:-1], "destination": stations[1:], **on_board}))
        trips = {"product": line.ids, "origin": stations[line.origin], "destination": stations[line.destination]}
        counts = from_moments("tickets", sold, draws) | from_moments("rejected", lost, draws)
        products.append(pd.DataFrame({"policy": policy, **trips, "fare": line.fare, **counts}))
    rows = pd.DataFrame(policy_rows(scenario, tallies, knew).values())
    return Results.of(
        rows if len(tallies) > 1 else rows.loc[:, :"knew"],
        legs=pd.concat(legs, ignore_index=True),
        products=pd.concat(products, ignore_index=True),
        revenues=revenues,
        scenario=scenario,
        **attributes,
    )
