"""The search loop that every preset runs in."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from tbs_sim.customers.distributions import moments_of
from tbs_sim.customers.sampled import Purpose, drawn_for
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.kernels.compiler.masks import LANES
from tbs_sim.model import limits
from tbs_sim.model.plan import Population
from tbs_sim.model.scenario import Scenario
from tbs_sim.model.seats import apportion
from tbs_sim.policies.buckets import FirstComeSeller
from tbs_sim.policies.population import score
from tbs_sim.search.guided import GuidedOperators
from tbs_sim.search.paper import PaperOperators
from tbs_sim.search.settings import SearchSettings
from tbs_sim.search.space import Space

_VALIDATION_SHARE = 0.08
_MOST_DRAWS = 500_000  # of a full vector, in a default search
_WORK = 2e8  # customers that a vector meets in it: fewer with few products to place, or with many stations to scan
_WATCHED_DRAWS = 32
_MOST_REVENUES = 20_000_000  # in one generation


class Operators(Protocol):
    def start(self, rng: np.random.Generator) -> Population: ...

    def breed(self, plans: Population, fitness: Floats, progress: float, rng: np.random.Generator) -> Population:
        """The next generation. The last of `plans` is the champion; `progress` runs from 0 to 1."""


class Record(NamedTuple):
    """A row of the history. Revenues are means over that generation's draws."""

    generation: int
    draws: int
    simulated: int
    best: float
    median: float
    champion: float
    champion_gain: float  # over fcfs, on a few of the draws
    champion_changed: bool


@dataclass(frozen=True)
class State:
    """All that a search carries between generations. Random numbers come from the seed and generation alone."""

    plans: Population  # to be scored next, the champion last
    former_champions: Population
    history: tuple[Record, ...] = ()

    @property
    def stagnant(self) -> int:
        changes = (age for age, record in enumerate(reversed(self.history)) if record.champion_changed)
        return next(changes, len(self.history))


def default_budget(scenario: Scenario) -> int:
    """Simulated departures for a search of some seconds. It depends on the line alone, so that a seed repeats."""
    stations, customers = len(scenario.stations), moments_of(scenario.line, scenario.demand).mean.sum()
    products = len(scenario.products)
    work = _WORK * min(max(math.sqrt(products / 100), 0.8), 1) / max(1, stations / 18) ** 1.5
    return LANES * int(min(_MOST_DRAWS, work / (customers + products)))


class Search:
    """A GA that can be stepped, stopped and resumed."""

    def __init__(self, space: Space, settings: SearchSettings, seed: int) -> None:
        self.space, self.seed, self.first_come = space, seed, FirstComeSeller(space.scenario)
        self.settings: dict[str, Any] = {"budget": default_budget(space.scenario)} | settings.resolved()
        if settings.generations is None and settings.preset == "default":
            # Breeding costs time for every product, and with many, fewer generations on more draws do as well.
            self.settings["generations"] = min(self.settings["generations"], max(250, 50_000 // space.products))
        kind = PaperOperators if settings.preset == "paper" else GuidedOperators
        self.operators: Operators = kind(space, self.settings)
        budget, width = self.settings["budget"], self.settings["population"] + 1
        self.finalist_count = min(width, LANES)
        self.validation_draws = max(2, min(int(budget * _VALIDATION_SHARE), _MOST_REVENUES) // self.finalist_count)
        total = max(2, (budget - self.validation_draws * self.finalist_count) // width)
        generations = min(self.settings["generations"], total // 2)
        growth = self.settings["draw_growth"] ** np.linspace(0, 1, generations)
        most = min(limits.DRAWS, max(2, _MOST_REVENUES // width))
        self.draws = np.minimum(2 + apportion(growth, total - 2 * generations), most).tolist()
        self.planned = sum(self.draws) * width + self.validation_draws * self.finalist_count

    def start(self) -> State:
        plans = self.operators.start(self._rng(0))
        return State(Population.joined(plans, plans.take([0])), plans.take([]))

    def step(self, state: State) -> State:
        """Score a generation on fresh draws, and breed the next."""
        generation, scenario, plans = len(state.history), self.space.scenario, state.plans
        draws = self.draws[generation]
        customers = drawn_for(Purpose.SEARCH, scenario, draws, self.seed, generation)
        revenue = score(scenario, plans, customers)
        fitness = revenue.mean(axis=1)
        best = int(fitness.argmax())
        lead = revenue[best] - revenue[-1]
        changed = bool(lead.mean() > 2 * lead.std(ddof=1) / math.sqrt(draws))
        simulated = revenue.size + (state.history[-1].simulated if state.history else 0)
        watched = range(min(draws // 8 + 2, draws, _WATCHED_DRAWS))
        first_come = self.first_come.sell(customers.arrivals(watched), customers.chains).revenue
        gain = (revenue[-1, watched] - first_come).mean()
        record = Record(generation + 1, draws, simulated, fitness[best], np.median(fitness), fitness[-1], gain, changed)
        bred = self.operators.breed(plans, fitness, (generation + 1) / len(self.draws), self._rng(generation + 1))
        former = state.former_champions
        if changed:
            former = Population.joined(plans.take([-1]), former.take(range(min(former.size, self.finalist_count // 8))))
        return State(Population.joined(bred, plans.take([best if changed else -1])), former, (*state.history, record))

    def finalists(self, state: State) -> Population:
        """The champion, those before it, and the latest plans."""
        plans = Population.joined(state.plans.take([-1]), state.former_champions, state.plans)
        return self.space.compacted(plans.take(range(self.finalist_count)))

    def _rng(self, generation: int) -> np.random.Generator:
        return np.random.default_rng([generation, self.seed])
