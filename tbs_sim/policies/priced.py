"""The seller behind `dynamic` and `bid-price`."""

from dataclasses import dataclass

import numpy as np

from tbs_sim.customers.distributions import curves_of
from tbs_sim.kernels.compiler.memory import Books, workspace
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.kernels.offices.priced import NOTES, Effort, Priced, Recourse
from tbs_sim.kernels.solvers.forecast import Forecast
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.pricers import by_part, by_stretch
from tbs_sim.policies.seller import OfficeSeller
from tbs_sim.policies.timetable import timetable_of
from tbs_sim.reference.beliefs import Beliefs


@dataclass
class PricedSeller(OfficeSeller):
    scenario: Scenario
    beliefs: Beliefs

    def __post_init__(self) -> None:
        beliefs, line = self.beliefs, self.scenario.line
        make = by_part if beliefs.by_part else by_stretch
        self.pricer = make(self.scenario, beliefs.value, beliefs.mean, int(beliefs.futures.max()))
        self.timetable, self.curves = timetable_of(self.scenario), curves_of(line, self.scenario.demand)

    def office(self, ledger: Ledger, books: Books) -> Priced:
        line, beliefs, moves = self.scenario.line, self.beliefs, self.beliefs.moves
        products, tables, legs = len(line.products), int(self.timetable.square_start[-1]), len(line.legs)
        forecast = Forecast(
            mean=beliefs.mean,
            dispersion=beliefs.dispersion,
            loading=beliefs.loading,
            curves=self.curves,
            score=beliefs.score,
            swing=beliefs.swing,
            counts=beliefs.counts,
            seen=books.zeros(products),
            error=workspace(len(beliefs.loading)),
            **{name: workspace(products) for name in ("share", "surprise", "to_come", "spread")},
        )
        recourse = Recourse(
            row_start=np.searchsorted(moves.source, np.arange(products + 1)).astype(np.uint32),
            first=moves.first.astype(np.uint32),
            second=moves.second,
            probability=moves.probability,
            waits=beliefs.waits,
            deferred=self.scenario.rules.rebuy == "deferred",
            max_attempts=self.scenario.rules.max_attempts,
            across=beliefs.across,
            planned=beliefs.planned,
            crowding=beliefs.crowding,
            worth=books.zeros((beliefs.depth + 1, products)),
            **{name: books.zeros(products) for name in ("gain", "expected_back", "unsold", "diverted")},
        )
        return Priced(
            timetable=self.timetable,
            pricer=self.pricer(books),
            forecast=forecast,
            recourse=recourse,
            effort=Effort(*(getattr(beliefs, name) for name in Effort._fields)),
            pool=books.zeros(tables, np.int64),
            price=books.zeros(tables),
            free=books.zeros(legs, np.int64),
            renew_below=books.zeros(legs),
            countdown=books.zeros(len(line.routes), np.int64),
            stock=workspace(line.most_stops**2),
            demand=workspace(products),
            unsold=workspace(products),
            notes=books.zeros(NOTES, np.int64),
            ledger=ledger,
        )
