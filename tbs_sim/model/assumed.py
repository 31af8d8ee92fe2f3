"""The assumed diversion matrix: a few rates, and the entries that follow from them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tbs_sim.errors import InputError, check_choice, check_number
from tbs_sim.model.diversion import NO_SECOND, ROUNDING, WAIT, Diversion, Entries
from tbs_sim.model.line import Line

RATES = ("buy_up", "wait")
_BLOCK = 1_000_000  # entries, at most


class Assumed(Diversion):
    """See `tbs_sim.assumed_diversion`. With thousands of classes on one trip, all entries would take gigabytes."""

    def __init__(self, line: Line, **rates: float) -> None:
        for name in rates:
            check_choice("rate of diversion", name, RATES)
        self.line, self.assumed = line, True
        self.rates = {name: check_number(name, rates.get(name, 0.0), 0, 1) for name in RATES}
        if sum(self.rates.values()) > 1 + ROUNDING:
            named = " and ".join(f"{name} {rate:g}" for name, rate in self.rates.items() if rate)
            raise InputError(f"{named} add up to more than 1; lower one of them.")

    @cached_property
    def entries(self) -> Entries:
        return self._rows(range(len(self.line.products)))

    def blocks(self) -> Iterator[Entries]:
        products = range(len(self.line.products))
        rows = _BLOCK // len(products)
        if rows >= len(products):
            yield self.entries
        else:
            yield from (self._rows(products[start : start + rows]) for start in products[::rows])

    def check(self, line: Line) -> None:
        if line is not self.line:
            super().check(line)

    def _rows(self, rows: range) -> Entries:
        line, first, probability = self.line, [], []
        for product in (line.products[row] for row in rows):
            covers = (line.origin <= product.origin) & (line.destination >= product.destination)
            dearer = np.flatnonzero(covers & (line.fare > product.fare))
            weight = 1 / line.fare[dearer]
            first.append(np.append(dearer, WAIT))
            probability.append(np.append(self.rates["buy_up"] * weight / weight.sum(), self.rates["wait"]))
        source, chance = np.repeat(np.array(rows, np.int64), [*map(len, first)]), np.concatenate(probability)
        kept = chance > 0
        return Entries(source[kept], np.concatenate(first)[kept], np.full(kept.sum(), NO_SECOND), chance[kept])
