"""The three ways from a log to findings, each with its check on days held out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tbs_sim.customers.machine import chains_of
from tbs_sim.customers.sampled import Purpose, Sampled, drawn_for
from tbs_sim.fitting import offers
from tbs_sim.fitting.findings import Findings, from_requests, from_sales
from tbs_sim.fitting.records import Records
from tbs_sim.fitting.requests import count_requests
from tbs_sim.fitting.sales import Sales, sales_of
from tbs_sim.fitting.scenarios import scenario_of
from tbs_sim.fitting.timeline import Timeline
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import Policy, kind_of, seller_for
from tbs_sim.results.tally import tally

_DRAWS = range(1000)


class Check(NamedTuple):
    of: str
    observed: Ints | Floats  # all days × products
    simulated: Floats  # products: from the fit that has not seen the days held out


@dataclass(frozen=True)
class Study:
    template: Scenario
    timeline: Timeline
    weights: Floats  # of the days, in the rows of `Findings`
    seed: int
    notes: list[str]

    def under_policy(self, sales: Sales, policy: Policy) -> tuple[Findings, Check]:
        template, name = self.template, kind_of(policy).name
        seller = offers.traceable(policy, seller_for(template, policy, chains_of(template)))
        on_sale = offers.settled(
            offers.by_replay(seller, sales), sales, self.timeline.labels, template.line.ids, name, self.notes
        )
        found = from_sales(template, sales, on_sale, seller.reopens, self.weights)
        trained, customers = self._trained(found)
        run = seller_for(trained, policy, customers.chains), customers.chains
        simulated = tally([run], customers, _DRAWS, detailed=True)[0].sold[0] / len(_DRAWS)
        return found, Check(f"sales under {name}", sales.counts(len(simulated)), simulated)

    def with_closures(self, sales: Sales) -> tuple[Findings, Check]:
        """No policy is known that could be simulated, so each day held out keeps its own closures."""
        ids, closures = self.template.line.ids, self.timeline.closures
        assert closures is not None
        spells = offers.from_closures(closures, sales, len(ids))
        on_sale = offers.settled(spells, sales, self.timeline.labels, ids, "the closures", self.notes)
        found = from_sales(self.template, sales, on_sale, True, self.weights)
        filled = found.fit.on(self.weights[1])[1]
        expected = (filled.day[:, None] * filled.expected)[self.weights[1] == 0].mean(axis=0)
        return found, Check("sales, given each day's closures and how busy it was", found.fit.data.counts, expected)

    def of_requests(self, records: Records, tickets: Ints, rng: np.random.Generator) -> tuple[Findings, Check]:
        counted = count_requests(self.template.line, records, self.timeline, tickets)
        wishes = sales_of(records, self.timeline, tickets * counted.is_first)
        wishes = wishes._replace(time=np.minimum(wishes.time, np.nextafter(1, 0)))
        found = from_requests(self.template, wishes, counted, self.weights, rng)
        simulated = self._trained(found)[1].counts(_DRAWS).mean(axis=0)
        return found, Check("first choices", wishes.counts(len(simulated)), simulated)

    def _trained(self, found: Findings) -> tuple[Scenario, Sampled]:
        scenario = scenario_of(self.template, found, 1)
        return scenario, drawn_for(Purpose.VALIDATION, scenario, len(_DRAWS), self.seed)
