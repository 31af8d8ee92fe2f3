"""The assumed diversion matrix: a few rates, and the entries that follow from them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tbs_sim.errors import InputError, check_choice, check_number
from tbs_sim.model.diversion import NO_SECOND, ROUNDING, WAIT, Diversion, Entries
from tbs_sim.model.line import Line, fold

RATES = ("buy_up", "wait", "other_train")
_BLOCK = 1_000_000  # entries, at most
_NEAR = 30  # minutes: another train draws in proportion to 1 / (this + the time between the two)
_HEADWAY = 60  # minutes from one train to the next, unless all have a departure time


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
        times = [route.minute for route in line.routes]
        minute = np.array(times if None not in times else range(0, _HEADWAY * len(times), _HEADWAY))[line.train]
        classes = np.unique([fold(product.fare_class) for product in line.products], return_inverse=True)[1]
        for row in rows:
            product, own_train = line.products[row], line.train == line.train[row]
            covers = own_train & (line.origin <= product.origin) & (line.destination >= product.destination)
            targets = np.flatnonzero(covers & (line.fare > product.fare))
            weight = 1 / line.fare[targets]
            chance = self.rates["buy_up"] * weight / weight.sum()
            if self.rates["other_train"]:
                same = (line.origin == product.origin) & (line.destination == product.destination)
                others = np.flatnonzero(same & (classes == classes[row]) & ~own_train)
                weight = 1 / (_NEAR + np.abs(minute[others] - minute[row]))
                order = np.argsort(targets := np.append(targets, others))
                targets, chance = (
                    targets[order],
                    np.append(chance, self.rates["other_train"] * weight / weight.sum())[order],
                )
            first.append(np.append(targets, WAIT))
            probability.append(np.append(chance, self.rates["wait"]))
        source, chance = np.repeat(np.array(rows, np.int64), [*map(len, first)]), np.concatenate(probability)
        kept = chance > 0
        return Entries(source[kept], np.concatenate(first)[kept], np.full(kept.sum(), NO_SECOND), chance[kept])
