"""The plans that a search may choose from, and the repair that keeps every operator among them."""

from dataclasses import dataclass

import numpy as np

from tbs_sim.errors import check_whole
from tbs_sim.kernels.compiler.jit import Ints
from tbs_sim.model import limits
from tbs_sim.model.plan import NEVER, UNLISTED, Population
from tbs_sim.model.scenario import Scenario
from tbs_sim.model.seats import apportion

_MOST_BUCKETS = 8  # on a 20-station line, more found no better plans


@dataclass(frozen=True)
class Space:
    """Plans of up to `buckets` buckets with up to `cells` products each, with or without a release time."""

    scenario: Scenario
    buckets: int
    cells: int
    release: bool

    @classmethod
    def of(cls, scenario: Scenario, buckets: int | None, cells: int | None, release: bool) -> "Space":
        """What is not given comes from the scenario, or else suits the line."""
        products = len(scenario.products)
        if buckets is None:
            suiting = min(max(len(scenario.stations), 4), _MOST_BUCKETS, products, scenario.capacity)
            buckets = scenario.buckets or suiting
        cells = check_whole("cells", (scenario.cells or products) if cells is None else cells, 1, limits.PRODUCTS)
        return cls(scenario, check_whole("buckets", buckets, 1, limits.BUCKETS), min(cells, products), bool(release))

    @property
    def products(self) -> int:
        return len(self.scenario.products)

    def filled(self, bucket_of: Ints) -> Ints:
        """Products per bucket, plans × buckets."""
        slots = bucket_of + 1 + (self.buckets + 1) * np.arange(len(bucket_of))[:, None]
        counts = np.bincount(slots.ravel(), minlength=len(bucket_of) * (self.buckets + 1))
        return counts.reshape(-1, self.buckets + 1)[:, 1:]

    def places(self, bucket_of: Ints, priority: np.ndarray) -> Ints:
        """Each product's place in its bucket, from 0, in order of `priority`, which lies in [0, 1)."""
        order = np.argsort(bucket_of + priority, axis=1)
        in_order, position = np.take_along_axis(bucket_of, order, axis=1), np.arange(self.products)
        starts = np.maximum.accumulate(position * (np.diff(in_order, axis=1, prepend=UNLISTED - 1) != 0), axis=1)
        places = np.empty_like(bucket_of)
        np.put_along_axis(places, order, position - starts, axis=1)
        return places

    def repaired(self, plans: Population, rng: np.random.Generator) -> Population:
        """Unlist products at random from buckets that overflow, and scale the seats to the train."""
        bucket_of, seats, release = plans
        if self.cells < self.products:
            crowded = np.flatnonzero(self.filled(bucket_of).max(axis=1) > self.cells)
            bucket_of, own = bucket_of.copy(), bucket_of[crowded]
            bucket_of[crowded] = np.where(self.places(own, rng.random(own.shape)) < self.cells, own, UNLISTED)
        release = np.clip(release, 0, 1).round(3) if self.release else np.full(plans.size, NEVER)
        return Population(bucket_of, apportion(np.maximum(seats, 0), self.scenario.capacity), release)

    def compacted(self, plans: Population) -> Population:
        """No seats in a bucket without products, and no products in a bucket without seats."""
        bucket_of = plans.bucket_of.copy()
        bucket_of[(bucket_of == UNLISTED).all(axis=1), self.scenario.line.fare.argmax()] = 0
        listing = self.filled(bucket_of) > 0
        seats = plans.seats * listing
        seats = apportion(np.where(seats.any(axis=1, keepdims=True), seats, listing), self.scenario.capacity)
        bucket_of[np.take_along_axis(seats, bucket_of, axis=1) == 0] = UNLISTED
        return Population(bucket_of, seats, plans.release)

    def at_random(self, count: int, rng: np.random.Generator) -> Population:
        bucket_of = rng.integers(UNLISTED, self.buckets, (count, self.products))
        seats = apportion(rng.exponential(size=(count, self.buckets)), self.scenario.capacity)
        return self.repaired(Population(bucket_of, seats, rng.random(count)), rng)
