"""Islands that race each other: many small populations at first, of which the better half go on, again and again.

A search that starts as one population settles on whichever grouping of products happens to lead early.
"""

from typing import NamedTuple

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Ints

_SMALLEST = 7  # plans on an island


class Stage(NamedTuple):
    """Where a search stands as it breeds. Progress runs from 0 to 1."""

    before: float  # when the parents were bred, or below 0 if they are the start
    progress: float
    litter: int  # children for each row of the next generation


class Parents(NamedTuple):
    """Rows of the scored generation, for each child: all first children of the litters, then all second ones."""

    own: Ints
    mate: Ints
    base: Ints  # the best that the island had before
    kept: np.ndarray  # whether the row is an elite's, and goes on unchanged


class Islands:
    """Rows are dealt to the islands in turn. `count` halves at even steps of the first `share` of the search."""

    def __init__(self, size: int, most: int, share: float) -> None:
        self.size, self.share = size, share
        self.halvings = int(np.log2(max(1, min(most, size // _SMALLEST))))

    def count(self, progress: float) -> int:
        return 2 ** max(0, self.halvings - int(progress / self.share * self.halvings))

    def parents(self, fitness: Floats, stage: Stage, elite: float, few: int, rng: np.random.Generator) -> Parents:
        """The best 1 / `few` of an island breed."""
        before, now, litter = stage
        if before < 0:  # each of the best seeds founds an island
            count, ranked = self.count(0), np.unique(-fitness, return_index=True)[1]
            homes = [ranked[at % len(ranked) :][: 1 if count > 1 else None] for at in range(count)]
            bases = [home[0] for home in homes]
        else:
            # The champion, which is scored last, joins in only once all are one.
            count = self.count(before)
            rows = [np.arange(at, self.size + (count == 1), count) for at in range(count)]
            # Plans that earn exactly the same are one plan, however they are written.
            homes = [own[np.unique(-fitness[own], return_index=True)[1]] for own in rows]
            best = np.sort(np.argsort([-fitness[home[0]] for home in homes], kind="stable")[: self.count(now)])
            homes, bases, count = [homes[at] for at in best], best.tolist(), len(best)
        chosen = [np.zeros((litter, self.size), kind) for kind in (np.int64, np.int64, np.int64, np.bool_)]
        for at, home in enumerate(homes):
            own, mate, base, kept = (each[:, at::count] for each in chosen)
            size = own.shape[1]
            elites, breeders = home[: int(elite * size + (count > 1))], home[: max(1 + (count > 1), size // few)]
            own[:], mate[:] = breeders[(rng.random((2, litter, size)) ** 2 * len(breeders)).astype(np.int64)]
            own[:, : len(elites)], kept[:, : len(elites)], base[:] = elites, True, bases[at]
        return Parents._make(each.ravel() for each in chosen)
