"""A log's rows as tickets, day by day and in order of sale."""

from typing import NamedTuple

import numpy as np

from tbs_sim.errors import InputError
from tbs_sim.fitting.records import Records
from tbs_sim.fitting.timeline import Timeline
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.model.diversion import NO_SECOND
from tbs_sim.model.scenario import Scenario

_MOST_TICKETS = 50_000_000


class Sales(NamedTuple):
    days: int
    day: Ints
    time: Floats
    product: Ints

    def of(self, day: int) -> tuple[Floats, Ints]:
        own = slice(*np.searchsorted(self.day, [day, day + 1]))
        return self.time[own], self.product[own]

    def counts(self, products: int) -> Ints:
        """Days × products."""
        return np.bincount(self.day * products + self.product, minlength=self.days * products).reshape(-1, products)


def standing(logs: Records, timeline: Timeline, notes: list[str]) -> Ints:
    """Each row's tickets, less refunds. A negative number takes back the latest sales before it of its product."""
    tickets, day, product = logs["tickets"] * ~np.isnan(timeline.time), timeline.day, logs["product"]
    marked = (logs["refunded"] > 0) & (tickets > 0)
    refunded = tickets[marked].sum()
    tickets[marked] = 0
    if (negative := np.flatnonzero(logs["tickets"] < 0)).size:
        order = np.lexsort((np.nan_to_num(timeline.time, nan=2), product, day))
        place = np.argsort(order)
        for row in negative[np.argsort(place[negative])]:
            owed, tickets[row], at = -logs.columns["tickets"][row], 0, place[row] - 1
            while owed and at >= 0 and (day[order[at]], product[order[at]]) == (day[row], product[row]):
                taken = min(owed, tickets[order[at]])
                tickets[order[at]] -= taken
                owed, refunded, at = owed - taken, refunded + taken, at - 1
            if owed and not marked[order[at + 1 : place[row]]].any():
                raise InputError(f"{logs.place(row)}: it refunds more than was sold before it; correct or remove it.")
    if refunded:
        notes.append(f"Left out {refunded:,} refunded tickets.")
    if not 0 < tickets.sum() <= _MOST_TICKETS:
        raise InputError(f"the log holds {tickets.sum():,} tickets; give from 1 to {_MOST_TICKETS:,}.")
    return tickets


def sales_of(logs: Records, timeline: Timeline, tickets: Ints) -> Sales:
    """Both tickets of a pair count. Rows of one instant keep their order."""
    order = np.lexsort((timeline.time, timeline.day))
    row = np.repeat(order, tickets[order])
    products = np.column_stack([logs["product"][row], logs["second"][row]]).ravel()
    row = np.repeat(row, 2)[products != NO_SECOND]
    return Sales(len(timeline.labels), timeline.day[row], timeline.time[row], products[products != NO_SECOND])


def check_seats(scenario: Scenario, sales: Sales, labels: list[str]) -> None:
    line = scenario.line
    loads = sales.counts(len(line.products)) @ line.uses.astype(np.float64)
    if (over := loads > scenario.leg_seats).any():
        day, leg = np.argwhere(over)[0]
        raise InputError(
            f"on {over.any(axis=1).sum():,} of {sales.days:,} days the log has more sales than seats: on "
            f"{labels[day]}, "
            f"{loads[day, leg]:,.0f} ride {line.leg(leg)}, which has {scenario.leg_seats[leg]:,}; correct the "
            "capacity, "
            "mark the refunds, or remove rows that stand twice."
        )
