"""Which report a result gets, and those of `sweep`, `benchmark` and `tune`."""

from collections.abc import Mapping
from itertools import combinations

import pandas as pd

from tbs_sim.errors import InputError
from tbs_sim.experiments.axes import UNCERTAIN
from tbs_sim.experiments.benchmark import league, wins
from tbs_sim.experiments.uncertainty import spread
from tbs_sim.files.text import PathLike, as_path
from tbs_sim.files.writing import write_files
from tbs_sim.fitting.fit import Fitted
from tbs_sim.report import experiment_figures, verdicts, words
from tbs_sim.report.fit_page import fit_page
from tbs_sim.report.html import Page
from tbs_sim.report.run_page import run_page
from tbs_sim.results.tables import Results, as_shown
from tbs_sim.search.tuning import Tuned

_MOST_ROWS = 120


def report_text(result: pd.DataFrame, command: str | None = None, files: Mapping[str, str] | None = None) -> str:
    if isinstance(result, Results):
        page = run_page(as_shown(result), files)
    elif isinstance(result, Fitted):
        page = fit_page(result)
    elif isinstance(result, Tuned):
        page = _tuning_page(result)
    elif "cell" in getattr(result, "columns", ()) and "provenance" in result.attrs:
        page = _benchmark_page(result) if "beats" in result else _sweep_page(result)
    else:
        raise InputError(
            "there is no report for this; pass what compare, simulate, sweep, benchmark, tune or fit returns."
        )
    page.command(command)
    return page.render()


def save_report(result: pd.DataFrame, path: PathLike, *, force: bool = False) -> None:
    """Write one self-contained HTML page.

    Args:
        result: of `compare`, `simulate`, `sweep`, `benchmark`, `tune` or `fit`. Its rows may be sorted or filtered.
        path: of the page.
        force: replace a file that exists.
    """
    write_files({as_path(path): report_text(result)}, force)


def _benchmark_page(table: pd.DataFrame) -> Page:
    provenance, standing, scenarios = table.attrs["provenance"], league(table), table.scenario.nunique()
    study = provenance["study"]
    suite = f"Suite {study['suite']}" if study["suite"] else "Your own scenarios"
    page = Page("League table", f"{suite}: {study['draws']:,} draws each, seed {provenance['seed']}.")
    page.lead(verdicts.league_verdict(standing, scenarios))
    page.table(words.league_table(standing))
    page.text(verdicts.LEAGUE_METHOD)
    page.heading("Paired wins")
    page.text("The scenarios on which the row's policy clearly beats the column's.")
    page.table(wins(table).reset_index())
    page.heading("Scenario by scenario")
    page.figure(experiment_figures.suite_shares(table), "results.parquet and results.csv hold every row and column.")
    shares = table.pivot_table("share_of_bound", "scenario", "policy", sort=False)[standing.policy]
    page.table(shares.map(words.percent).reset_index())
    page.text(", ".join(f"{name} {version}" for name, version in provenance["versions"].items()))
    return page


def _sweep_page(table: pd.DataFrame) -> Page:
    provenance = table.attrs["provenance"]
    study, cells = provenance["study"], table.cell.nunique()
    axes = [axis for axis in study["axes"] if table[axis].nunique() > 1]
    plans = "searched anew in each cell" if study["plans"] == "reoptimize" else "held fixed"
    page = Page(
        f"Sweep of {provenance['scenario']['name']}", f"{cells:,} cells of {study['draws']:,} draws; plans {plans}."
    )
    page.lead(verdicts.sweep_winners(table))
    page.text(" ".join(verdicts.knowledge(table)))
    baseline = ", ".join(
        f"{'matrix' if axis == 'diversion' else axis} = {label}" for axis, label in study["baseline"].items()
    )
    page.text(
        f"The baseline cell is {baseline or 'the only one'}. In each figure, the axes not shown stay there, and the "
        "axes override the assumptions below."
    )
    many_matrices = words.has_many_matrices(table)
    if many_matrices:
        axes = [axis for axis in axes if axis not in UNCERTAIN]
        page.heading("Across the matrices")
        page.figure(experiment_figures.matrix_spread(table), "Median, quartiles and range.")
        page.table(words.plain_table(words.spread_table(spread(table)).head(_MOST_ROWS)))
    for axis in axes:
        page.heading(f"Response to {axis}")
        page.figure(experiment_figures.response_curves(table, axis), "Mean revenue, with 95% bands.")
        if "gain" in table and table.policy.nunique() > 1:
            page.figure(
                experiment_figures.response_curves(table, axis, "gain"), "Paired gain over fcfs, with 95% bands."
            )
    for across, down in list(combinations(axes, 2))[:3]:
        page.heading(f"{across} against {down}")
        for policy in table.policy.unique():
            figure = experiment_figures.heat_map(table, across, down, policy, "from_baseline")
            page.figure(figure, f"Revenue of {policy}, less its revenue in the baseline cell.")
    if not many_matrices:
        page.heading("Cells")
        page.table(words.plain_table(words.sweep_columns(table).head(_MOST_ROWS)))
    page.text("results.parquet and results.csv hold every row and column.")
    page.assumptions(provenance)
    return page


def _tuning_page(tuned: Tuned) -> Page:
    inputs = tuned.provenance
    size = f"{inputs['array']} × {inputs['replicates']} replicates, {inputs['budget']:,} simulated departures each."
    page = Page(f"Tuning the search on {inputs['scenario']['name']}", size)
    page.lead(verdicts.tuning_verdict(tuned))
    page.heading("Main effects")
    page.figure(experiment_figures.main_effects(tuned), "Higher is better.")
    page.table(words.plain_table(tuned.effects))
    page.heading("Analysis of variance")
    page.table(words.plain_table(tuned.anova))
    page.heading("Runs")
    page.table(words.plain_table(tuned))
    page.assumptions(inputs)
    return page
