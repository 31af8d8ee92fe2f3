"""What the LP says of a scenario's products, for the search to start from."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tbs_sim.customers.distributions import moments_of
from tbs_sim.customers.machine import can_divert, chains_of
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.model.diversion import NO_SECOND
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.beliefs import moves_of
from tbs_sim.policies.choices import outlook
from tbs_sim.policies.network import best_flows

_SAMPLES = 64
_SAMPLED_PRODUCTS = 4000  # samples × products, with diversion: that LP is far dearer


class Guide(NamedTuple):
    """Averages over demand near the forecast. With diversion they come from the LP of `bound`."""

    demand: Floats  # products
    tickets: Floats
    leg_price: Floats  # legs
    credit: Floats  # products × trains: what a ticket brings each train; a row adds up to the fare


@lru_cache(maxsize=4)
def guide_of(scenario: Scenario) -> Guide:
    line, chains, (mean, variance, _) = scenario.line, chains_of(scenario), moments_of(scenario.line, scenario.demand)
    noise = np.random.default_rng(0).standard_normal((_SAMPLES, len(mean)))
    demand = np.rint(np.maximum(mean + np.sqrt(variance) * noise, 0))
    if can_divert(chains):
        demand = demand[: max(2, _SAMPLED_PRODUCTS // len(mean))]
        tickets, prices = outlook(scenario, chains, demand)
    else:
        tickets, _, potentials = best_flows(scenario, demand)
        prices = np.delete(np.diff(potentials), np.cumsum([part.stops for part in line.parts])[:-1] - 1, axis=1)
    leg_price = np.maximum(prices.mean(axis=0), 0)
    return Guide(demand.mean(axis=0), tickets.mean(axis=0), leg_price, _credit(scenario, leg_price))


def _credit(scenario: Scenario, leg_price: Floats) -> Floats:
    """A sale keeps a customer from moving to another train, so the seller pays that train what it would have gained.

    With these transfers, a train's own credit moves as the day's revenue does when only its plan changes.
    """
    line, ((source, first, second, probability), waits) = scenario.line, moves_of(scenario)
    running, credit = np.append(0, np.cumsum(leg_price)), np.zeros((len(line.products), len(line.routes)))
    gain = np.maximum(line.fare - running[line.end_leg] + running[line.first_leg], 0)
    for target, asked in ((first, True), (second, second != NO_SECOND)):
        worth = probability * gain[target] * (line.train[target] != line.train[source]) * asked
        np.add.at(credit, (source, line.train[target]), worth)
    credit[np.arange(len(waits)), line.train] = line.fare - credit.sum(axis=1)
    return credit
