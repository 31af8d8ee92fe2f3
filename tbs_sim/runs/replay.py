"""`replay`: the reference model's account of every customer."""

import pandas as pd

from tbs_sim.customers.base import Customers
from tbs_sim.customers.recorded import Recorded
from tbs_sim.files.grid import TableLike
from tbs_sim.files.requests import load_requests
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.meters import meter
from tbs_sim.policies.registry import Policy, kind_of, twin_for
from tbs_sim.reference.rounds import sell_departure
from tbs_sim.results.provenance import provenance

_COLUMNS = ("draw", "customer", "time", "choices", "outcome", "product", "fare", "seat", "source", "attempts", "round")


def replay(scenario: ScenarioLike, requests: "Customers | TableLike", policy: Policy = "fcfs") -> pd.DataFrame:
    """A row per customer, from the reference model: outcome, product, fare, seat and where the seat came from.

    For a pair, `product`, `seat` and `source` hold both, joined by `+`.

    Args:
        scenario: a `Scenario`, or what `load_scenario` takes.
        requests: a file or DataFrame as for `load_requests`, or what that or `sample` returns.
        policy: a plan, a `CustomPolicy`, or the name of a policy that needs no plan.
    """
    scenario = as_scenario(scenario)
    customers = requests if isinstance(requests, Customers) else load_requests(scenario, requests)
    customers.check(line := scenario.line)
    rows = []
    with meter("Replaying", len(customers), "draw") as advance:
        for draw in range(len(customers)):
            label = customers.labels[draw] if isinstance(customers, Recorded) else str(draw)
            accounts = sell_departure(twin_for(scenario, policy), list(customers.listed(draw)))
            for number, account in enumerate(accounts, 1):
                choices, tickets = "|".join(choice.text(line) for choice in account.customer.chain), account.tickets
                sale = (
                    "+".join(line.ids[ticket.product] for ticket in tickets),
                    sum((line.products[ticket.product].fare for ticket in tickets), 0.0),
                    "+".join(str(ticket.seat) for ticket in tickets),
                    "+".join(ticket.source for ticket in tickets),
                )
                ending = (account.attempts, account.last_round)
                rows.append((label, number, account.customer.time, choices, account.outcome, *sale, *ending))
            advance(1)
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table.attrs["provenance"] = provenance(scenario, None, policy=kind_of(policy).name)
    return table
