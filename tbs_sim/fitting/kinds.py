"""Kinds of move. Products share a rate for each, which is dealt among its targets as in the assumed matrix."""

from typing import NamedTuple

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.model.assumed import Assumed
from tbs_sim.model.diversion import WAIT, Entries
from tbs_sim.model.line import Line

KINDS = ("dearer class", "covering trip", "other train", "wait", "pair", "other")
CLASS, COVERING, TRAIN, WAITING, PAIR, OTHER = range(len(KINDS))
FROM_SALES = 4  # the first so many can show in sales


class Moves(NamedTuple):
    """Entries of a matrix, as in `Diversion`. The weights of a source's moves of one kind add up to 1."""

    source: Ints
    first: Ints
    second: Ints
    kind: Ints
    weight: Floats

    def where(self, chosen: np.ndarray) -> "Moves":
        return Moves._make(column[chosen] for column in self)

    def normalised(self) -> "Moves":
        group = self.source * len(KINDS) + self.kind
        return self._replace(weight=self.weight / np.bincount(group, self.weight)[group])


def usual_moves(line: Line) -> Moves:
    up, across, waits = (Assumed(line, **{rate: 1}).entries for rate in ("buy_up", "other_train", "wait"))
    source, first, second, weight = Entries._make(map(np.concatenate, zip(up, across, waits, strict=True)))
    same_trip = (line.origin[source] == line.origin[first]) & (line.destination[source] == line.destination[first])
    dearer = np.where(line.train[source] != line.train[first], TRAIN, np.where(same_trip, CLASS, COVERING))
    kind = np.where(first == WAIT, WAITING, dearer)
    return Moves(source, first, second, kind, weight).normalised()
