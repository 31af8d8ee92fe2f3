"""The plans that a search may choose from, and the repair that keeps every operator among them.

Operators work on one train at a time: a `Space` splits a population into its trains', and joins those again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tbs_sim.customers.base import Customers
from tbs_sim.errors import InputError, check_whole
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.model import limits
from tbs_sim.model.plan import NEVER, UNLISTED, BucketPlan, LimitPlan, Plan, Population, open_plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.model.seats import apportion
from tbs_sim.policies.population import Scores, score_buckets, score_limits

_MOST_BUCKETS = 8  # on a 20-station line, more found no better plans


@dataclass(frozen=True, eq=False)
class TrainSpace:
    """One train's plans of up to `buckets` buckets with up to `cells` products each, with or without a release time."""

    train: int
    own: Ints  # its products among the day's
    capacity: int
    fare: Floats
    uses: np.ndarray  # its products × its legs
    buckets: int
    cells: int
    release: bool

    @property
    def products(self) -> int:
        return len(self.own)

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
        return Population(bucket_of, apportion(np.maximum(seats, 0), self.capacity), release)

    def compacted(self, plans: Population) -> Population:
        """No seats in a bucket without products, and no products in a bucket without seats."""
        bucket_of = plans.bucket_of.copy()
        bucket_of[(bucket_of == UNLISTED).all(axis=1), self.fare.argmax()] = 0
        listing = self.filled(bucket_of) > 0
        seats = plans.seats * listing
        seats = apportion(np.where(seats.any(axis=1, keepdims=True), seats, listing), self.capacity)
        bucket_of[np.take_along_axis(seats, bucket_of, axis=1) == 0] = UNLISTED
        return Population(bucket_of, seats, plans.release)

    def at_random(self, count: int, rng: np.random.Generator) -> Population:
        bucket_of = rng.integers(UNLISTED, self.buckets, (count, self.products))
        seats = apportion(rng.exponential(size=(count, self.buckets)), self.capacity)
        return self.repaired(Population(bucket_of, seats, rng.random(count)), rng)


@dataclass(frozen=True)
class Space:
    """Bucket plans of a scenario. The shape applies to each train."""

    scenario: Scenario
    buckets: int
    cells: int
    release: bool

    @classmethod
    def of(cls, scenario: Scenario, buckets: int | None, cells: int | None, release: bool) -> "Space":
        """What is not given comes from the scenario, or else suits the line."""
        products = max(len(part.products) for part in scenario.line.parts)
        if buckets is None:
            suiting = min(max(scenario.line.most_stops, 4), _MOST_BUCKETS, products, max(scenario.seats))
            buckets = scenario.buckets or suiting
        cells = check_whole("cells", (scenario.cells or products) if cells is None else cells, 1, limits.PRODUCTS)
        return cls(scenario, check_whole("buckets", buckets, 1, limits.BUCKETS), min(cells, products), bool(release))

    @property
    def policy(self) -> str:
        return "tbs-release" if self.release else "tbs"

    @property
    def shape(self) -> dict[str, object]:
        return {"buckets": self.buckets, "cells": self.cells, "release": self.release}

    @property
    def widths(self) -> tuple[int, int]:
        """Of a population's `bucket_of` and `seats`."""
        return len(self.scenario.products), self.buckets * len(self.scenario.seats)

    @cached_property
    def trains(self) -> list[TrainSpace]:
        """Those with any products."""
        line = self.scenario.line
        return [
            TrainSpace(
                train,
                own,
                seats,
                line.fare[own],
                line.uses[own, legs],
                self.buckets,
                min(self.cells, len(own)),
                self.release,
            )
            for train, ((own, _, legs), seats) in enumerate(zip(line.parts, self.scenario.seats, strict=True))
            if len(own)
        ]

    def part(self, plans: Population, space: TrainSpace) -> Population:
        return Population(
            plans.bucket_of[:, space.own], plans.seats[:, space.train :: len(self.scenario.seats)], plans.release
        )

    def joined(self, parts: Sequence[Population], release_of: int = 0) -> Population:
        """A day has one release time, taken from one of its trains."""
        size, trains = parts[0].size, len(self.scenario.seats)
        bucket_of, seats = (np.zeros((size, width), np.int64) for width in self.widths)
        seats[:, :trains] = self.scenario.seats
        for space, own in zip(self.trains, parts, strict=True):
            bucket_of[:, space.own], seats[:, space.train :: trains] = own.bucket_of, own.seats
        return Population(bucket_of, seats, parts[release_of].release)

    def repaired(self, plans: Population, rng: np.random.Generator) -> Population:
        plans = plans._replace(bucket_of=plans.bucket_of.clip(UNLISTED, self.buckets - 1))
        return self.joined([space.repaired(self.part(plans, space), rng) for space in self.trains])

    def compacted(self, plans: Population) -> Population:
        return self.joined([space.compacted(self.part(plans, space)) for space in self.trains])

    def at_random(self, count: int, rng: np.random.Generator) -> Population:
        return self.joined([space.at_random(count, rng) for space in self.trains])

    def encoded(self, plans: Sequence[Plan]) -> Population:
        """Plans of a shape no larger than this one's.

        Where it has a release time and they have none, that comes last.
        """
        own = Population.of(
            self.scenario, [plan for plan in plans if isinstance(plan, BucketPlan)] or [open_plan(self.scenario)]
        )
        seats = np.pad(own.seats, ((0, 0), (0, self.widths[1] - own.seats.shape[1])))
        return self.repaired(own._replace(seats=seats), np.random.default_rng(0))

    def scores(self, plans: Population, customers: Customers, tickets: bool = False) -> Scores:
        return score_buckets(self.scenario, plans, customers, tickets)


