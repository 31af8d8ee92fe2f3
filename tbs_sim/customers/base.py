"""What drawn and recorded customers have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tbs_sim.errors import InputError
from tbs_sim.kernels.compiler.jit import Ints
from tbs_sim.kernels.drawing.arrivals import Arrivals
from tbs_sim.kernels.drawing.chains import SINGLE, Chains, unroll
from tbs_sim.model.customer import Choice, Customer
from tbs_sim.model.line import Line
from tbs_sim.model.scenario import Scenario


class Unrolled(NamedTuple):
    lengths: Ints  # customers
    states: Ints  # their chains, back to back


def whole_chains(arrivals: Arrivals, chains: Chains) -> Unrolled:
    lengths = np.empty(len(arrivals.state), np.int64)
    unroll(arrivals, chains, lengths, np.empty(0, np.int64))
    states = np.empty(lengths.sum(), np.int64)
    unroll(arrivals, chains, lengths, states)
    return Unrolled(lengths, states)


@dataclass(frozen=True, eq=False, repr=False)
class Customers(ABC):
    """The customers of some draws. `len` gives the number of draws."""

    line: Line
    chains: Chains
    draws: int
    per_draw: float  # customers, roughly; it sizes the chunks of a run
    scenario: Scenario | None = field(default=None, kw_only=True)  # that they are drawn from, unless recorded
    seed: int | None = field(default=None, kw_only=True)

    @abstractmethod
    def arrivals(self, draws: range) -> Arrivals:
        """The customers of consecutive draws. The arrays hold until this thread next asks for any."""

    def __len__(self) -> int:
        return self.draws

    def __repr__(self) -> str:
        return f"<Customers of {self.draws:,} draws>"

    def check(self, line: Line) -> None:
        if self.line is not line and (self.line.ids, self.line.stations) != (line.ids, line.stations):
            raise InputError("these customers belong to a scenario with other products; sample or load them anew.")

    def listed(self, draw: int) -> Iterator[Customer]:
        """One draw's customers, each with their whole chain of choices."""
        arrivals = self.arrivals(range(draw, draw + 1))
        lengths, states = whole_chains(arrivals, self.chains)
        choices = [self._choice(state) for state in states]
        for time, length, end in zip(arrivals.time.tolist(), lengths, np.cumsum(lengths), strict=True):
            yield Customer(time, tuple(choices[end - length : end]))

    def _choice(self, state: int) -> Choice:
        first, second = int(self.chains.first[state]), int(self.chains.second[state])
        return Choice((first,) if second == SINGLE else (first, second), bool(self.chains.waited[state]))
