"""The axes of a sweep, and the scenario of each cell."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tbs_sim.errors import InputError, check_choice, check_number, check_whole, located
from tbs_sim.model import limits
from tbs_sim.model.assumed import RATES, Assumed
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.custom import CustomPolicy
from tbs_sim.policies.registry import Policy

AXES = ("scale", "capacity", "shock", "arrivals", "pool", "rebuy", "max_attempts", *RATES, "diversion")
_WHOLE = ("capacity", "max_attempts")
_WORDS = ("arrivals", "pool", "rebuy")
_SCENARIOS = ("scenario", "resample")  # axes of whole scenarios, which `benchmark` and `uncertainty` make
UNCERTAIN = ("diversion", "resample")


class Cell(NamedTuple):
    scenario: Scenario
    settings: Mapping[str, tuple[float, ...]] = {}  # of the user's policies, by label


@dataclass(frozen=True)
class Axis:
    name: str
    labels: Sequence[Any]  # as the results show them
    values: Sequence[Any]
    of_policy: bool = False  # whether the values are the settings of the policy with this name


def plain_axis(name: str, values: Any, policies: Mapping[str, Policy]) -> Axis:
    own = {label: policy for label, policy in policies.items() if isinstance(policy, CustomPolicy)}
    check_choice("axis", name, [*AXES, *own])
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    if isinstance(listed, str | Mapping) or not isinstance(listed, Sequence) or not listed:
        raise InputError(f"the axis {name} is {values!r}; give a list of values, in square brackets.")
    if name not in AXES:
        settings = [own[name].with_settings(np.atleast_1d(np.array(value, object))).settings for value in listed]
        alone = all(len(each) == 1 for each in settings)
        return Axis(
            name, [each[0] if alone else ", ".join(map("{:.10g}".format, each)) for each in settings], settings, True
        )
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
        if set(names) & set(UNCERTAIN) and set(names) & set(RATES):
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

    def cell(self, number: int) -> Cell:
        values = [(axis, axis.values[position]) for axis, position in self._positions(number)]
        with located(f"the cell {self.labels(number)}"):
            scenario = varied(self.scenario, {axis.name: value for axis, value in values if not axis.of_policy})
        return Cell(scenario, {axis.name: value for axis, value in values if axis.of_policy})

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
        plain = Grid(self.scenario, tuple(axis for axis in self.axes if axis.name not in UNCERTAIN))
        for cell in range(plain.size):
            plain.cell(cell)
        for axis in self.axes:
            digest.update(ascii((axis.name, list(axis.labels))).encode())
            for value in filter(None, axis.values) if axis.name in ("diversion", "scenario") else ():
                digest.update(value.fingerprint.encode())
        return digest.hexdigest()


def varied(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    """A scenario at one point of the axes. A rate makes an assumed matrix, in which a rate not named is 0."""
    scenario = next((settings[name] for name in _SCENARIOS if name in settings), scenario)
    changes = {name: value for name, value in settings.items() if name not in (*RATES, *_SCENARIOS)}
    if settings.keys() & RATES:
        changes["diversion"] = Assumed(scenario.line, **{name: settings[name] for name in RATES if name in settings})
    return scenario.replace(**changes)
