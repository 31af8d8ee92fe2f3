"""Customers drawn from a scenario's demand."""

import threading
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

import numpy as np

from tbs_sim.customers.base import Customers
from tbs_sim.customers.distributions import curves_of, distribution_of
from tbs_sim.customers.machine import chains_of
from tbs_sim.errors import InputError, check_whole
from tbs_sim.kernels.compiler.jit import Ints
from tbs_sim.kernels.drawing.arrivals import MOST_DIGITS, Arrivals, Curves, draw_arrivals
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.kernels.drawing.counts import Distribution, draw_counts
from tbs_sim.model import limits
from tbs_sim.model.scenario import Scenario, check_scenario


class Purpose(IntEnum):
    """Each purpose has draws of its own, so no seed can report on draws that a search has seen."""

    REPORT = 0
    SEARCH = 1
    VALIDATION = 2


@dataclass(frozen=True, eq=False, repr=False)
class Sampled(Customers):
    """A recipe: each chunk is drawn when it is needed, so any number of draws takes no memory."""

    distribution: Distribution
    curves: Curves
    key: np.uint64

    def counts(self, draws: range) -> Ints:
        """Customers per draw and product."""
        counts = np.empty((len(draws), len(self.line.products)), np.int64)
        draw_counts(self.distribution, self.key, draws.start, counts)
        if counts.max() > limits.CUSTOMERS_OF_PRODUCT:
            product = self.line.ids[counts.max(axis=0).argmax()]
            raise InputError(
                f"a draw has {counts.max():,} customers for product {product!r}, above the limit of "
                f"{limits.CUSTOMERS_OF_PRODUCT:,}; lower its mean or sd, or the shock."
            )
        return counts

    def arrivals(self, draws: range) -> Arrivals:
        counts = self.counts(draws)
        sizes = counts.sum(axis=1)
        offsets = np.append(0, np.cumsum(sizes))
        most = sizes.max()
        out = _room_for(offsets)
        scratch = (np.empty(most, np.uint64), np.empty(most, np.uint64), np.empty(MOST_DIGITS, np.uint32))
        draw_arrivals(counts, self.curves, self.key, draws.start, scratch, out)
        return out


_kept = threading.local()


def _room_for(offsets: Ints) -> Arrivals:
    """This thread's arrays, used again for every chunk: faulting fresh pages in costs as much as filling them."""
    total = offsets[-1]
    if not hasattr(_kept, "arrays") or len(_kept.arrays[0]) < total:
        _kept.arrays = [np.empty(total + total // 4, kind) for kind in (np.uint32, np.float64, np.uint64)]
    return Arrivals(offsets, *(array[:total] for array in _kept.arrays))


def check_seed(seed: int) -> int:
    return check_whole("seed", seed, 0, limits.SEED)


def check_draws(draws: int, name: str = "draws") -> int:
    return check_whole(name, draws, 1, limits.DRAWS)


@lru_cache(maxsize=4)
def _source(scenario: Scenario) -> Sampled:
    """All but the seed and the number of draws, which a search changes in every generation."""
    distribution = distribution_of(scenario.line, scenario.demand)
    per_draw = float(distribution.mean.sum() + 0.4 * distribution.sd.sum())
    curves = curves_of(scenario.line, scenario.demand)
    return Sampled(scenario.line, chains_of(scenario), 0, per_draw, distribution, curves, np.uint64(0))


def drawn_for(purpose: Purpose, scenario: Scenario, draws: int, seed: int, step: int = 0) -> Sampled:
    """Customers for one `step` of a purpose, such as one generation of a search."""
    key = np.random.SeedSequence(check_seed(seed), spawn_key=(int(purpose), step)).generate_state(1, np.uint64)[0]
    return replace(_source(scenario), draws=check_draws(draws), key=key, scenario=scenario, seed=int(seed))


def sample(scenario: Scenario, draws: int = 1000, seed: int = 0) -> Customers:
    """Customers for `evaluate`, drawn as they are needed.

    Args:
        scenario: whose demand and diversion they follow.
        draws: how many departures or days. Draw i of a seed is the same whatever their number.
        seed: the same seed draws the same customers.
    """
    return drawn_for(Purpose.REPORT, check_scenario(scenario), draws, seed)


@dataclass(frozen=True, eq=False, repr=False)
class Mixed(Customers):
    """Drawn customers whose matrix changes from draw to draw."""

    drawn: Sampled
    starts: Ints  # the first state of each matrix

    def arrivals(self, draws: range) -> Arrivals:
        arrivals = self.drawn.arrivals(draws)
        turn = (np.array(draws) + int(self.drawn.key) % len(self.starts)) % len(self.starts)
        arrivals.state[:] += np.repeat(self.starts[turn].astype(np.uint32), np.diff(arrivals.offsets))
        return arrivals


def mixed(drawn: Sampled, matrices: Chains) -> Mixed:
    """`matrices` is several joined into one machine."""
    return Mixed(
        drawn.line, matrices._replace(starts=matrices.starts[:1]), drawn.draws, drawn.per_draw, drawn, matrices.starts
    )
