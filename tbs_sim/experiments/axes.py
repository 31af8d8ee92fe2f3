"""The axes of a sweep, and the scenario of each cell."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

import numpy as np

from tbs_sim.errors import InputError, check_choice, check_number, check_whole, located
from tbs_sim.model import limits
from tbs_sim.model.assumed import RATES, Assumed
from tbs_sim.model.diversion import Diversion
from tbs_sim.model.line import Line
from tbs_sim.model.scenario import Scenario

AXES = ("scale", "capacity", "shock", "arrivals", "pool", "rebuy", "max_attempts", *RATES, "diversion")
_WHOLE = ("capacity", "max_attempts")
_WORDS = ("arrivals", "pool", "rebuy")


class Lazy(Sequence[Diversion]):
    """Matrices that are made when asked for, so that thousands take no memory."""

    def __init__(self, count: int) -> None:
        self.size = count

    def make(self, number: int) -> Diversion:
        raise NotImplementedError

    def __len__(self) -> int:
        return self.size

    @overload
    def __getitem__(self, number: int) -> Diversion: ...
    @overload
    def __getitem__(self, number: slice) -> Sequence[Diversion]: ...
    def __getitem__(self, number: Any) -> Any:
        chosen = range(self.size)[number]
        return [*map(self.make, chosen)] if isinstance(chosen, range) else self.make(chosen)


class Stack(Lazy):
    """Square matrices in one array."""

    def __init__(self, line: Line, stack: np.ndarray) -> None:
        if stack.ndim != 3:
            raise InputError(f"the stack has shape {stack.shape}; give matrices × products × (products + 2).")
        super().__init__(len(stack))
        self.line, self.stack = line, stack

    def make(self, number: int) -> Diversion:
        with located(f"matrix {number}"):
            return Diversion.from_matrix(self.line, self.stack[number])


class Around(Lazy):
    """Matrices whose rows are Dirichlet, with a given matrix as their mean. An outcome that never happens stays so."""

    def __init__(self, scenario: Scenario, count: int, concentration: float, seed: int) -> None:
        if scenario.diversion is None:
            raise InputError("the scenario has no diversion matrix to draw around; give it one.")
        super().__init__(check_whole("matrices", count, 1, limits.CELLS))
        self.centre, self.seed = scenario.diversion, seed
        leaving = 1 - self.centre.row_sums(len(scenario.products))
        shares = np.append(self.centre.probability, np.where(leaving > 1e-12, leaving, 0))
        self.weights = shares * check_number("concentration", concentration, 0.1, 10**9)
        self.rows = np.append(self.centre.source, np.arange(len(leaving)))

    def make(self, number: int) -> Diversion:
        drawn = np.random.default_rng([number, self.seed]).gamma(self.weights)
        drawn = np.maximum(drawn, 1e-300 * self.weights)
        return self.centre.with_probabilities(
            (drawn / np.bincount(self.rows, drawn)[self.rows])[: len(self.centre.source)]
        )


@dataclass(frozen=True)
class Axis:
    name: str
    labels: Sequence[Any]  # as the results show them
    values: Sequence[Any]


def plain_axis(name: str, values: Any) -> Axis:
    check_choice("axis", name, AXES)
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    if isinstance(listed, str | Mapping) or not isinstance(listed, Sequence) or not listed:
        raise InputError(f"the axis {name} is {values!r}; give a list of values, in square brackets.")
    if name not in _WORDS:
        listed = [
            check_whole(name, value, 1) if name in _WHOLE else check_number(name, value, 0, limits.SCALE)
            for value in listed
        ]
    return Axis(name, listed, listed)


@dataclass(frozen=True)
class Grid:
    """Every combination of the axes. Cells are numbered with the last axis changing fastest."""

    scenario: Scenario
    axes: tuple[Axis, ...]

    def __post_init__(self) -> None:
        names = [axis.name for axis in self.axes]
        if "diversion" in names and set(names) & set(RATES):
            raise InputError("wait and buy_up make a matrix of their own; sweep either them or `diversion`.")
        for axis in self.axes:
            if not axis.labels or len(set(map(str, axis.labels))) < len(axis.labels):
                raise InputError(f"the axis {axis.name} is empty or repeats a value; list each value once.")
        if self.size > limits.CELLS:
            raise InputError(f"the grid has {self.size:,} cells, above the limit of {limits.CELLS:,}; split the study.")

    @property
    def size(self) -> int:
        return math.prod(len(axis.labels) for axis in self.axes)

    def _positions(self, cell: int) -> list[tuple[Axis, int]]:
        found = []
        for axis in reversed(self.axes):
            cell, position = divmod(cell, len(axis.labels))
            found.append((axis, position))
        return found[::-1]

    def labels(self, cell: int) -> dict[str, Any]:
        return {axis.name: axis.labels[position] for axis, position in self._positions(cell)}

    def scenario_of(self, cell: int) -> Scenario:
        with located(f"the cell {self.labels(cell)}"):
            return varied(self.scenario, {axis.name: axis.values[position] for axis, position in self._positions(cell)})

    def cell_at(self, labels: Mapping[str, Any]) -> int:
        """The cell with these labels, and the first value of every other axis."""
        cell = 0
        for name in labels:
            check_choice("axis in the baseline", name, [axis.name for axis in self.axes])
        for axis in self.axes:
            label = labels.get(axis.name, axis.labels[0])
            if label not in axis.labels:
                raise InputError(f"the baseline has {axis.name} = {label!r}; choose one of that axis's values.")
            cell = cell * len(axis.labels) + axis.labels.index(label)
        return cell

    @cached_property
    def fingerprint(self) -> str:
        """A digest of every cell's inputs. Working it out also finds a bad value before anything runs."""
        digest = hashlib.sha256(self.scenario.fingerprint.encode())
        plain = Grid(self.scenario, tuple(axis for axis in self.axes if axis.name != "diversion"))
        for cell in range(plain.size):
            plain.scenario_of(cell)
        for axis in self.axes:
            digest.update(ascii((axis.name, list(axis.labels))).encode())
            if axis.name == "diversion":
                for matrix in filter(None, axis.values):
                    matrix.check(self.scenario.line)
                    digest.update(matrix.fingerprint.encode())
        return digest.hexdigest()


def varied(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    """A scenario at one point of the axes. A rate makes an assumed matrix, in which a rate not named is 0."""
    changes = {name: value for name, value in settings.items() if name not in RATES}
    if len(changes) < len(settings):
        changes["diversion"] = Assumed(scenario.line, **{name: settings[name] for name in RATES if name in settings})
    return scenario.replace(**changes)
