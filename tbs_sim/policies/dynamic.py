"""`dynamic`: its settings, and its forecast of a scenario."""

from statistics import NormalDist

import numpy as np

from tbs_sim.customers.distributions import curves_of, moments_of
from tbs_sim.customers.machine import NO_DIVERSION
from tbs_sim.kernels.compiler.jit import Floats, Indexes
from tbs_sim.kernels.compiler.memory import workspace
from tbs_sim.kernels.offices.dynamic import NOTES, Dynamic, Recourse
from tbs_sim.kernels.offices.ledger import Ledger
from tbs_sim.kernels.solvers.forecast import Forecast
from tbs_sim.model.diversion import NO_SECOND, WAIT
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.induction import PERIODS, InductionSeller, program_for
from tbs_sim.policies.kind import Kind
from tbs_sim.policies.network import solver_for
from tbs_sim.policies.seller import OfficeSeller
from tbs_sim.reference.induction import InductionOffice
from tbs_sim.reference.offices import Office

WEAR = 0.25
_CANDIDATES = 200
_DOUBT = 0.05  # the policy allows for a day this much busier or quieter than forecast


def effort(scenario: Scenario) -> tuple[int, float]:
    """The number of futures, and the pace. Values cost the cube of the stations, and long lines average out more."""
    stations = len(scenario.stations)
    return (64, 0.5) if stations <= 4 else (16, 0.5) if stations <= 6 else (8, 1.5) if stations <= 12 else (4, 2.0)


def tie_break(scenario: Scenario) -> Floats:
    return 1e-6 * scenario.line.fare.max() * np.random.RandomState(1).uniform(0.5, 1, len(scenario.products))


class DynamicSeller(OfficeSeller):
    reopens = True

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.forecast = forecast_of(scenario)
        self.recourse, self.tie_break = _recourse(scenario), tie_break(scenario)

    def office(self, ledger: Ledger) -> Dynamic:
        line, solver = self.scenario.line, solver_for(self.scenario.line, self.scenario.capacity, cuts=True)
        futures, products = self.forecast.futures.shape
        forecast = self.forecast._replace(
            seen=workspace(products), expected_back=workspace(products), futures=workspace((futures, products))
        )
        return Dynamic(
            origin=line.origin.copy(),
            destination=line.destination.copy(),
            capacity=self.scenario.capacity,
            solver=solver._replace(value=solver.value.copy()),
            forecast=forecast,
            recourse=self.recourse,
            pace=effort(self.scenario)[1],
            wear=WEAR,
            tie_break=self.tie_break,
            pool=workspace((len(line.stations),) * 2, np.int64),
            flows=workspace((futures, len(solver.width))),
            potentials=workspace((futures, len(solver.cost))),
            value=workspace(solver.cost.shape),
            surplus=workspace(products),
            diverted=workspace(products),
            renew_below=workspace(len(solver.free)),
            notes=workspace(NOTES, np.int64),
            ledger=ledger,
        )


def forecast_of(scenario: Scenario) -> Forecast:
    moments, products = moments_of(scenario.line, scenario.demand), len(scenario.products)
    futures = effort(scenario)[0]
    levels = (np.arange(futures) + 0.5) / futures + 1e-7  # off the round numbers, where a quantile could tie
    return Forecast(
        mean=moments.mean,
        variance=moments.variance,
        shock_variance=moments.shock_variance + _DOUBT**2,
        curves=curves_of(scenario.line, scenario.demand),
        levels=levels,
        future_at=_latin_hypercube(futures, scenario.line.fare**2 * moments.mean),
        swing=np.array([NormalDist().inv_cdf(level) for level in levels]),
        seen=np.empty(products),
        expected_back=np.empty(products),
        futures=np.empty((futures, products)),
    )


def _latin_hypercube(futures: int, weight: Floats) -> Indexes:
    """Each product takes every level once. Those that weigh most are ordered so as to correlate least."""
    rng = np.random.RandomState(0)  # NumPy keeps this stream the same in every version
    ranks = np.argsort(rng.random_sample((len(weight), futures)))
    heaviest = np.argsort(-weight, kind="stable")[:futures]
    for done, product in enumerate(heaviest):
        candidates = np.argsort(rng.random_sample((_CANDIDATES, futures)))
        covariance = (2 * candidates - (futures - 1)) @ (2 * ranks[heaviest[:done]] - (futures - 1)).T
        ranks[product] = candidates[(covariance**2 * weight[heaviest[:done]]).sum(axis=1).argmin()]
    return np.argsort(ranks).astype(np.uint32)


def _recourse(scenario: Scenario) -> Recourse:
    matrix = scenario.diversion or NO_DIVERSION
    single = (matrix.second == NO_SECOND) & (scenario.rules.max_attempts > 1)
    source, first, probability = matrix.source[single], matrix.first[single], matrix.probability[single]
    return Recourse(
        row_start=np.searchsorted(source, np.arange(len(scenario.products) + 1)).astype(np.uint32),
        target=np.where(first == WAIT, source, first).astype(np.uint32),
        probability=probability,
        comes_later=probability * ((first == WAIT) | (scenario.rules.rebuy == "deferred")),
        max_attempts=scenario.rules.max_attempts,
    )


def _seller(scenario: Scenario, _name: str) -> OfficeSeller:
    program = program_for(scenario)
    return InductionSeller(scenario, program) if program else DynamicSeller(scenario)


def _twin(scenario: Scenario, _name: str) -> Office:
    if program := program_for(scenario):
        return InductionOffice(scenario, tuple(map(tuple, program.chances.tolist())), PERIODS)
    from tbs_sim.reference.dynamic import Beliefs, DynamicOffice  # scipy.stats is slow to import

    forecast = forecast_of(scenario)
    curves = forecast.curves
    beliefs = Beliefs(
        mean=forecast.mean.tolist(),
        variance=forecast.variance.tolist(),
        shock_variance=forecast.shock_variance,
        booked=[curves.booked[curve, : curves.periods[curve] + 1].tolist() for curve in curves.curve_of],
        levels=forecast.levels[np.argsort(forecast.future_at, axis=1)].tolist(),
        swing=forecast.swing.tolist(),
        pace=effort(scenario)[1],
        wear=WEAR,
        tie_break=tie_break(scenario).tolist(),
    )
    return DynamicOffice(scenario, beliefs)


DYNAMIC = Kind(
    name="dynamic",
    meaning="deciding request by request",
    colour="#009E73",
    marker="v",
    seller=_seller,
    twin=_twin,
    cost=lambda scenario, _chains: 10.0 * len(scenario.stations) ** 2,
)
