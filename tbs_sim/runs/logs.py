"""`simulate_log`: a simulation's sales or requests, as a railway would record them."""

import numpy as np
import pandas as pd

from tbs_sim.customers.base import Customers, whole_chains
from tbs_sim.errors import InputError, check_whole
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.kernels.drawing.chains import SINGLE
from tbs_sim.meters import meter
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import Policy, seller_for
from tbs_sim.policies.seller import OfficeSeller, chunk_size
from tbs_sim.runs.simulate import customers_for

DAYS = 365
_FIRST_DAY = np.datetime64("2031-01-01")
_SALE_SECONDS = 30 * 86_400
_MOST_ROWS = 5_000_000


def simulate_log(
    scenario: ScenarioLike,
    policy: Policy = "fcfs",
    *,
    requests: bool = False,
    draws: int | None = None,
    seed: int = 0,
    customers: Customers | Scenario | None = None,
) -> pd.DataFrame:
    """The run of `simulate` as a log that `fit` reads.

    Each draw is a day, from 2031-01-01 on. Its sale lasts the 30 days before, and ends with the later rounds.

    Args:
        scenario: a `Scenario`, or what `load_scenario` takes.
        policy: a plan, a `CustomPolicy`, or the name of a policy that needs no plan.
        requests: a row for every attempt, in place of a row for every ticket.
        draws: days; 365 by default.
        seed: the same seed draws the same customers.
        customers: who comes, as for `simulate`.
    """
    scenario = as_scenario(scenario)
    met = customers_for(scenario, customers, draws, seed, DAYS)
    check_whole("the number of days in a log", len(met), 1, int(_MOST_ROWS / max(met.per_draw, 50)))
    seller, parts = seller_for(scenario, policy, met.chains), []
    if not isinstance(seller, OfficeSeller):
        raise InputError(f"{policy!r} is a bound, and sells no tickets to log; choose a policy or a plan.")
    size = chunk_size(scenario, met.per_draw, max(seller.nanoseconds, 100))
    with meter("Logging", len(met), "draw") as advance:
        for start in range(0, len(met), size):
            parts.append(_attempts(seller, met, chunk := range(len(met))[start : start + size]))
            advance(len(chunk))
    table, ids = pd.concat(parts, ignore_index=True), np.array(scenario.line.ids, object)
    if requests:
        product = np.where(
            table.second == SINGLE, ids[table["product"]], ids[table["product"]] + "+" + ids[table.second]
        )
        columns = {"customer": table.customer, "product": product, "sold": np.where(table.sold, "yes", "no")}
    else:
        table = table[table.sold]
        table = pd.concat([table, table[table.second != SINGLE].assign(product=lambda rows: rows.second)])
        table = table.sort_index(kind="stable")
        columns = {"product": ids[table["product"]]}
    day = _FIRST_DAY + table.draw.to_numpy()
    booked = day + (np.floor(table.time.to_numpy() * _SALE_SECONDS).astype(np.int64) - _SALE_SECONDS).astype("m8[s]")
    return pd.DataFrame({"departure": day.astype(str), "booked": booked, **columns}).reset_index(drop=True)


def _attempts(seller: OfficeSeller, customers: Customers, draws: range) -> pd.DataFrame:
    """In the order in which they were made."""
    arrivals, chains = customers.arrivals(draws), customers.chains
    ending, (lengths, states) = seller.endings(arrivals, chains), whole_chains(arrivals, chains)
    customer = np.repeat(np.arange(len(lengths)), lengths)
    start = (np.cumsum(lengths) - lengths)[customer]
    attempt, waits = np.arange(len(states)) - start, np.cumsum(chains.waited[states])
    later = waits - waits[start] if seller.scenario.rules.rebuy == "immediate" else attempt
    draw = np.searchsorted(arrivals.offsets, customer, "right") - 1
    table = pd.DataFrame(
        {
            "draw": draws.start + draw,
            "round": later,
            "customer": customer - arrivals.offsets[draw] + 1,
            "time": np.where(later > 0, 1.0, arrivals.time[customer]),
            "product": chains.first[states].astype(np.int64),
            "second": chains.second[states],
            "sold": attempt == ending[customer],
        }
    )
    made = attempt < np.where(ending < 0, -ending, ending + 1)[customer]
    return table[made].sort_values(["draw", "round"], kind="stable")
