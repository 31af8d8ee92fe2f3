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
    seats = np.stack([rng.multinomial(own, [1 / buckets] * buckets, count) for own in scenario.seats], axis=2)
    bucket_of = rng.integers(-1, buckets, (count, len(scenario.products)))
    plans = Population(bucket_of, seats.reshape(count, -1), np.full(count, NEVER))
    return [plans.plan(scenario.line, row) for row in range(count)]


def recorded(scenario: tbs_sim.Scenario, draws: int) -> Customers:
    """Customers drawn beforehand, so that only booking is timed."""
    drawn = tbs_sim.sample(scenario, draws, seed=1)
    return record(scenario.line, {str(draw): list(drawn.listed(draw)) for draw in range(draws)})


class ScalarC:
    """Call it for revenue, plans × draws, from first choices alone. It books a day's trains one after another."""

    def __init__(self, scenario: tbs_sim.Scenario, plans: list[tbs_sim.BucketPlan], customers: Customers) -> None:
        line, population = scenario.line, Population.of(scenario, plans)
        arrivals = customers.arrivals(range(len(customers)))
        asked, trains = customers.chains.first[arrivals.state], len(line.parts)
        self.customers, self.revenue = len(asked), np.zeros((trains, len(plans), len(customers)))
        self.calls: list[tuple[tuple[int, ...], list[Any]]] = []
        for train, (own, stops, _) in enumerate(line.parts):
            seats, on_board = population.seats[:, train::trains], line.train[asked] == train
            whole = (
                line.board[own],
                line.alight[own],
                population.bucket_of[:, own],
                seats,
                np.searchsorted(own, asked[on_board]),
            )
            origin, destination, *rest = (np.ascontiguousarray(array, np.int32) for array in whole)
            offsets = np.append(0, np.cumsum(on_board))[arrivals.offsets]
            sizes = (stops, len(own), seats.shape[1], len(plans), len(customers))
            self.calls.append((sizes, [origin, destination, line.fare[own], *rest, offsets, self.revenue[train]]))

    def __call__(self) -> Floats:
        for sizes, arrays in self.calls:
            _kernel()(*sizes, *(ctypes.c_void_p(array.ctypes.data) for array in arrays))
        return self.revenue.sum(axis=0)
