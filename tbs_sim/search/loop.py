"""The search loop that every preset and kind of plan runs in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from tbs_sim.customers.base import Customers
from tbs_sim.customers.distributions import moments_of
from tbs_sim.customers.sampled import Purpose, drawn_for, mixed
from tbs_sim.errors import InputError
from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.kernels.compiler.masks import LANES
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.model import limits
from tbs_sim.model.plan import Plan, Population
from tbs_sim.model.scenario import Scenario
from tbs_sim.model.seats import apportion
from tbs_sim.policies.buckets import FirstComeSeller
from tbs_sim.search.guide import guide_of
from tbs_sim.search.guided import BucketOperators
from tbs_sim.search.islands import Islands, Stage
from tbs_sim.search.limits import STEPS, LimitOperators, climbed
from tbs_sim.search.paper import PaperOperators
from tbs_sim.search.seeding import Seeder
from tbs_sim.search.settings import SearchSettings
from tbs_sim.search.space import LimitSpace, Space, as_population

_VALIDATION_SHARE = 0.08
_CLIMBING_SHARE = 0.3  # of the budget of a search for limits
_FOR_LIMITS = 100  # generations: the climb has done most of the work
_MOST_DRAWS = 400_000  # of a full vector, in a default search
_WORK = 1.6e8  # customers that a vector meets in it: fewer with few products to place, or with many stations to scan
_WATCHED_DRAWS = 32
_MOST_REVENUES = 20_000_000  # in one generation
_ISLANDS, _RACE = 16, 0.6  # and the share of the generations until one is left
_MATURING = 35  # generations, for each doubling of the islands
_DECIDING = 8  # times the draws, in a generation that decides which islands go on
_TURN = 5  # generations at least, in which one train is polished while the others stand still
_LITTER, _SCREENING = 6, 0.4  # children bred for each place, and the share of a generation's budget that picks one
_FEWEST_GLIMPSES = 2
_CUSTOMERS_EACH, _DRAWS_EACH = 120_000, (40, 170)  # generations are few enough to have as many on average


class Operators(Protocol):
    """For one train."""

    def start(self, rng: np.random.Generator) -> Population: ...

    def breed(self, plans: Population, fitness: Floats, stage: Stage, rng: np.random.Generator) -> Population:
        """The next generation, `stage.litter` times over. The last of `plans` is the champion."""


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
    """Simulated draws for a search of some seconds. It depends on the line alone, so that a seed repeats."""
    line, customers = scenario.line, moments_of(scenario.line, scenario.demand).mean.sum()
    products = len(line.products)
    work = _WORK * min(max(math.sqrt(products / 100), 0.8), 1) / max(1, line.most_stops / 18) ** 1.5
    few_choices = min(1, (products / 36) ** 1.5 + 0.1)
    return LANES * int(few_choices * min(_MOST_DRAWS, work * len(line.routes) ** 0.5 / (customers + products)))


def _generations_suiting(scenario: Scenario, draws: int) -> int:
    """Breeding costs time for every product, and a generation needs draws enough to tell its plans apart."""
    customers = moments_of(scenario.line, scenario.demand).mean.sum()
    each = np.clip(_CUSTOMERS_EACH / max(customers, 1), *_DRAWS_EACH)
    return min(max(250, 50_000 // len(scenario.products)), max(30, int(draws / each)))


def _pick_of_each_litter(merit: Floats, size: int) -> Ints:
    """Most changes are hopeless, which a few draws show. A child that earns just what another does is no change."""
    novel = np.full(len(merit), -np.inf)
    firsts = np.unique(merit, return_index=True)[1]
    novel[firsts] = merit[firsts]
    return novel.reshape(-1, size).argmax(axis=0) * size + np.arange(size)


class Search:
    """A GA that can be stepped, stopped and resumed.

    It may meet `matrices`, joined into one machine, draw by draw. If it is `warm`, its `from_plans` are good already,
    and it only refines them; otherwise they race the other seeds.
    """

    def __init__(
        self,
        space: Space,
        settings: SearchSettings,
        seed: int,
        from_plans: Sequence[Plan] = (),
        matrices: Chains | None = None,
        warm: bool = True,
    ) -> None:
        self.space, self.seed, self.from_plans, self.matrices = space, seed, from_plans, matrices
        self.first_come, self.guide = FirstComeSeller(space.scenario), guide_of(space.scenario)
        self.settings: dict[str, Any] = {"budget": default_budget(space.scenario)} | settings.resolved()
        budget, width, guided = self.settings["budget"], self.settings["population"] + 1, settings.preset == "default"
        for_limits = isinstance(space, LimitSpace)
        if settings.generations is None and guided:
            suiting = _generations_suiting(space.scenario, budget // width)
            self.settings["generations"] = min(
                self.settings["generations"], suiting, _FOR_LIMITS if for_limits else suiting
            )
        self.finalist_count = min(width, LANES)
        self.validation_draws = max(2, min(int(budget * _VALIDATION_SHARE), _MOST_REVENUES) // self.finalist_count)
        self.climbing = int(budget * _CLIMBING_SHARE) * for_limits
        total = max(2, (budget - self.validation_draws * self.finalist_count - self.climbing) // width)
        generations = min(self.settings["generations"], total // 2)
        warm &= bool(from_plans)
        # An island needs some generations to show what its grouping can earn.
        most = 1 if for_limits or warm or not guided else min(_ISLANDS, 2 ** (generations // _MATURING))
        self.islands = Islands(self.settings["population"], most, _RACE)
        counts = [self.islands.count(generation / generations) for generation in range(generations + 1)]
        deciding = np.where(np.diff(counts), _DECIDING, 1)
        growth = self.settings["draw_growth"] ** np.linspace(0, 1, generations) * deciding
        most = min(limits.DRAWS, max(2, _MOST_REVENUES // width))
        draws = np.minimum(2 + apportion(growth, total - 2 * generations), most)
        glimpses = (draws / deciding * _SCREENING * guided / _LITTER).astype(np.int64)
        glimpses *= glimpses >= _FEWEST_GLIMPSES
        screened = glimpses.cumsum() * _LITTER * (width - 1)  # so far; the champion has no litter
        self.draws, self.glimpses = (draws + np.diff(-screened // width, prepend=0)).tolist(), glimpses.tolist()
        breeding = sum(self.draws) * width + int(screened[-1])
        self.planned = breeding + self.validation_draws * self.finalist_count + self.climbing
        self.operators = self._operators(guided, for_limits)

    def _operators(self, guided: bool, for_limits: bool) -> list[Operators]:
        scenario, trains, shared = self.space.scenario, self.space.trains, (self.settings, self.islands)
        if for_limits and not guided:
            raise InputError("the paper's operators are for buckets; search limits with the default preset.")
        if for_limits:
            seeds = cache(lambda: climbed(scenario, self.guide, self._mean_revenue))
            return [LimitOperators(train, self.guide, seeds, *shared) for train in trains]
        if guided:
            return [BucketOperators(Seeder(scenario, self.guide, train), *shared) for train in trains]
        return [PaperOperators(train, self.settings) for train in trains]

    def _mean_revenue(self, limits: Ints, step: int) -> Floats:
        draws = max(2, self.climbing // (len(STEPS) + 1) // max(len(limits), LANES))
        customers = self.customers(Purpose.SEARCH, draws, 2 * len(self.draws) + step)
        return self.space.scores(as_population(limits), customers).revenue.mean(axis=1)

    def customers(self, purpose: Purpose, draws: int, step: int = 0) -> Customers:
        drawn = drawn_for(purpose, self.space.scenario, draws, self.seed, step)
        return drawn if self.matrices is None else mixed(drawn, self.matrices)

    def start(self) -> State:
        rng = self._rng(0)
        plans = self.space.joined([operators.start(rng) for operators in self.operators])
        if self.from_plans:
            plans = Population.joined(self.space.encoded(self.from_plans), plans).take(range(plans.size))
        return State(Population.joined(plans, plans.take([0])), plans.take([]))

    def step(self, state: State) -> State:
        """Score a generation on fresh draws, and breed the next."""
        generation, plans = len(state.history), state.plans
        draws, glimpses = self.draws[generation], self.glimpses[generation]
        customers = self.customers(Purpose.SEARCH, draws, generation)
        revenue, merits = self._scored(plans, customers, generation)
        fitness = revenue.mean(axis=1)
        best = int(fitness.argmax())
        lead = revenue[best] - revenue[-1]
        changed = bool(lead.mean() > 2 * lead.std(ddof=1) / math.sqrt(draws))
        simulated = state.history[-1].simulated if state.history else self.climbing
        simulated += revenue.size + glimpses * _LITTER * (plans.size - 1)
        watched = range(min(draws // 32 + 2, draws, _WATCHED_DRAWS))
        first_come = self.first_come.sell(customers.arrivals(watched), customers.chains).revenue
        gain = (revenue[-1, watched] - first_come).mean()
        record = Record(generation + 1, draws, simulated, fitness[best], np.median(fitness), fitness[-1], gain, changed)
        bred = self._bred(plans, merits, generation)
        former = state.former_champions
        if changed:
            former = Population.joined(plans.take([-1]), former.take(range(min(former.size, self.finalist_count // 8))))
        return State(Population.joined(bred, plans.take([best if changed else -1])), former, (*state.history, record))

    def _scored(self, plans: Population, customers: Customers, generation: int) -> tuple[Floats, list[Floats]]:
        """Revenue by plan and draw, and each train's merits: its credit, or the day's revenue if it varies alone."""
        trains = self.space.trains
        by_credit = len(trains) > 1 and self._turn(generation) is None
        revenue, sold = self.space.scores(plans, customers, tickets=by_credit)
        if not by_credit:
            return revenue, [revenue.mean(axis=1)] * len(trains)
        # Summed by rows, since a matrix product may round equal plans differently.
        return revenue, [(sold * self.guide.credit[:, own.train]).sum(axis=1) for own in trains]

    def _bred(self, plans: Population, merits: list[Floats], generation: int) -> Population:
        """All trains breed at once, but in the polish they take turns."""
        count, rng, parts, size = len(self.draws), self._rng(generation + 1), [], plans.size - 1
        litter, turn = _LITTER if self.glimpses[generation] else 1, self._turn(generation + 1)
        stage = Stage(generation / count if generation else -1.0, (generation + 1) / count, litter)
        for at, (train, operators, merit) in enumerate(zip(self.space.trains, self.operators, merits, strict=True)):
            own = self.space.part(plans, train)
            if turn in (None, at):
                parts.append(operators.breed(own, merit, stage, rng))
            else:
                parts.append(own.take([int(merit.argmax())] * size * litter))
        release_of = generation % len(parts) if turn is None else turn
        if litter > 1:
            glimpse = self.customers(Purpose.SEARCH, self.glimpses[generation], count + generation)
            merits = self._scored(self.space.joined(parts, release_of), glimpse, generation + 1)[1]
            parts = [own.take(_pick_of_each_litter(merit, size)) for own, merit in zip(parts, merits, strict=True)]
        return self.space.joined(parts, release_of)

    def _turn(self, generation: int) -> int | None:
        """The one train that varies in a generation.

        Credits are exact, and need none, unless trains share customers.
        """
        trains, polish = len(self.operators), int(self.settings.get("polish_share", 0) * len(self.draws))
        left = len(self.draws) - generation
        if np.count_nonzero(self.guide.credit) <= len(self.guide.credit) or polish < _TURN * trains or left > polish:
            return None
        return (polish - left) // _TURN % trains

    def finalists(self, state: State) -> Population:
        """The champion, those before it, and the latest plans."""
        plans = Population.joined(state.plans.take([-1]), state.former_champions, state.plans)
        return self.space.compacted(plans.take(range(self.finalist_count)))

    def _rng(self, generation: int) -> np.random.Generator:
        return np.random.default_rng([generation, self.seed])
