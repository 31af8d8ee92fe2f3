"""`dynamic` on a line small enough to solve outright."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tbs_sim.customers.distributions import curves_of
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.compiler.memory import workspace
from tbs_sim.kernels.offices.induction import IMPOSSIBLE, Induction, Moves, step_back
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.model.demand import Demand
from tbs_sim.model.line import Line
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.seller import OfficeSeller

PERIODS = 64  # values are kept at their ends, and interpolated between
_STEPS_PER_CUSTOMER = 10
_MOST_STATES = 100_000
_MOST_WORK = 2e9  # states × moves × steps: a few seconds
_MOST_ENTRIES = 10_000_000  # states × moves


class Program(NamedTuple):
    moves: Moves
    chances: Floats  # steps × products: of a request


def program_for(scenario: Scenario) -> Program | None:
    """None unless the time and the seats are all there is to know, and the seats have few enough states.

    That takes Poisson demand with no shock or diversion: with any other, past requests say something of those to come.
    """
    diverts = scenario.diversion is not None and len(scenario.diversion.source) > 0
    if scenario.demand.model != "poisson" or scenario.demand.shock or diverts:
        return None
    return _program(scenario.line, scenario.demand, scenario.capacity)


@lru_cache(maxsize=4)
def _program(line: Line, demand: Demand, capacity: int) -> Program | None:
    stations = len(line.stations)
    stretches = [(start, end) for start in range(stations) for end in range(start + 1, stations)]
    if (capacity + 1) ** len(stretches) >= 2**62:
        return None
    curves, mean = curves_of(line, demand), line.mean * demand.scale
    peak = (np.diff(curves.booked).max(axis=1) * curves.periods)[curves.curve_of] @ mean
    steps = PERIODS * max(1, math.ceil(_STEPS_PER_CUSTOMER * peak / PERIODS))
    # A state is a number with a digit for each stretch.
    digit = {stretch: (capacity + 1) ** place for place, stretch in enumerate(stretches)}
    sources, changes, first = [], [], [0]
    for product in line.products:
        origin, destination = product.origin, product.destination
        covering = [(start, end) for start, end in stretches if start <= origin and end >= destination]
        for start, end in sorted(covering, key=lambda s: ((s[0] < origin) + (s[1] > destination), -s[0], s[1])):
            sources.append(digit[start, end])
            changes.append(digit.get((start, origin), 0) + digit.get((destination, end), 0) - digit[start, end])
        first.append(len(sources))
    most = min(_MOST_STATES, _MOST_ENTRIES / len(sources), _MOST_WORK / (len(sources) * steps))
    newest = [capacity * digit[0, stations - 1]]
    seen = dict.fromkeys(newest)
    while newest:
        states = np.array(newest)[:, None]
        newest = sorted(set((states + changes)[states // sources % (capacity + 1) > 0].tolist()).difference(seen))
        seen.update(dict.fromkeys(newest))
        if len(seen) > most:
            return None
    known = np.array(list(seen))
    order = np.argsort(known)
    following = order[np.searchsorted(known[order], known[:, None] + changes).clip(max=len(known) - 1)]
    leads_to = np.where(known[:, None] // sources % (capacity + 1) > 0, following, IMPOSSIBLE).astype(np.int32)
    times = np.linspace(0, 1, steps + 1)
    booked = [
        np.interp(times, np.linspace(0, 1, periods + 1), row[: periods + 1])
        for row, periods in zip(curves.booked, curves.periods, strict=True)
    ]
    chances = np.ascontiguousarray(np.diff(booked)[curves.curve_of].T * mean)
    return Program(Moves(np.array(first, np.uint32), leads_to), chances)


class InductionSeller(OfficeSeller):
    reopens = True

    def __init__(self, scenario: Scenario, program: Program) -> None:
        self.scenario, self.moves = scenario, program.moves
        self.values = np.zeros((PERIODS + 1, len(program.moves.leads_to)))
        for period, chances in reversed(list(enumerate(np.split(program.chances, PERIODS)))):
            self.values[period] = self.values[period + 1]
            step_back(
                self.moves, scenario.line.fare.copy(), chances, self.values[period], np.empty(self.values.shape[1])
            )

    def office(self, ledger: Ledger) -> Induction:
        tolerance = 1e-9 * float(ledger.fare.max())
        return Induction(self.moves, self.values, tolerance, workspace(1, np.int64), workspace(1), ledger)
