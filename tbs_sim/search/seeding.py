"""Starting plans from the LP: list what it sells, group like with like, and give each group the seats it fills."""

import numpy as np

from tbs_sim.model.plan import UNLISTED, Population
from tbs_sim.model.scenario import Scenario
from tbs_sim.model.seats import apportion
from tbs_sim.search.guide import Guide
from tbs_sim.search.space import TrainSpace


class Seeder:
    """One train's share of the guide, and plans made from it."""

    def __init__(self, scenario: Scenario, guide: Guide, space: TrainSpace) -> None:
        line, own, self.space = scenario.line, space.own, space
        self.tickets, self.demand = guide.tickets[own], np.maximum(guide.demand, guide.tickets)[own]
        self.leg_price, self.ends = guide.leg_price[line.parts[space.train].legs], (line.board[own], line.alight[own])
        self.accepted = (self.tickets + 1e-9) / (self.demand + 1e-9)

    def plans(self, count: int, rng: np.random.Generator) -> Population:
        rows = [self._open_plan(), *(self._plan(rng) for _ in range(count - 1))]
        bucket_of, weights = map(np.array, zip(*rows, strict=True))
        plans = Population(bucket_of, apportion(weights, self.space.capacity), rng.uniform(0.7, 1.02, count))
        return self.space.compacted(self.space.repaired(plans, rng))

    def _open_plan(self) -> tuple[np.ndarray, np.ndarray]:
        """First come, first served, as far as one bucket's cells allow."""
        return np.zeros(self.space.products, np.int64), np.eye(self.space.buckets)[0]

    def _plan(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        space, weights = self.space, _shares(self.leg_price + 1e-9)
        # Every seat rides a full leg once, so the tickets across such a leg count a bucket's seats.
        leg = np.searchsorted(np.cumsum(weights[:-1]), rng.random())
        seats = self.tickets * (space.uses[:, leg] if rng.random() < 0.7 else space.uses @ weights)
        listed = self.accepted >= rng.uniform(0.02, 0.9)
        if rng.random() < 0.5:
            listed &= seats > 0
        worth = np.where(listed, (seats + 0.1 * self.tickets) * space.fare, -1)
        listed[np.argsort(-worth, kind="stable")[space.buckets * space.cells :]] = False
        traits = np.array([self.accepted, *self.ends, space.fare, space.uses[:, leg]], np.float64)
        likeness = rng.normal(size=5) * (rng.random(5) < 0.5) / (traits.std(axis=1) + 1e-9) @ traits
        order = np.flatnonzero(listed)[np.argsort((likeness + 1e-6 * space.fare)[listed], kind="stable")]
        groups = rng.integers(max(1, -(-len(order) // space.cells)), space.buckets + 1)
        sizes = _sizes(len(order), int(groups), space.cells, rng)
        bucket_of = np.full(space.products, UNLISTED)
        bucket_of[order] = np.repeat(np.arange(groups), sizes)
        return bucket_of, np.bincount(bucket_of[order], seats[order], space.buckets)


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum()


def _sizes(total: int, groups: int, most: int, rng: np.random.Generator) -> np.ndarray:
    """Random sizes of at most `most` that add up to `total`."""
    sizes = np.minimum(apportion(rng.exponential(size=groups), total), most)
    return sizes + apportion(most - sizes, total - sizes.sum())
