"""`sweep`: run a study's cells, keep each as it finishes, and write the table."""

import io
import json
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd

from tbs_sim.experiments.batches import run_cells
from tbs_sim.experiments.cells import Outcome, search, with_plans
from tbs_sim.experiments.executors import Executor, executor
from tbs_sim.experiments.store import FORMAT, OUTPUTS, Rows, Store, open_store
from tbs_sim.experiments.study import Recipe, Study, StudyLike, load_study
from tbs_sim.files.plan import plan_content, plan_from
from tbs_sim.files.text import PathLike, as_path
from tbs_sim.files.writing import Content, json_text, table_pieces, write_files
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.meters import meter
from tbs_sim.model.plan import resized
from tbs_sim.model.scenario import Scenario
from tbs_sim.results.comparisons import paired, unbeaten
from tbs_sim.results.knowledge import knew
from tbs_sim.results.provenance import diversion_label, provenance
from tbs_sim.results.tables import policy_rows


def sweep(
    study: StudyLike,
    out: PathLike | None = None,
    *,
    scheduler: Any = None,
    force: bool = False,
    seed: int | None = None,
    draws: int | None = None,
) -> pd.DataFrame:
    """Run a study, and return a row per cell and policy. The provenance is in the table's `attrs`.

    Args:
        study: a TOML file, a built-in name, or a dict with the same keys.
        out: a folder in which cells are stored as they finish. The same call later does only what is missing.
        scheduler: a Dask address or `Client`.
        force: discard the cells of a different study in `out`.
        seed: in place of the study's.
        draws: in place of the study's.
    """
    return run_study(load_study(study, seed, draws), out, scheduler, force)


def run_study(study: Study, out: PathLike | None, scheduler: Any, force: bool) -> pd.DataFrame:
    folder = None if out is None else as_path(out)
    with executor(scheduler) as execute, open_store(folder, study.description, force) as store:
        recipe = study.recipe if study.reoptimize else _with_fixed_plans(study, store)
        _run_missing(study, recipe, store, execute)
        rows = (row for cell, stored in store.cells() for row in _completed(study, recipe, cell, stored))
        table = pd.concat(map(pd.DataFrame, iter(lambda: list(islice(rows, 3000)), [])), ignore_index=True)
        inputs = {"format": FORMAT, "study": study.description, "plans": store.note("plans") or {}}
        table.attrs["provenance"] = json.loads(json_text(provenance(study.grid.scenario, recipe.seed, **inputs)))
        if folder:
            parquet = io.BytesIO()
            table.to_parquet(parquet, index=False, row_group_size=10_000)
            contents: list[Content] = [parquet.getvalue(), table_pieces(table), json_text(table.attrs["provenance"])]
            write_files({folder / name: content for name, content in zip(OUTPUTS, contents, strict=False)}, force=True)
    return table


def _with_fixed_plans(study: Study, store: Store) -> Recipe:
    """Policies named without a plan get one for the scenario as it stands, found once."""
    if (stored := store.note("plans")) is None:
        stored = {label: plan_content(plan) for label, plan in search(study.recipe, study.grid.scenario).items()}
        store.keep("plans", stored)
    plans = {label: plan_from(plan, study.grid.scenario.forecast) for label, plan in stored.items()}
    return with_plans(study.recipe, plans)


def _run_missing(study: Study, recipe: Recipe, store: Store, execute: Executor) -> None:
    grid, finished = study.grid, store.finished()
    missing = [cell for cell in range(grid.size) if cell not in finished and cell != study.baseline]
    with meter("Sweeping", grid.size * recipe.draws, "draw", len(finished) * recipe.draws) as advance:
        if study.baseline not in finished:
            (((_, scenario, outcome),),) = run_cells(recipe, grid.cell, [study.baseline], execute, advance)
            baseline = {label: counted.revenue for label, counted in outcome.tallies.items()}
            store.keep_revenues(baseline)
            store.add({study.baseline: _rows(study, recipe, study.baseline, scenario, outcome, baseline)})
        baseline = store.revenues()
        if study.reoptimize and not recipe.league:
            # Every cell starts from the baseline's plans, so the order of cells does not matter.
            first = grid.cell(study.baseline).scenario
            plans = {
                row["policy"]: plan_from(json.loads(row["plan"]), first.forecast)
                for row in store.rows(study.baseline)
                if row.get("plan")
            }
            recipe = replace(recipe, starts={label: resized(plan, first, recipe.base) for label, plan in plans.items()})
        for cells in run_cells(recipe, grid.cell, missing, execute, advance):
            store.add(
                {cell: _rows(study, recipe, cell, scenario, outcome, baseline) for cell, scenario, outcome in cells}
            )


def _knowledge(recipe: Recipe, scenario: Scenario) -> dict[str, str]:
    forecast = recipe.forecast_in(scenario)
    return {label: knew(policy, forecast, scenario) for label, policy in recipe.policies.items()}


def _rows(
    study: Study, recipe: Recipe, cell: int, scenario: Scenario, outcome: Outcome, baseline: Mapping[str, Floats]
) -> Rows:
    rows, labels = [], study.grid.labels(cell)
    for label, own in policy_rows(scenario, outcome.tallies, _knowledge(recipe, scenario)).items():
        row = {"cell": cell, **labels, **own}
        row |= (
            _in_league(label, outcome)
            if recipe.league
            else paired("from_baseline", outcome.tallies[label].revenue, baseline[label])
        )
        row["matrix"] = diversion_label(scenario)
        if outcome.found:
            row["plan"] = json.dumps(plan_content(outcome.found[label])) if label in outcome.found else ""
        rows.append(row)
    return rows


def _in_league(label: str, outcome: Outcome) -> dict[str, Any]:
    own = outcome.tallies[label].revenue
    beaten = [
        other for other, counted in outcome.tallies.items() if paired("lead", own, counted.revenue)["lead_low"] > 0
    ]
    return {"beats": json.dumps(beaten), "microseconds": 1e6 * outcome.seconds[label]}


def _completed(study: Study, recipe: Recipe, cell: int, rows: Rows) -> Rows:
    """Cells stored by tbs-sim 0.1 lack some columns, which follow from the study and the stored figures."""
    if "knew" in rows[0]:
        return rows
    known, standing = _knowledge(recipe, study.grid.cell(cell).scenario), unbeaten(rows)
    same = {"share_of_bound": "share_of_hindsight", "share_of_bound_gap": "share_of_gap"}
    rows = [row | {new: row[old] for new, old in same.items() if old in row} for row in rows]
    return [row | {"knew": known[row["policy"]], "as_good_as_best": row["policy"] in standing} for row in rows]
