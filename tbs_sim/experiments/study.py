"""A study: a scenario, policies, and the axes to cross."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tbs_sim.customers.sampled import check_draws, check_seed
from tbs_sim.errors import InputError, check_choice, listing, located
from tbs_sim.experiments.axes import Around, Axis, Grid, Stack, plain_axis
from tbs_sim.files.builtin import beside, locate
from tbs_sim.files.diversion import read_diversion
from tbs_sim.files.documents import Document, Section, Whole, checked, read_toml
from tbs_sim.files.plan import load_plan, plan_content
from tbs_sim.files.scenario import load_scenario
from tbs_sim.files.text import PathLike
from tbs_sim.model.diversion import Diversion
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import KINDS, Policy, kind_of
from tbs_sim.runs.simulate import BOUND_DRAWS
from tbs_sim.search.settings import SearchSettings, SettingsFile
from tbs_sim.search.space import Space

StudyLike = PathLike | Mapping[str, Any]


class _Uncertainty(Section):
    matrices: Whole = 200
    concentration: float = 20.0


class _Search(SettingsFile):
    buckets: Whole | None = None
    cells: Whole | None = None


class _Study(Document):
    scenario: Any
    policies: list[Any]
    draws: Whole = 2000
    bound_draws: Whole = BOUND_DRAWS
    seed: Whole = 0
    plans: str = "fixed"
    grid: dict[str, Any] = {}
    baseline: dict[str, Any] = {}
    uncertainty: _Uncertainty | None = None
    search: _Search | None = None


@dataclass(frozen=True)
class Recipe:
    """What is run in every cell."""

    policies: Mapping[str, Policy]
    draws: int
    bound_draws: int
    seed: int
    base: Scenario  # that the plans were made for
    frozen: bool = False  # whether named policies too keep its demand and matrix as their forecast
    buckets: int | None = None
    cells: int | None = None
    settings: SearchSettings | None = None

    def forecast_in(self, scenario: Scenario) -> Scenario:
        """What the named policies of a cell are made for."""
        return scenario.replace(demand=self.base.demand, diversion=self.base.diversion) if self.frozen else scenario


@dataclass(frozen=True)
class Study:
    grid: Grid
    recipe: Recipe
    reoptimize: bool
    baseline: int

    def description(self) -> dict[str, Any]:
        """All that decides the results."""
        recipe = self.recipe
        policies = {
            label: plan_content(each) if isinstance(each, Plan) else each for label, each in recipe.policies.items()
        }
        return {
            "policies": policies,
            "draws": recipe.draws,
            "bound_draws": recipe.bound_draws,
            "seed": recipe.seed,
            "plans": "reoptimize" if self.reoptimize else "frozen" if recipe.frozen else "fixed",
            "search": {
                "buckets": recipe.buckets,
                "cells": recipe.cells,
                **(recipe.settings or SearchSettings()).given(),
            },
            "axes": [axis.name for axis in self.grid.axes],
            "baseline": self.grid.labels(self.baseline),
            "scenario, grid or matrices": self.grid.fingerprint,
        }


def load_study(source: StudyLike, seed: int | None = None, draws: int | None = None) -> Study:
    """From a TOML file, a built-in name, or a dict with the same keys. `seed` and `draws` override its own."""
    overrides = {key: value for key, value in (("seed", seed), ("draws", draws)) if value is not None}
    if isinstance(source, Mapping):
        content = {key: list(value) if isinstance(value, tuple) else value for key, value in source.items()}
        return _resolved(checked(content, _Study).model_copy(update=overrides), Path())
    path = locate("study", source)
    file = read_toml(path, _Study)
    with located(path):
        return _resolved(file.model_copy(update=overrides), path.parent)


def _resolved(file: _Study, folder: Path) -> Study:
    scenario = (
        file.scenario
        if isinstance(file.scenario, Scenario)
        else load_scenario(locate("scenario", file.scenario, folder))
    )
    check_choice("value of `plans`", file.plans, ("fixed", "reoptimize", "frozen"))
    seed, search = check_seed(file.seed), file.search or _Search()
    axes = [
        _matrices(scenario, values, folder) if name == "diversion" else plain_axis(name, values)
        for name, values in file.grid.items()
    ]
    if file.uncertainty:
        if "diversion" in file.grid:
            raise InputError("[uncertainty] draws the matrices itself; remove it, or the axis `diversion`.")
        around = Around(scenario, file.uncertainty.matrices, file.uncertainty.concentration, seed)
        axes.append(Axis("diversion", range(len(around)), around))
    Space.of(scenario, search.buckets, search.cells, False)
    grid, counts = Grid(scenario, tuple(axes)), (check_draws(file.draws), check_draws(file.bound_draws, "bound_draws"))
    policies = labelled(scenario, file.policies, folder)
    recipe = Recipe(
        policies, *counts, seed, scenario, file.plans == "frozen", search.buckets, search.cells, search.settings()
    )
    study = Study(grid, recipe, file.plans == "reoptimize", grid.cell_at(file.baseline))
    study.description()  # checks every cell
    return study


def labelled(scenario: Scenario, entries: Sequence[Any], folder: Path = Path()) -> dict[str, Policy]:
    """Policies by their names in the results. Where two would share a name, a plan goes by its file or place."""
    if not entries:
        raise InputError(f"there are no policies; list plan files, or some of {listing(KINDS)}.")
    policies: list[Policy] = []
    for entry in entries:
        if isinstance(entry, os.PathLike) or (isinstance(entry, str) and entry not in KINDS and "." in entry):
            entry = load_plan(scenario, beside(folder, entry))
        if isinstance(entry, Plan):
            entry.check(scenario)
        policies.append(entry)
    names = [kind_of(policy).name for policy in policies]
    labels = [
        name if names.count(name) == 1 else f"{name}-{place}" if isinstance(entry, Plan) else str(entry)
        for place, (name, entry) in enumerate(zip(names, entries, strict=True), 1)
    ]
    if len(set(labels)) < len(labels):
        raise InputError(f"policies repeats an entry among {listing(labels)}; list each once.")
    return dict(zip(labels, policies, strict=True))


def _matrices(scenario: Scenario, given: Any, folder: Path) -> Axis:
    """From files, patterns, "none" and "scenario"; or from matrices, which are then numbered."""
    if isinstance(given, np.ndarray):
        return Axis("diversion", range(len(given)), Stack(scenario.line, given))
    if not isinstance(given, os.PathLike | Sequence):
        raise InputError(
            f"the axis diversion is {given!r}; give a list of files, or a pattern such as 'matrices/*.csv'."
        )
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
    return Axis("diversion", [*map(str, labels)] if mixed else labels, matrices)


def _expanded(pattern: str, folder: Path) -> list[str]:
    if not glob.has_magic(pattern) or beside(folder, pattern).exists():
        return [pattern]
    found = sorted(glob.glob(pattern.replace("\\", "/"), root_dir=folder, recursive=True))
    if not found:
        raise InputError(f"no file matches {pattern!r} from {folder.absolute()}; correct the pattern.")
    return [Path(name).as_posix() for name in found if not Path(name).name.startswith("~$")]
