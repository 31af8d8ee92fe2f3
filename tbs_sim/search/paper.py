"""The GA of the paper's section III.B."""

from typing import Any

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.model.plan import UNLISTED, Population
from tbs_sim.search.islands import Stage
from tbs_sim.search.space import TrainSpace

_EMPTY = -1  # a cell without a product
_SEAT_STEP = 5
_RELEASE_STEP = 0.05


class PaperOperators:
    """A chromosome has a gene per bucket: its cells, then its seats."""

    def __init__(self, space: TrainSpace, settings: dict[str, Any]) -> None:
        self.space, self.size = space, settings["population"]
        self.crossover_rate, self.mutation_rate = settings["crossover_rate"], settings["mutation_rate"]

    def start(self, rng: np.random.Generator) -> Population:
        return self.space.at_random(self.size, rng)

    def breed(self, plans: Population, fitness: Floats, stage: Stage, rng: np.random.Generator) -> Population:
        # The last plan is the loop's champion, which the paper's GA does not have.
        odds = np.maximum(fitness[:-1], 0)
        wheel = odds / odds.sum() if odds.any() else None
        parents = plans.take(rng.choice(len(fitness) - 1, self.size + self.size % 2, p=wheel))
        genes = (self._cells(parents.bucket_of, rng), parents.seats, parents.release[:, None])
        cells, seats, release = (self._cross(part, rng)[: self.size] for part in genes)
        bucket_of = self._mutate_products(cells, rng)
        mutants = np.flatnonzero(rng.random(self.size) < self.mutation_rate)
        steps = rng.choice([-1, 1], (2, len(mutants)))
        seats[mutants, rng.integers(self.space.buckets, size=len(mutants))] += _SEAT_STEP * steps[0]
        release[mutants, 0] += _RELEASE_STEP * steps[1]
        return self.space.repaired(Population(bucket_of, seats, release[:, 0]), rng)

    def _cells(self, bucket_of: Ints, rng: np.random.Generator) -> Ints:
        """Plans × buckets × cells."""
        cells = np.full((len(bucket_of), self.space.buckets, self.space.cells), _EMPTY)
        plan, product = np.nonzero(bucket_of != UNLISTED)
        places = self.space.places(bucket_of, rng.random(bucket_of.shape))
        cells[plan, bucket_of[plan, product], places[plan, product]] = product
        return cells

    def _cross(self, genes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One step of the crossover: a pair that crosses flips a coin for each gene."""
        mothers, fathers = genes[0::2], genes[1::2]
        swap = (rng.random(mothers.shape[:2]) < 0.5) & (rng.random((len(mothers), 1)) < self.crossover_rate)
        swap = swap.reshape(swap.shape + (1,) * (genes.ndim - 2))
        return np.concatenate([np.where(swap, fathers, mothers), np.where(swap, mothers, fathers)])

    def _mutate_products(self, cells: Ints, rng: np.random.Generator) -> Ints:
        """Fill or replace a cell with a product that the plan lacks; a filled cell may also be emptied."""
        flat, products = cells.reshape(self.size, -1), self.space.products
        lacking = self._bucket_of(flat) == UNLISTED
        newcomers = np.argsort(rng.random(lacking.shape) - lacking, axis=1)
        mutates = rng.random(flat.shape) < self.mutation_rate
        filled = mutates & ((flat == _EMPTY) | (rng.random(flat.shape) < 0.5))
        turn = np.cumsum(filled, axis=1) - 1
        filled &= turn < lacking.sum(axis=1, keepdims=True)
        newcomer = np.take_along_axis(newcomers, np.clip(turn, 0, products - 1), axis=1)
        return self._bucket_of(np.where(filled, newcomer, np.where(mutates, _EMPTY, flat)))

    def _bucket_of(self, flat: Ints) -> Ints:
        """A product that crossover has put into two buckets stays in the later."""
        bucket_of = np.full((self.size, self.space.products), UNLISTED)
        plan, cell = np.nonzero(flat != _EMPTY)
        np.maximum.at(bucket_of, (plan, flat[plan, cell]), cell // self.space.cells)
        return bucket_of
