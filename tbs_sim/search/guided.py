"""The default operators."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.model.plan import Population
from tbs_sim.search.islands import Islands, Stage
from tbs_sim.search.moves import Moves
from tbs_sim.search.seeding import Seeder
from tbs_sim.search.space import TrainSpace

_MOST_MOVES = 3


class GuidedOperators(ABC):
    """Islands with an elite that is scored anew each generation, and a local polish at the end."""

    def __init__(self, space: TrainSpace, settings: dict[str, Any], islands: Islands) -> None:
        self.space, self.settings, self.islands = space, settings, islands

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Population: ...

    @abstractmethod
    def mutate(self, plans: Population, rows: Ints, reach: float, rng: np.random.Generator) -> None:
        """One move for each of `rows`, in place. A step of seats averages `reach`."""

    @abstractmethod
    def valid(self, plans: Population, rng: np.random.Generator) -> Population: ...

    def breed(self, plans: Population, fitness: Floats, stage: Stage, rng: np.random.Generator) -> Population:
        settings, polishing = self.settings, stage.progress > 1 - self.settings["polish_share"]
        own, mates, bases, kept = self.islands.parents(
            fitness, stage, settings["elite_share"], 32 if polishing else 4, rng
        )
        children = plans.take(own)
        crossed = (rng.random(len(own)) < settings["crossover_rate"] * (not polishing)) & (own != mates) & ~kept
        _cross(children, np.flatnonzero(crossed), plans.take(mates[crossed]), plans.take(bases[crossed]))
        reach = 1.5 if polishing else 2 + (1 - stage.progress) * self.space.capacity / 100
        mutants = np.flatnonzero(~kept & (~crossed | (rng.random(len(own)) < settings["mutation_rate"])))
        for _ in range(_MOST_MOVES):
            self.mutate(children, mutants, reach, rng)
            mutants = mutants[rng.random(len(mutants)) < settings["mutation_rate"]]
        return self.valid(children, rng)


def _cross(children: Population, rows: Ints, mates: Population, base: Population) -> None:
    """A child also takes on its mate's differences from the last generation's best, so that two gains add up."""
    own = children.take(rows)
    children.bucket_of[rows] = np.where(mates.bucket_of != base.bucket_of, mates.bucket_of, own.bucket_of)
    ours, theirs = own.seats - base.seats, mates.seats - base.seats
    # A change that both parents share counts once.
    shared = np.sign(ours) * np.minimum(np.abs(ours), np.abs(theirs)) * (ours * theirs > 0)
    children.seats[rows] = own.seats + theirs - shared
    children.release[rows] = (own.release + mates.release) / 2


class BucketOperators(GuidedOperators):
    def __init__(self, seeder: Seeder, settings: dict[str, Any], islands: Islands) -> None:
        super().__init__(seeder.space, settings, islands)
        self.seeder, self.moves = seeder, Moves(seeder)

    def start(self, rng: np.random.Generator) -> Population:
        return self.seeder.plans(self.settings["population"], rng)

    def mutate(self, plans: Population, rows: Ints, reach: float, rng: np.random.Generator) -> None:
        self.moves.apply(plans, rows, reach, rng)

    def valid(self, plans: Population, rng: np.random.Generator) -> Population:
        return self.space.compacted(self.space.repaired(plans, rng))
