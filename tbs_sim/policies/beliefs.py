"""What `dynamic` makes of a scenario: its forecast, its futures, and what a refusal is worth."""

from statistics import NormalDist

import numpy as np

from tbs_sim.customers.distributions import distribution_of, moments_of
from tbs_sim.customers.machine import NO_DIVERSION, can_divert, chains_of
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.model.diversion import NO_SECOND, WAIT, Entries
from tbs_sim.model.line import Line
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.choices import outlook

_DOUBT = 0.05  # the policy allows for a day this much busier or quieter than forecast
_PATTERNS = 2  # factors taken from past days
_CANDIDATES = 200
_SPARE = 0.02  # of the highest price: what a leg with seats to spare counts for
_SETTLING = 12  # steps


def factors_of(scenario: Scenario) -> tuple[Floats, Floats, Floats]:
    """Each product's mean, its own dispersion, and its loadings on the factors.

    The first factor is a busy day. Past days add their main patterns, such as classes that move against each other.
    """
    line, demand = scenario.line, scenario.demand
    mean, variance, shock_variance = moments_of(line, demand)
    loading = np.zeros((1 + _PATTERNS * (demand.model == "history"), len(mean)))
    if demand.model == "history":
        days, shock_variance, unit = distribution_of(line, demand).days, 0.0, np.sqrt(mean + 1e-9)
        for own in (part.products for part in line.parts if len(part.products)):
            _, sizes, patterns = np.linalg.svd(
                (days[:, own] - mean[own]) / unit[own] / len(days) ** 0.5, full_matrices=False
            )
            found = (sizes[:, None] * patterns * unit[own])[:_PATTERNS]
            loading[1 : 1 + len(found), own] = found * np.sign(found @ np.arange(1.0, len(own) + 1))[:, None]
        variance = np.maximum(days.var(axis=0) - (loading**2).sum(axis=0), 0)
    is_certain = np.bincount(line.train, variance + (loading**2).sum(axis=0) + shock_variance) < 1e-6
    loading[0] = mean * np.sqrt(shock_variance + _DOUBT**2 * ~is_certain[line.train])
    return mean, np.where(mean > 0, variance / np.maximum(mean, 1e-300) - 1, 0), loading


def latin_hypercube(futures: int, weight: Floats) -> Floats:
    """Standard scores, futures × columns. Each column takes every level once, and the weightiest correlate least."""
    rng = np.random.RandomState(0)  # NumPy keeps this stream the same in every version
    ranks = np.argsort(rng.random_sample((len(weight), futures)))
    heaviest = np.argsort(-weight, kind="stable")[: 2 * futures]
    for done, column in enumerate(heaviest):
        candidates = np.argsort(rng.random_sample((_CANDIDATES, futures)))
        covariance = (2 * candidates - (futures - 1)) @ (2 * ranks[heaviest[:done]] - (futures - 1)).T
        ranks[column] = candidates[(covariance**2 * weight[heaviest[:done]]).sum(axis=1).argmin()]
    levels = np.array([NormalDist().inv_cdf((rank + 0.5) / futures) for rank in range(futures)])
    return (levels / (levels.std() or 1))[ranks.T]


def moves_of(scenario: Scenario) -> tuple[Entries, Floats]:
    """The matrix without waiting, and each product's chance of waiting."""
    entries = (scenario.diversion if scenario.diversion and scenario.rules.max_attempts > 1 else NO_DIVERSION).entries
    waits = entries.first == WAIT
    chance = np.bincount(entries.source[waits], entries.probability[waits], len(scenario.products))
    return Entries(*(column[~waits] for column in entries)), chance.astype(np.float64)


def _shared_legs(line: Line, source: Ints, target: Ints) -> Floats:
    """The share of each source's legs that its target rides too."""
    shared = np.minimum(line.end_leg[source], line.end_leg[target]) - np.maximum(
        line.first_leg[source], line.first_leg[target]
    )
    return np.maximum(shared, 0) / (line.end_leg - line.first_leg)[source]


def refusal_worth(scenario: Scenario, mean: Floats) -> tuple[Floats, np.ndarray]:
    """What a refusal brings at the prices at which the product is just worth selling, and whether it is *crowding*.

    Those start from the LP of `bound` at the mean demand. A rise on a product's legs hits whatever shares them.
    A crowding product's refused take dearer seats than it would, so it is refused when prices are low, not high.
    """
    line, chains = scenario.line, chains_of(scenario)
    worth = np.zeros(len(mean))
    if not can_divert(chains):
        return worth, worth > 0
    prices = outlook(scenario, chains, mean[None])[1]
    running = np.append(0, np.cumsum(prices))
    cost = running[line.end_leg] - running[line.first_leg]
    (source, first, second, probability), waits = moves_of(scenario)
    gain, paired, onward = line.fare - cost, second != NO_SECOND, worth
    gains = gain[first] + paired * gain[second]
    shared = _shared_legs(line, source, first) + paired * _shared_legs(line, source, second)
    share = probability / np.maximum(1 - waits[source], 1e-9)
    for _ in range(min(scenario.rules.max_attempts - 2, _SETTLING)):
        onward = np.bincount(source, share * np.maximum(gains, onward[first] * ~paired), len(mean)).astype(np.float64)
    for _ in range(_SETTLING):
        rise = np.maximum(gain - worth, -cost)[source]
        then = np.maximum(gains - shared * rise, np.maximum(onward[first] * ~paired - shared * np.maximum(rise, 0), 0))
        worth = np.bincount(source, share * then, len(mean)).astype(np.float64)
    seats = cost + (line.end_leg - line.first_leg) * (_SPARE * prices.max() + 1e-9)
    return worth, np.bincount(source, share * (seats[first] + paired * seats[second]), len(mean)) > seats
