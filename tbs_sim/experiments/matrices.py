"""Sets of diversion matrices: listed, drawn around one, or resampled by `fit`."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np

from tbs_sim.errors import InputError, check_number, check_whole, located
from tbs_sim.files.builtin import beside
from tbs_sim.files.diversion import read_diversion
from tbs_sim.model import limits
from tbs_sim.model.diversion import Diversion
from tbs_sim.model.line import Line
from tbs_sim.model.scenario import Scenario

CONCENTRATION = 20.0


class Lazy(Sequence[Any]):
    """Matrices or scenarios that are made when asked for, so that thousands take no memory."""

    def __init__(self, count: int) -> None:
        self.size = count

    def make(self, number: int) -> Any:
        raise NotImplementedError

    def __len__(self) -> int:
        return self.size

    @overload
    def __getitem__(self, number: int) -> Any: ...
    @overload
    def __getitem__(self, number: slice) -> Sequence[Any]: ...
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


class Refits(Lazy):
    """A fitted scenario as its first resamples have it, each with its own demand and matrix."""

    def __init__(self, scenario: Scenario, most: int) -> None:
        super().__init__(min(check_whole("matrices", most, 1, limits.CELLS), len(scenario.resamples or ())))
        self.scenario = scenario

    def make(self, number: int) -> Scenario:
        return self.scenario.resampled(number)


def listed(scenario: Scenario, given: Any, folder: Path = Path()) -> tuple[Sequence[Any], Sequence[Diversion | None]]:
    """Labels and matrices: from files, patterns, "none" and "scenario"; or from matrices, which are then numbered."""
    if isinstance(given, np.ndarray):
        return range(len(given)), Stack(scenario.line, given)
    if not isinstance(given, os.PathLike | Sequence):
        raise InputError(f"the matrices are {given!r}; give a list of files, or a pattern such as 'matrices/*.csv'.")
    entries = [given] if isinstance(given, str | os.PathLike) else list(given)
    named = {"none": None, "scenario": scenario.diversion}
    labels: list[Any] = []
    matrices: list[Diversion | None] = []
    for number, entry in enumerate(entries):
        if not isinstance(entry, str | os.PathLike):
            labels.append(number)
            matrices.append(scenario.replace(diversion=entry).diversion)
            continue
        for name in _expanded(str(entry), folder) if entry not in named else [str(entry)]:
            labels.append(name)
            matrices.append(named[name] if name in named else read_diversion(beside(folder, name), scenario.line))
    mixed = len({type(label) for label in labels}) > 1
    return [*map(str, labels)] if mixed else labels, matrices


def _expanded(pattern: str, folder: Path) -> list[str]:
    if not glob.has_magic(pattern) or beside(folder, pattern).exists():
        return [pattern]
    found = sorted(glob.glob(pattern.replace("\\", "/"), root_dir=folder, recursive=True))
    if not found:
        raise InputError(f"no file matches {pattern!r} from {folder.absolute()}; correct the pattern.")
    return [Path(name).as_posix() for name in found if not Path(name).name.startswith("~$")]
