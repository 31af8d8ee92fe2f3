"""The reports of `compare`, `sweep` and `tune`."""

from collections.abc import Mapping
from itertools import combinations

import pandas as pd

from tbs_sim.errors import InputError
from tbs_sim.experiments.uncertainty import spread
from tbs_sim.files.text import PathLike, as_path
from tbs_sim.files.writing import write_files
from tbs_sim.report import experiment_figures, run_figures, verdicts, words
from tbs_sim.report.html import Page
from tbs_sim.results.tables import Results
from tbs_sim.search.tuning import Tuned

_MOST_SEATS_DRAWN = 3000  # the seat chart comes from the plain model, which is slow beyond
_MOST_ROWS = 120


def report_text(result: pd.DataFrame, command: str | None = None, files: Mapping[str, str] | None = None) -> str:
    if isinstance(result, Results):
        page, provenance = _run_page(result, files), result.provenance
    elif isinstance(result, Tuned):
        page, provenance = _tuning_page(result), result.provenance
    elif "cell" in getattr(result, "columns", ()) and "provenance" in result.attrs:
        page, provenance = _sweep_page(result), result.attrs["provenance"]
    else:
        raise InputError("there is no report for this; pass what compare, simulate, sweep or tune returns.")
    page.assumptions(provenance, command)
    return page.render()


def save_report(result: pd.DataFrame, path: PathLike, *, force: bool = False) -> None:
    """Write one self-contained HTML page on the result of `compare`, `simulate`, `sweep` or `tune`."""
    write_files({as_path(path): report_text(result)}, force)


def _run_page(results: Results, files: Mapping[str, str] | None) -> Page:
    scenario, label = results.scenario, verdicts.best_plan(results)
    page = Page(f"Seats on {scenario.name}", words.setting(results.provenance) + ".")
    page.lead(verdicts.recommendation(results, files))
    if "gain" in results:
        page.figure(
            run_figures.gains(results),
            "Gains on the same simulated departures. Hindsight is a bound: it knows every customer beforehand.",
        )
    page.table(words.summary_table(results))
    page.text(" ".join([words.summary_note(results), *verdicts.knowledge(results)]))
    if label is not None:
        page.heading(f"The plan: {label}")
        caption = "Each bar is a trip that may take one of its band's seats."
        page.figure(run_figures.plan_chart(scenario, results.plans[label]), caption)
        for summary, trips in words.plan_sections(scenario, results.plans[label]):
            page.items(summary, trips)
    page.heading("Revenue from day to day")
    page.figure(run_figures.revenue_distributions(results), "The share of departures at each revenue.")
    page.heading("Load on each leg")
    page.figure(run_figures.leg_loads(results), "Passengers on board between each station and the next.")
    page.heading("Who is turned away")
    for policy in dict.fromkeys([label or results.policy.iloc[0], results.policy.iloc[0]]):
        page.figure(run_figures.rejections(results, policy), f"Customers who end without a ticket under {policy}.")
    if label is not None and scenario.capacity <= _MOST_SEATS_DRAWN:
        page.heading("One departure")
        chart = run_figures.seat_chart(scenario, results.plans[label], customers=results.met)
        page.figure(chart, f"Every seat of the first simulated departure under {label}.")
    if results.searches:
        page.heading("The search")
        histories = {policy: found.history for policy, found in results.searches.items()}
        page.figure(
            run_figures.convergence(histories), "Measured on the search's own draws; all figures above use fresh ones."
        )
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
        axes.remove("diversion")
        page.heading("Across the matrices")
        page.figure(experiment_figures.matrix_spread(table), "Median, quartiles and range.")
        page.table(words.plain_table(words.spread_table(spread(table)).head(_MOST_ROWS)))
    for axis in axes:
        page.heading(f"Response to {axis}")
        page.figure(experiment_figures.response_curves(table, axis), "Revenue per departure, with 95% bands.")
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
    return page
