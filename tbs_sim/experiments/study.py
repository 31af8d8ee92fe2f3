"""A study: a scenario, policies, and the axes to cross."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from tbs_sim.customers.sampled import check_draws, check_seed
from tbs_sim.errors import InputError, check_choice, listing, located
from tbs_sim.experiments.axes import Axis, Grid, plain_axis
from tbs_sim.experiments.matrices import CONCENTRATION, Around, Refits, listed
from tbs_sim.files.builtin import beside, locate
from tbs_sim.files.documents import Document, Section, Whole, checked, read_toml
from tbs_sim.files.plan import load_plan, plan_content
from tbs_sim.files.scenario import load_scenario
from tbs_sim.files.text import PathLike
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.custom import CustomPolicy
from tbs_sim.policies.registry import KINDS, Policy, check_label, kind_of
from tbs_sim.runs.simulate import BOUND_DRAWS
from tbs_sim.search.settings import SearchSettings, SettingsFile
from tbs_sim.search.space import Space

StudyLike = PathLike | Mapping[str, Any]


class _Uncertainty(Section):
    matrices: Whole = 200
    concentration: float | None = None


class _Search(SettingsFile):
    buckets: Whole | None = None
    cells: Whole | None = None


class _Study(Document):
    scenario: Any
    policies: list[Any] | dict[str, Any]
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
    settings: SearchSettings = field(default_factory=SearchSettings)
    effort: float = 1.0  # of a search, as a share of the default budget
    starts: Mapping[str, Plan] = field(default_factory=dict)  # for each cell's searches: the baseline's plans
    league: bool = False  # whether each policy is timed, and set against every other

    def forecast_in(self, scenario: Scenario) -> Scenario:
        """What the named policies of a cell are made for."""
        base = self.base
        return (
            scenario.replace(line=base.line, demand=base.demand, diversion=base.diversion) if self.frozen else scenario
        )


@dataclass(frozen=True)
class Study:
    grid: Grid
    recipe: Recipe
    reoptimize: bool
    baseline: int
    notes: Mapping[str, Any] = field(default_factory=dict)  # for the description

    @cached_property
    def description(self) -> dict[str, Any]:
        """All that decides the results."""
        recipe = self.recipe
        revisions = {label: kind_of(each).revision for label, each in recipe.policies.items()}
        return {
            "policies": {label: _described(each) for label, each in recipe.policies.items()},
            "revisions": {label: number for label, number in revisions.items() if number > 1} or None,
            "draws": recipe.draws,
            "bound_draws": recipe.bound_draws,
            "seed": recipe.seed,
            "plans": "reoptimize" if self.reoptimize else "frozen" if recipe.frozen else "fixed",
            "search": {
                "buckets": recipe.buckets,
                "cells": recipe.cells,
                **recipe.settings.given(),
            },
            "axes": [axis.name for axis in self.grid.axes],
            "baseline": self.grid.labels(self.baseline),
            "scenario, grid or matrices": self.grid.fingerprint,
            **self.notes,
        }


def _described(policy: Policy) -> Any:
    if isinstance(policy, CustomPolicy):
        return {"function": policy.fingerprint, "settings": list(policy.settings)}
    return plan_content(policy) if isinstance(policy, Plan) else policy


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
    policies = labelled(scenario, file.policies, folder)
    axes = [
        Axis(name, *listed(scenario, values, folder)) if name == "diversion" else plain_axis(name, values, policies)
        for name, values in file.grid.items()
    ]
    if file.uncertainty:
        if "diversion" in file.grid:
            raise InputError("[uncertainty] draws the matrices itself; remove it, or the axis `diversion`.")
        axes.append(_uncertain(scenario, file.uncertainty, seed))
    Space.of(scenario, search.buckets, search.cells, False)
    grid, counts = Grid(scenario, tuple(axes)), (check_draws(file.draws), check_draws(file.bound_draws, "bound_draws"))
    # Nobody knows which resample is the truth, so no policy may be made for it.
    frozen = file.plans == "frozen" or (file.plans == "fixed" and any(axis.name == "resample" for axis in axes))
    recipe = Recipe(policies, *counts, seed, scenario, frozen, search.buckets, search.cells, search.settings())
    study = Study(grid, recipe, file.plans == "reoptimize", grid.cell_at(file.baseline))
    _ = study.description  # checks every cell
    return study


def _uncertain(scenario: Scenario, asked: _Uncertainty, seed: int) -> Axis:
    if scenario.resamples and asked.concentration is None:
        refits = Refits(scenario, asked.matrices)
        return Axis("resample", range(len(refits)), refits)
    around = Around(
        scenario, asked.matrices, CONCENTRATION if asked.concentration is None else asked.concentration, seed
    )
    return Axis("diversion", range(len(around)), around)


def labelled(
    scenario: Scenario, entries: Sequence[Any] | Mapping[str, Any], folder: Path = Path()
) -> dict[str, Policy]:
    """Policies by their names in the results. Where two would share a name, a plan goes by its file or place."""
    if not entries:
        raise InputError(f"there are no policies; list plan files, or some of {listing(KINDS)}.")
    policies: list[Policy] = []
    for entry in entries.values() if isinstance(entries, Mapping) else entries:
        if isinstance(entry, os.PathLike) or (isinstance(entry, str) and entry not in KINDS and "." in entry):
            entry = load_plan(scenario, beside(folder, entry))
        if isinstance(entry, Plan):
            entry.check(scenario)
        policies.append(entry)
    if isinstance(entries, Mapping):
        return {check_label(label, policy): policy for label, policy in zip(entries, policies, strict=True)}
    names = [kind_of(policy).name for policy in policies]
    labels = [
        name if names.count(name) == 1 else f"{name}-{place}" if isinstance(entry, Plan | CustomPolicy) else str(entry)
        for place, (name, entry) in enumerate(zip(names, entries, strict=True), 1)
    ]
    if len(set(labels)) < len(labels):
        raise InputError(f"policies repeats an entry among {listing(labels)}; list each once.")
    return dict(zip(labels, policies, strict=True))
