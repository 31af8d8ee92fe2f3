"""Changes to plans that know the problem. Each changes the given rows of a population in place."""

import numpy as np

from tbs_sim.kernels.compiler.jit import Ints
from tbs_sim.model.plan import UNLISTED, Population
from tbs_sim.search.seeding import Seeder


class Moves:
    def __init__(self, guide: Seeder) -> None:
        self.space, self.tickets, self.accepted = guide.space, guide.tickets, guide.accepted
        self.attention = np.cumsum(np.sqrt(guide.demand) + 0.05)
        odds = {
            self.move_product: 0.52,
            self.swap_products: 0.1,
            self.shift_seats: 0.3,
            self.open_bucket: 0.05,
            self.merge_buckets: 0.03,
            self.move_group: 0.08,
            self.shift_release: 0.08 * self.space.release,
        }
        self.kinds, self.odds = list(odds), np.cumsum(list(odds.values()))

    def apply(self, plans: Population, rows: Ints, reach: float, rng: np.random.Generator) -> None:
        """One move of a random kind for each of `rows`. A step of seats averages `reach`."""
        kinds = np.searchsorted(self.odds, rng.random(len(rows)) * self.odds[-1])
        for kind, move in enumerate(self.kinds):
            if len(chosen := rows[kinds == kind]):
                move(plans, chosen, reach, rng)

    def move_product(self, plans: Population, rows: Ints, reach: float, rng: np.random.Generator) -> None:
        """To another bucket or to none, taking up to its own share of the seats along."""
        product = self._product(len(rows), rng)
        old = plans.bucket_of[rows, product]
        new = (old + 1 + rng.integers(1, self.space.buckets + 1, len(rows))) % (self.space.buckets + 1) - 1
        new[(old != UNLISTED) & (rng.random(len(rows)) < 0.15)] = UNLISTED
        giver, taker = (np.where(end == UNLISTED, self._stocked(plans, rows, rng), end) for end in (old, new))
        share = np.clip(rng.uniform(-0.7, 1.4, len(rows)), 0, 1)
        seats = np.maximum(np.rint(self.tickets[product] * share).astype(np.int64), plans.seats[rows, taker] == 0)
        self._make_room(plans, rows, old, new, rng)
        plans.bucket_of[rows, product] = new
        self._transfer(plans, rows, giver, taker, seats)

    def swap_products(self, plans: Population, rows: Ints, reach: float, rng: np.random.Generator) -> None:
        one, other = self._product(len(rows), rng), self._product(len(rows), rng)
        first, second = plans.bucket_of[rows, one], plans.bucket_of[rows, other]
        plans.bucket_of[rows, one], plans.bucket_of[rows, other] = second, first
        seats = np.rint((self.tickets[one] - self.tickets[other]) * rng.random(len(rows))).astype(np.int64)
        giver, taker = np.where(seats > 0, first, second), np.where(seats > 0, second, first)
        self._transfer(plans, rows, giver, taker, np.abs(seats) * (np.minimum(first, second) != UNLISTED))

    def shift_seats(self, plans: Population, rows: Ints, reach: float, rng: np.random.Generator) -> None:
        giver = self._stocked(plans, rows, rng)
        taker = self._stocked(plans, rows, rng, giver)
        self._transfer(plans, rows, giver, taker, rng.geometric(1 / reach, len(rows)))

    def open_bucket(self, plans: Population, rows: Ints, reach: float, rng: np.random.Generator) -> None:
        """Give several unlisted products a few seats in the smallest bucket: alone, each would gain too little."""
        taker = plans.seats[rows].argmin(axis=1)
        joining = (plans.bucket_of[rows] == UNLISTED) & (rng.random((len(rows), self.space.products)) < self.accepted)
        plans.bucket_of[rows] = np.where(joining, taker[:, None], plans.bucket_of[rows])
        self._transfer(plans, rows, self._stocked(plans, rows, rng, taker), taker, rng.geometric(1 / reach, len(rows)))

    def merge_buckets(self, plans: Population, rows: Ints, reach: float, rng: np.random.Generator) -> None:
        giver = self._stocked(plans, rows, rng)
        taker = self._stocked(plans, rows, rng, giver)
        plans.bucket_of[rows] = np.where(plans.bucket_of[rows] == giver[:, None], taker[:, None], plans.bucket_of[rows])
        self._transfer(plans, rows, giver, taker, plans.seats[rows, giver])

    def move_group(self, plans: Population, rows: Ints, reach: float, rng: np.random.Generator) -> None:
        """Some of a bucket's products go to another together, with their seats, and as many may come back."""
        own, each = plans.bucket_of[rows], np.arange(len(rows))
        giver = self._stocked(plans, rows, rng)
        taker = np.where(
            rng.random(len(rows)) < 0.3, plans.seats[rows].argmin(axis=1), self._stocked(plans, rows, rng, giver)
        )
        # Products ranked alike by the LP belong together, so a group is one end of that order, blurred.
        rank = (
            np.where(rng.random((len(rows), 1)) < 0.5, self.accepted, 1 - self.accepted)
            * rng.random((len(rows), 1))
            * 3
        )
        rank, ours, theirs = rank + rng.random(own.shape), own == giver[:, None], own == taker[:, None]
        count = np.minimum(1 + rng.geometric(0.5, len(rows)), self.space.cells)
        going = ours & (np.argsort(np.argsort(~ours * 9 + rank)) < count[:, None])
        crowding = theirs.sum(axis=1) + going.sum(axis=1) - self.space.cells
        coming = theirs & (np.argsort(np.argsort(~theirs * 9 + rng.random(own.shape))) < crowding[:, None])
        plans.bucket_of[rows] = np.where(going, taker[:, None], np.where(coming, giver[:, None], own))
        held = plans.seats[rows]
        seats = sum(
            sign * held[each, bucket] * (moved @ self.tickets) / (members @ self.tickets + 1e-9)
            for sign, bucket, moved, members in ((1, giver, going, ours), (-1, taker, coming, theirs))
        )
        seats = np.rint(seats * rng.uniform(0.3, 1.3, len(rows))).astype(np.int64)
        self._transfer(plans, rows, np.where(seats < 0, taker, giver), np.where(seats < 0, giver, taker), np.abs(seats))

    def shift_release(self, plans: Population, rows: Ints, reach: float, rng: np.random.Generator) -> None:
        plans.release[rows] += rng.normal(0, 0.012 * reach, len(rows))

    def _make_room(self, plans: Population, rows: Ints, old: Ints, new: Ints, rng: np.random.Generator) -> None:
        """A full bucket gives up a product, a small one by preference: to the newcomer's old place, or anywhere."""
        if self.space.cells < self.space.products:
            members = plans.bucket_of[rows] == new[:, None]
            full = (members.sum(axis=1) >= self.space.cells) & (new != UNLISTED)
            rows, members = rows[full], members[full]
            leaver = (members * rng.random(members.shape) / np.sqrt(self.tickets + 1)).argmax(axis=1)
            anywhere = rng.integers(UNLISTED, self.space.buckets, len(rows))
            plans.bucket_of[rows, leaver] = np.where(rng.random(len(rows)) < 0.7, old[full], anywhere)

    def _product(self, count: int, rng: np.random.Generator) -> Ints:
        return np.searchsorted(self.attention, rng.random(count) * self.attention[-1])

    def _stocked(self, plans: Population, rows: Ints, rng: np.random.Generator, other_than: Ints | None = None) -> Ints:
        """A bucket with seats."""
        chance = rng.random((len(rows), self.space.buckets)) + (plans.seats[rows] > 0)
        if other_than is not None:
            chance[np.arange(len(rows)), other_than] = 1
        return chance.argmax(axis=1)

    def _transfer(self, plans: Population, rows: Ints, giver: Ints, taker: Ints, seats: Ints) -> None:
        seats = np.minimum(seats, plans.seats[rows, giver])
        plans.seats[rows, giver] -= seats
        plans.seats[rows, taker] += seats
