"""The scalar C baseline, and the random plans that it and the engine are timed on."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import tbs_sim
from tbs_sim.customers.base import Customers
from tbs_sim.customers.recorded import record
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.model.plan import NEVER, Population


@cache
def _kernel() -> Any:
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "scalar_tbs.so"), Path(__file__).with_name("scalar_tbs.c")
        subprocess.run(["gcc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library], check=True)
        return ctypes.CDLL(str(library)).evaluate


def random_plans(scenario: tbs_sim.Scenario, count: int, buckets: int) -> list[tbs_sim.BucketPlan]:
    rng = np.random.default_rng(0)
    seats = rng.multinomial(scenario.capacity, [1 / buckets] * buckets, count)
    plans = Population(rng.integers(-1, buckets, (count, len(scenario.products))), seats, np.full(count, NEVER))
    return [plans.plan(scenario.line, row) for row in range(count)]


def recorded(scenario: tbs_sim.Scenario, draws: int) -> Customers:
    """Customers drawn beforehand, so that only booking is timed."""
    drawn = tbs_sim.sample(scenario, draws, seed=1)
    return record(scenario.line, {str(draw): list(drawn.listed(draw)) for draw in range(draws)})


class ScalarC:
    """Call it for revenue, plans × draws, from first choices alone."""

    def __init__(self, scenario: tbs_sim.Scenario, plans: list[tbs_sim.BucketPlan], customers: Customers) -> None:
        line, population = scenario.line, Population.of(scenario, plans)
        arrivals = customers.arrivals(range(len(customers)))
        self.customers, self.revenue = len(arrivals.state), np.zeros((len(plans), len(customers)))
        self.sizes = (len(line.stations), len(line.products), population.seats.shape[1], *self.revenue.shape)
        whole = (
            line.origin,
            line.destination,
            population.bucket_of,
            population.seats,
            customers.chains.first[arrivals.state],
        )
        origin, destination, *rest = (array.astype(np.int32) for array in whole)
        self.arrays: list[Any] = [origin, destination, line.fare, *rest, arrivals.offsets, self.revenue]

    def __call__(self) -> Floats:
        _kernel()(*self.sizes, *(ctypes.c_void_p(array.ctypes.data) for array in self.arrays))
        return self.revenue
