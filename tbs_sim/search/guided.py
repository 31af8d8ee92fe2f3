"""The default operators."""

from typing import Any

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.model.plan import Population
from tbs_sim.search.moves import Moves
from tbs_sim.search.seeding import Guide
from tbs_sim.search.space import Space

_MOST_MOVES = 3


class GuidedOperators:
    """An LP-seeded start, an elite that is scored anew each generation, and a local polish at the end."""

    def __init__(self, space: Space, settings: dict[str, Any]) -> None:
        self.space, self.settings, self.size = space, settings, settings["population"]
        self.guide = Guide(space)
        self.moves = Moves(self.guide)

    def start(self, rng: np.random.Generator) -> Population:
        return self.guide.plans(self.size, rng)

    def breed(self, plans: Population, fitness: Floats, progress: float, rng: np.random.Generator) -> Population:
        # Plans that earn exactly the same are one plan, however they are written.
        ranked = np.unique(-fitness, return_index=True)[1]
        elite = ranked[: int(self.settings["elite_share"] * self.size)]
        count, polishing = self.size - len(elite), progress > 1 - self.settings["polish_share"]
        parents = ranked[: max(1, self.size // (32 if polishing else 4))]
        own, mates = parents[(rng.random((2, count)) ** 2 * len(parents)).astype(np.int64)]
        children = plans.take(own)
        crossed = (rng.random(count) < self.settings["crossover_rate"] * (not polishing)) & (own != mates)
        self._cross(children, np.flatnonzero(crossed), plans.take(mates[crossed]), plans.take([0]))
        reach = 1.5 if polishing else 2 + (1 - progress) * self.space.scenario.capacity / 100
        mutants = np.flatnonzero(~crossed | (rng.random(count) < self.settings["mutation_rate"]))
        for _ in range(_MOST_MOVES):
            self.moves.apply(children, mutants, reach, rng)
            mutants = mutants[rng.random(len(mutants)) < self.settings["mutation_rate"]]
        return Population.joined(plans.take(elite), self.space.compacted(self.space.repaired(children, rng)))

    def _cross(self, children: Population, rows: np.ndarray, mates: Population, base: Population) -> None:
        """A child also takes on its mate's differences from the last generation's best, so that two gains add up."""
        own = children.take(rows)
        children.bucket_of[rows] = np.where(mates.bucket_of != base.bucket_of, mates.bucket_of, own.bucket_of)
        ours, theirs = own.seats - base.seats, mates.seats - base.seats
        # A change that both parents share counts once.
        shared = np.sign(ours) * np.minimum(np.abs(ours), np.abs(theirs)) * (ours * theirs > 0)
        children.seats[rows] = own.seats + theirs - shared
        children.release[rows] = (own.release + mates.release) / 2