class LimitSpace(Space):
    """Booking limits.

    In a population they stand as the `seats` of a bucket for each product, and `bucket_of` is empty.
    """

    @classmethod
    def on(cls, scenario: Scenario) -> "LimitSpace":
        return cls(scenario, 1, 1, False)

    @property
    def policy(self) -> str:
        return "pblc-searched"

    @property
    def shape(self) -> dict[str, object]:
        return {"policy": self.policy}

    @property
    def widths(self) -> tuple[int, int]:
        return 0, len(self.scenario.products)

    def part(self, plans: Population, space: TrainSpace) -> Population:
        return plans._replace(seats=plans.seats[:, space.own])

    def joined(self, parts: Sequence[Population], release_of: int = 0) -> Population:
        seats = np.empty((parts[0].size, len(self.scenario.products)), np.int64)
        for space, own in zip(self.trains, parts, strict=True):
            seats[:, space.own] = own.seats
        return as_population(seats)

    def repaired(self, plans: Population, rng: np.random.Generator) -> Population:
        return self.joined([as_population(fitted(space, plans.seats[:, space.own], rng)) for space in self.trains])

    def compacted(self, plans: Population) -> Population:
        return plans

    def encoded(self, plans: Sequence[Plan]) -> Population:
        return as_population(
            np.array([plan.as_array(self.scenario.line) for plan in plans if isinstance(plan, LimitPlan)])
        )

    def scores(self, plans: Population, customers: Customers, tickets: bool = False) -> Scores:
        return score_limits(self.scenario, plans.seats, customers, tickets)


def as_population(limits: Ints) -> Population:
    return Population(np.empty((len(limits), 0), np.int64), limits, np.full(len(limits), NEVER))


def fitted(space: TrainSpace, limits: Ints, rng: np.random.Generator, spared: Ints | None = None) -> Ints:
    """Limits that fit the train: on an overfull leg one product at a time gives way, the `spared` one last."""
    limits, uses = limits.clip(0, space.capacity), space.uses.astype(np.float64)
    while len(rows := np.flatnonzero((excess := limits @ uses - space.capacity).max(axis=1) > 0)):
        over, leg = excess[rows] > 0, excess[rows].argmax(axis=1)
        # Best is a product that rides the overfull legs, and no others.
        fit = (2.0 * over - 1) @ uses.T + 3 * rng.random((len(rows), space.products))
        if spared is not None:
            fit[np.arange(len(rows)), spared[rows]] = -1000
        giver = np.where(space.uses.T[leg] & (limits[rows] > 0), fit, -np.inf).argmax(axis=1)
        limits[rows, giver] -= np.minimum(limits[rows, giver], excess[rows, leg].astype(np.int64))
    return limits


def space_for(scenario: Scenario, policy: str, buckets: int | None, cells: int | None) -> Space:
    if policy not in ("tbs", "tbs-release", "pblc-searched"):
        raise InputError(f"{policy!r} has no plan to search for; choose tbs, tbs-release or pblc-searched.")
    return (
        LimitSpace.on(scenario)
        if policy == "pblc-searched"
        else Space.of(scenario, buckets, cells, policy == "tbs-release")
    )
