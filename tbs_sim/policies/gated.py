"""The seller of policies that seat as `fcfs` does, and `nested`."""

from abc import abstractmethod
from typing import Any

import numpy as np

from tbs_sim.customers.distributions import booked_by_product, curves_of, moments_of
from tbs_sim.kernels.compiler.memory import LONG, Books, workspace
from tbs_sim.kernels.compiler.vectors import WIDTH
from tbs_sim.kernels.offices.gated import LEAST_WORTH, Gated, Nesting
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.buckets import FirstComeSeller
from tbs_sim.policies.kind import Kind
from tbs_sim.policies.network import solvers_for
from tbs_sim.policies.seller import OfficeSeller
from tbs_sim.policies.timetable import timetable_of, trifles
from tbs_sim.reference.gated import NestedOffice, NestingInputs

_PACE = 0.25


class GatedSeller(OfficeSeller):
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.first_come, line = scenario, FirstComeSeller(scenario), scenario.line
        self.first_leg = (line.first_leg // WIDTH * WIDTH).astype(np.uint32)
        legs = self.first_leg[:, None] + np.arange(-((self.first_leg - line.end_leg).min() // WIDTH) * WIDTH)
        self.rides = workspace(legs.shape, np.int64)
        self.rides[:] = (legs >= line.first_leg[:, None]) & (legs < line.end_leg[:, None])

    @abstractmethod
    def gate(self, books: Books) -> Any: ...

    def office(self, ledger: Ledger, books: Books) -> Gated:
        line, span = self.scenario.line, self.rides.shape[1]
        padded = books.zeros(max(len(line.legs) + span, LONG), np.int64)
        return Gated(
            seats=self.first_come.office(ledger, books),
            gate=self.gate(books),
            span=span,
            first_leg=self.first_leg,
            rides=self.rides.ravel(),
            capacity=self.scenario.leg_seats.astype(np.int64),
            free=padded[: len(line.legs)],
            padded=padded,
            time=books.zeros(1),
        )


def _inputs(scenario: Scenario) -> NestingInputs:
    line, (mean, variance, shock_variance) = scenario.line, moments_of(scenario.line, scenario.demand)
    return NestingInputs(
        mean=mean.tolist(),
        variance=variance.tolist(),
        shock_variance=shock_variance,
        booked=booked_by_product(line, scenario.demand),
        pace=_PACE,
        nudge=trifles(1e-4, [part.stops - 1 for part in line.parts]).tolist(),
        tolerance=1e-9 * float(line.fare.max()),
        least_worth=LEAST_WORTH,
    )


class NestedSeller(GatedSeller):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.inputs, self.timetable = _inputs(scenario), timetable_of(scenario)
        self.curves = curves_of(scenario.line, scenario.demand)

    def gate(self, books: Books) -> Nesting:
        line, inputs, solvers = self.scenario.line, self.inputs, solvers_for(self.scenario, self.scenario.line.fare)
        return Nesting(
            timetable=self.timetable,
            fare=line.fare.copy(),
            mean=np.array(inputs.mean),
            variance=np.array(inputs.variance),
            shock_variance=float(inputs.shock_variance),
            curves=self.curves,
            pace=inputs.pace,
            nudge=np.array(inputs.nudge),
            tolerance=inputs.tolerance,
            solvers=solvers,
            flow=books.zeros(len(solvers.whole.width)),
            potential=books.zeros(len(solvers.whole.free)),
            countdown=books.zeros(len(line.routes), np.int64),
            left=workspace(len(line.products)),
        )


NESTED = Kind(
    name="nested",
    meaning="virtual nesting with EMSR-b",
    colour="#6B4C9A",
    marker=">",
    seller=lambda scenario, _name, _chains: NestedSeller(scenario),
    twin=lambda scenario, _name: NestedOffice(scenario, _inputs(scenario)),
    cost=lambda scenario, _chains: 50 + 2.0 * max(len(part.products) * part.stops for part in scenario.line.parts),
    usual=lambda _chains: False,
)
