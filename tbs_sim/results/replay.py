"""`replay`: the reference model's account of every customer."""

import numpy as np
import pandas as pd

from tbs_sim.customers.base import Customers
from tbs_sim.customers.recorded import Recorded
from tbs_sim.errors import InputError
from tbs_sim.files.requests import load_requests
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.files.text import PathLike
from tbs_sim.meters import meter
from tbs_sim.model.plan import BucketPlan, LimitPlan, open_plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies import dynamic, exact
from tbs_sim.policies.partition import best_partition
from tbs_sim.policies.registry import Policy, name_of
from tbs_sim.reference.exact import ExactOffice
from tbs_sim.reference.offices import BucketOffice, LimitOffice, Office
from tbs_sim.reference.rounds import sell_departure
from tbs_sim.results.provenance import provenance

_COLUMNS = ("draw", "customer", "time", "choices", "outcome", "product", "fare", "seat", "source", "attempts", "round")


def reference_office(scenario: Scenario, policy: Policy) -> Office:
    """A policy in the reference model, ready for one departure."""
    if isinstance(policy, BucketPlan):
        policy.check(scenario)
        return BucketOffice(scenario, policy, scenario.rules.pool)
    if isinstance(policy, LimitPlan):
        policy.check(scenario)
        return LimitOffice(scenario, policy)
    if policy == "pblc":
        return LimitOffice(scenario, best_partition(scenario))
    if policy == "fcfs":
        office = BucketOffice(scenario, open_plan(scenario), "split")
        office.reopens = False
        return office
    if name_of(policy) == "dynamic":
        return _dynamic_office(scenario)
    reason = "is a bound, and sells no seats" if policy == "hindsight" else "needs a plan"
    raise InputError(f"{policy!r} {reason}; replay a plan, fcfs, pblc or dynamic.")


def _dynamic_office(scenario: Scenario) -> Office:
    if program := exact.program_for(scenario):
        return ExactOffice(scenario, tuple(map(tuple, program.chances.tolist())), exact.PERIODS)
    from tbs_sim.reference.dynamic import Beliefs, DynamicOffice  # scipy.stats is slow to import

    forecast = dynamic.forecast_of(scenario)
    curves = forecast.curves
    beliefs = Beliefs(
        mean=forecast.mean.tolist(),
        variance=forecast.variance.tolist(),
        shock_variance=forecast.shock_variance,
        booked=[curves.booked[curve, : curves.periods[curve] + 1].tolist() for curve in curves.curve_of],
        levels=forecast.levels[np.argsort(forecast.future_at, axis=1)].tolist(),
        swing=forecast.swing.tolist(),
        pace=dynamic.effort(scenario)[1],
        wear=dynamic.WEAR,
        tie_break=dynamic.tie_break(scenario).tolist(),
    )
    return DynamicOffice(scenario, beliefs)


def replay(scenario: ScenarioLike, requests: Customers | PathLike, policy: Policy = "fcfs") -> pd.DataFrame:
    """A row per customer, from the reference model: outcome, product, fare, seat and where the seat came from.

    For a pair, `product`, `seat` and `source` hold both, joined by `+`.
    """
    scenario = as_scenario(scenario)
    customers = requests if isinstance(requests, Customers) else load_requests(scenario, requests)
    customers.check(line := scenario.line)
    rows = []
    with meter("Replaying", len(customers), "draw") as advance:
        for draw in range(len(customers)):
            label = customers.labels[draw] if isinstance(customers, Recorded) else str(draw)
            accounts = sell_departure(reference_office(scenario, policy), list(customers.listed(draw)))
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
    table.attrs["provenance"] = provenance(scenario, None, policy=name_of(policy))
    return table
