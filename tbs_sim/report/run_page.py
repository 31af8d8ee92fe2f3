"""The report of `compare` and `simulate`."""

from collections.abc import Mapping

from tbs_sim.policies.registry import BOUNDS
from tbs_sim.report import day_figures, run_figures, verdicts, words
from tbs_sim.report.html import Page
from tbs_sim.results.tables import Results

_MOST_SEATS_DRAWN = 3000  # the seat chart comes from the plain model, which is slow beyond
_MOST_TRAINS_DRAWN = 24


def run_page(results: Results, files: Mapping[str, str] | None) -> Page:
    scenario, label = results.scenario, verdicts.best_plan(results)
    page, shown = Page(f"Seats on {scenario.name}", words.setting(results.provenance) + "."), results.policy.iloc[0]
    page.lead(verdicts.recommendation(results, files))
    if "gain" in results:
        bounds = [name for name in BOUNDS if name in results.revenues]
        beyond = f" No policy can expect more than {' or '.join(bounds)}." * bool(bounds)
        page.figure(run_figures.gains(results), f"Gains on the same simulated {scenario.unit}s.{beyond}")
    page.table(words.summary_table(results))
    page.text(" ".join([words.summary_note(results), *verdicts.knowledge(results)]))
    if len(scenario.seats) > 1:
        _the_day(page, results, label or shown)
    if label is not None:
        _the_plan(page, results, label)
    page.heading("Revenue from day to day")
    page.figure(run_figures.revenue_distributions(results), f"The share of {scenario.unit}s at each revenue.")
    page.heading("Load on each leg")
    page.figure(run_figures.leg_loads(results), "Passengers on board between each station and the next.")
    page.heading("Who is turned away")
    for policy in dict.fromkeys([label or shown, shown]):
        page.figure(run_figures.rejections(results, policy), f"Customers who end without a ticket under {policy}.")
    if label is not None and len(scenario.seats) == 1 and scenario.capacity <= _MOST_SEATS_DRAWN:
        page.heading("One departure")
        chart = run_figures.seat_chart(scenario, results.plans[label], customers=results.met)
        page.figure(chart, f"Every seat of the first simulated departure under {label}.")
    if results.searches:
        page.heading("The search")
        chart = run_figures.convergence({policy: found.history for policy, found in results.searches.items()})
        page.figure(chart, "Measured on the search's own draws; all figures above use fresh ones.")
    page.assumptions(results.provenance)
    return page


def _the_day(page: Page, results: Results, policy: str) -> None:
    page.heading(f"The day under {policy}")
    page.figure(day_figures.train_loads(results, policy), "Each bar runs from one of a train's stops to the next.")
    if results.moves.passengers[results.moves.policy == policy].any():
        page.figure(
            day_figures.train_moves(results, policy), "Passengers who were refused on one train, and ride another."
        )
    page.table(words.trains_table(results, policy))


def _the_plan(page: Page, results: Results, label: str) -> None:
    scenario, plan = results.scenario, results.plans[label]
    for number, train in enumerate(scenario.trains):
        departs = f", {train.departs}" * bool(train.departs and train.departs != train.name)
        page.heading(
            f"The plan for {train.name}{departs}: {label}" if len(scenario.seats) > 1 else f"The plan: {label}"
        )
        if number < _MOST_TRAINS_DRAWN:
            chart = run_figures.plan_chart(scenario, plan, train.name)
            page.figure(chart, "Each bar is a trip that may take one of its band's seats.")
        for summary, trips in words.plan_sections(scenario, plan, number):
            page.items(summary, trips)
