"""`dynamic` and `bid-price`: their settings."""

from dataclasses import replace
from operator import truediv

import numpy as np

from tbs_sim.customers.distributions import booked_by_product, moments_of
from tbs_sim.customers.machine import NO_DIVERSION
from tbs_sim.errors import InputError
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.model.diversion import NO_SECOND
from tbs_sim.model.line import Part
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies import induction
from tbs_sim.policies.beliefs import factors_of, latin_hypercube, moves_of, refusal_worth
from tbs_sim.policies.kind import Kind
from tbs_sim.policies.priced import PricedSeller
from tbs_sim.policies.pricers import rows_of
from tbs_sim.policies.seller import OfficeSeller
from tbs_sim.policies.timetable import by_product, trifles
from tbs_sim.reference.beliefs import Beliefs
from tbs_sim.reference.offices import Office
from tbs_sim.reference.priced import PricedOffice

_MOST_ROWS = 420  # of a train's LP over stretches, for `dynamic`: 21 stops with every trip
_MOST_ENTRIES = 30_000_000  # in the inverses of all trains' LPs
_WEAR = 0.25
_DEPTH = 3
_SHAVE = 0.01  # seats
_SEATED = 0.92  # of a refusal's worth at the mean demand, where everyone who comes back as planned finds a seat


def effort(part: Part, seats: int) -> tuple[int, float]:
    """A train's number of futures, and its pace. With few seats each decision weighs more; a large LP costs more."""
    rows = rows_of(part)
    if rows <= 20:
        return 32, 0.3
    if rows > 200:
        return (8, 1.0) if seats < 100 else (4, 1.0) if seats < 300 else (3, 2.0)
    return (16, 0.3) if seats < 100 else (8, 1.0) if seats < 300 or rows <= 60 else (4, 3.0)


def textbook(scenario: Scenario) -> Beliefs:
    """One future, the first choices still expected, solved anew at each request."""
    line, parts = scenario.line, scenario.line.parts
    products, trains, sizes = len(line.products), len(parts), [len(part.products) for part in parts]
    dearest = np.array([line.fare[part.products].max(initial=0) for part in parts])
    return Beliefs(
        mean=moments_of(line, scenario.demand).mean,
        dispersion=np.zeros(products),
        loading=np.zeros((0, products)),
        booked=booked_by_product(line, scenario.demand),
        score=np.zeros((1, products)),
        swing=np.zeros((trains, 1, 0)),
        counts=False,
        value=line.fare - dearest[line.train] * by_product(line, trifles(1e-6, sizes)),
        planned=np.zeros(products),
        crowding=np.zeros(products, bool),
        moves=NO_DIVERSION.entries,
        waits=np.zeros(products),
        depth=0,
        across=False,
        by_part=False,
        futures=np.ones(trains, np.int64),
        pace=np.zeros(trains),
        wear=1.0,
        shave=np.zeros(trains),
        stock_nudge=trifles(1e-4, [part.stops**2 for part in parts]),
        demand_nudge=by_product(line, trifles(1e-6, sizes)),
        tolerance=1e-4 * dearest,
    )


def beliefs_of(scenario: Scenario, most_futures: int = 1000) -> Beliefs:
    line, plain, (moves, waits) = scenario.line, textbook(scenario), moves_of(scenario)
    mean, dispersion, loading = factors_of(scenario)
    futures, pace = map(np.array, zip(*map(effort, line.parts, scenario.seats), strict=True))
    futures = np.minimum(futures, most_futures)
    score, swing = np.zeros((futures.max(), len(mean))), np.zeros((len(futures), futures.max(), len(loading)))
    shave = np.zeros(len(futures))
    for train, (part, count) in enumerate(zip(line.parts, futures, strict=True)):
        own = part.products
        weight = np.append((loading[:, own] @ line.fare[own]) ** 2, (line.fare**2 * mean * (1 + dispersion))[own])
        swing[train, :count], score[:count, own] = np.split(latin_hypercube(count, weight), [len(loading)], axis=1)
        # On a network, the price of one more seat offsets hindsight's perfect packing. Elsewhere there is none to
        # offset.
        shave[train] = _SHAVE * (part.stops == 2 or not loading[:, own].any())
    rows, (planned, crowding) = np.array([*map(rows_of, line.parts)]), refusal_worth(scenario, mean)
    planned = planned * np.where(planned < plain.value, _SEATED, 1)  # one never worth selling stays closed
    targets = np.append(moves.first, moves.second[moves.second != NO_SECOND])
    sources = np.append(moves.source, moves.source[moves.second != NO_SECOND])
    return replace(
        plain,
        dispersion=dispersion,
        loading=loading,
        score=score,
        swing=swing,
        counts=True,
        value=plain.value - planned,
        planned=planned,
        crowding=crowding,
        moves=moves,
        waits=waits,
        depth=min(scenario.rules.max_attempts - 1, _DEPTH),
        across=bool((line.train[sources] != line.train[targets]).any()),
        by_part=bool(rows.max() > _MOST_ROWS or futures.max() * (rows**2).sum() > _MOST_ENTRIES),
        futures=futures,
        pace=pace,
        wear=_WEAR,
        shave=shave,
    )


def _dynamic(scenario: Scenario, _name: str, _chains: Chains) -> OfficeSeller:
    program = induction.program_for(scenario)
    return induction.InductionSeller(scenario, program) if program else PricedSeller(scenario, beliefs_of(scenario))


def _dynamic_twin(scenario: Scenario, _name: str) -> Office:
    program = induction.program_for(scenario)
    return induction.twin_of(scenario, program) if program else PricedOffice(scenario, beliefs_of(scenario))


def _bid_price(scenario: Scenario, _name: str, _chains: Chains) -> OfficeSeller:
    if (entries := sum(rows_of(part) ** 2 for part in scenario.line.parts)) > _MOST_ENTRIES:
        raise InputError(
            f"the LPs of bid-price would hold {entries:,} numbers, above the limit of {_MOST_ENTRIES:,}; "
            "use dynamic or nested on a scenario of this size."
        )
    return PricedSeller(scenario, textbook(scenario))


def _cost(scenario: Scenario, _chains: Chains) -> float:
    parts = zip(scenario.line.parts, scenario.seats, strict=True)
    return max(
        100 + (20 + 0.2 * min(rows_of(part), _MOST_ROWS) ** 2) * truediv(*effort(part, seats)) for part, seats in parts
    )


DYNAMIC = Kind(
    name="dynamic",
    meaning="prices from many futures, learnt from the requests so far",
    colour="#009E73",
    marker="v",
    seller=_dynamic,
    twin=_dynamic_twin,
    cost=_cost,
    reads_matrix=True,
    revision=2,
)
BID_PRICE = Kind(
    name="bid-price",
    meaning="prices from the LP of the expected demand",
    colour="#56B4E9",
    marker="<",
    seller=_bid_price,
    twin=lambda scenario, _name: PricedOffice(scenario, textbook(scenario)),
    cost=lambda scenario, _chains: 200 + 0.4 * max(map(rows_of, scenario.line.parts)) ** 2,
    usual=lambda _chains: False,
)
