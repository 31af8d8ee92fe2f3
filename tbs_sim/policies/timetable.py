"""A scenario's trains as the arrays that kernels read."""

import numpy as np

from tbs_sim.kernels.compiler.jit import Floats, Ints
from tbs_sim.kernels.solvers.timetable import Timetable
from tbs_sim.model.line import Line
from tbs_sim.model.scenario import Scenario


def starts(sizes: list[int]) -> Ints:
    return np.cumsum([0, *sizes], dtype=np.int64)


def timetable_of(scenario: Scenario) -> Timetable:
    line, parts = scenario.line, scenario.line.parts
    return Timetable(
        train=line.train.copy(),
        board=line.board.copy(),
        alight=line.alight.copy(),
        members=np.concatenate([part.products for part in parts]).astype(np.uint32),
        member_start=starts([len(part.products) for part in parts]),
        stops=np.array([part.stops for part in parts], np.int64),
        seats=np.array(scenario.seats, np.int64),
        first_leg=starts([part.stops - 1 for part in parts]),
        square_start=starts([part.stops**2 for part in parts]),
    )


def trifles(size: float, counts: list[int]) -> Floats:
    """Numbers from half of `size` to all of it that settle ties: so many for each train, the same on any day."""
    # NumPy keeps this stream the same in every version.
    return size * np.concatenate([np.random.RandomState(1).uniform(0.5, 1, count) for count in counts])


def by_product(line: Line, train_after_train: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    return np.ascontiguousarray(
        train_after_train[..., np.argsort(np.concatenate([part.products for part in line.parts]))]
    )
