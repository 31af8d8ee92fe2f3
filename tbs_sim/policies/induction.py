"""`dynamic` on a line small enough to solve outright."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tbs_sim.customers.distributions import curves_of
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.compiler.memory import Books
from tbs_sim.kernels.offices.induction import IMPOSSIBLE, Induction, Moves, step_back
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.model.demand import Demand
from tbs_sim.model.line import Line
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.seller import OfficeSeller
from tbs_sim.policies.timetable import by_product, starts
from tbs_sim.reference.induction import InductionOffice

PERIODS = 64  # values are kept at their ends, and interpolated between
_STEPS_PER_CUSTOMER = 10
_MOST_STATES = 100_000
_MOST_WORK = 2e9  # states × moves × steps: a few seconds
_MOST_ENTRIES = 10_000_000  # states × moves


class Program(NamedTuple):
    moves: Moves
    chances: Floats  # steps × products: of a request


def program_for(scenario: Scenario) -> list[Program] | None:
    """By train. None unless the time and the seats are all there is to know, and the seats have few enough states.

    That takes Poisson demand with no shock or diversion: with any other, past requests say something of those to come.
    """
    diverts = scenario.diversion is not None and len(scenario.diversion.source) > 0
    if scenario.demand.model != "poisson" or scenario.demand.shock or diverts:
        return None
    programs = []
    for train, seats in enumerate(scenario.seats):
        if not (program := _program(scenario.line, scenario.demand, train, seats)):
            return None
        programs.append(program)
    return programs


@lru_cache(maxsize=16)
def _program(line: Line, demand: Demand, train: int, capacity: int) -> Program | None:
    own, stations, _ = line.parts[train]
    stretches = [(start, end) for start in range(stations) for end in range(start + 1, stations)]
    if not len(own) or (capacity + 1) ** len(stretches) >= 2**62:
        return None
    curves, mean = curves_of(line, demand), line.mean[own] * demand.scale
    peak = (np.diff(curves.booked).max(axis=1) * curves.periods)[curves.curve_of[own]] @ mean
    steps = PERIODS * max(1, math.ceil(_STEPS_PER_CUSTOMER * peak / PERIODS))
    # A state is a number with a digit for each stretch.
    digit = {stretch: (capacity + 1) ** place for place, stretch in enumerate(stretches)}
    sources, changes, first = [], [], [0]
    for origin, destination in zip(line.board[own].tolist(), line.alight[own].tolist(), strict=True):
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
    chances = np.ascontiguousarray(np.diff(booked)[curves.curve_of[own]].T * mean)
    return Program(Moves(np.array(first, np.uint32), leads_to), chances)


def _values(program: Program, fare: Floats) -> Floats:
    values = np.zeros((PERIODS + 1, len(program.moves.leads_to)))
    for period, chances in reversed(list(enumerate(np.split(program.chances, PERIODS)))):
        values[period] = values[period + 1]
        step_back(program.moves, fare, chances, values[period], np.empty(values.shape[1]))
    return values


class InductionSeller(OfficeSeller):
    def __init__(self, scenario: Scenario, programs: list[Program]) -> None:
        line, tables = scenario.line, [program.moves.leads_to for program in programs]
        self.scenario, self.empty = scenario, starts([*map(len, tables)])[:-1]
        self.values = np.hstack(
            [_values(own, line.fare[part.products]) for own, part in zip(programs, line.parts, strict=True)]
        )
        self.leads_to = np.full((self.values.shape[1], max(table.shape[1] for table in tables)), IMPOSSIBLE, np.int32)
        for table, first in zip(tables, self.empty, strict=True):
            self.leads_to[first : first + len(table), : table.shape[1]] = np.where(
                table == IMPOSSIBLE, table, table + first
            )
        bounds = np.hstack([(program.moves.first[:-1], program.moves.first[1:]) for program in programs])
        self.move_start, self.move_end = by_product(line, bounds.astype(np.int64))

    def office(self, ledger: Ledger, books: Books) -> Induction:
        return Induction(
            train=self.scenario.line.train.copy(),
            move_start=self.move_start,
            move_end=self.move_end,
            leads_to=self.leads_to,
            empty=self.empty,
            values=self.values,
            tolerance=1e-9 * float(ledger.fare.max()),
            state=books.zeros(len(self.empty), np.int64),
            time=books.zeros(1),
            ledger=ledger,
        )


def twin_of(scenario: Scenario, programs: list[Program]) -> InductionOffice:
    return InductionOffice(scenario, [tuple(map(tuple, program.chances.tolist())) for program in programs], PERIODS)
