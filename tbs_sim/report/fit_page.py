"""The report of `fit`, and its figures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tbs_sim.fitting.fit import Fitted
from tbs_sim.report import verdicts, words
from tbs_sim.report.html import Page
from tbs_sim.report.style import INK, PALETTE, legend, name_ticks, new_figure, styled

_MOST_DRAWN = 40  # products or moves, the largest first
_MOST_ROWS = 400


def _beside(table: pd.DataFrame, names: pd.Series, estimate: str, other: str | None, label: str) -> Figure:
    """A column with its interval, and another to set it against. Each is headed by its own name."""
    rows = table.loc[table[estimate].nlargest(_MOST_DRAWN).index].sort_index()
    figure, (axes,) = new_figure(1.3 + 0.22 * len(rows))
    places = np.arange(len(rows))
    axes.hlines(places, rows[f"{estimate}_low"], rows[f"{estimate}_high"], color=PALETTE[0])
    axes.plot(
        rows[estimate], places, "o", color=PALETTE[0], markersize=4, label=estimate.replace("mean", "fitted demand")
    )
    if other:
        axes.plot(rows[other], places, "x", color=INK, markersize=5, label=other)
        legend(figure, axes)
    name_ticks(axes.yaxis, list(names[rows.index]), 48)
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlim=(0, None), xlabel=label)
    axes.grid(axis="x")
    return figure


@styled
def fitted_demand(fitted: Fitted) -> Figure:
    """Sales beside fitted demand, for the largest products."""
    return _beside(fitted, fitted.trip, "mean", "sales", f"Customers per {fitted.scenario.unit}")


@styled
def booking_curves(fitted: Fitted) -> Figure:
    """The share of each class's customers who have come by each time, with 95% bands."""
    (figure, (axes,)), span = new_figure(3.4), fitted.provenance["fit"]["days_of_sale"]
    for number, (name, rows) in enumerate(fitted.curves.groupby("class", sort=False)):
        left, colour = span * (1 - np.append(0, rows.time)), PALETTE[number % len(PALETTE)]
        booked, low, high = (100 * np.append(0, rows[f"booked{end}"]) for end in ("", "_low", "_high"))
        axes.plot(left, booked, color=colour, label=name or "no class")
        axes.fill_between(left, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.set(xlim=(span, 0), ylim=(0, 100), xlabel="Days before the sale ends", ylabel="Customers so far (%)")
    axes.grid()
    legend(figure, axes)
    return figure


def fit_page(fitted: Fitted) -> Page:
    inputs, scenario = fitted.provenance["fit"], fitted.scenario
    page = Page(f"Demand on {scenario.name}", words.fit_setting(fitted.provenance) + ".")
    page.lead(verdicts.fit_verdict(fitted))
    if fitted.warnings:
        page.heading("What is not known, and what was left out")
        for warning in fitted.warnings:
            page.text(warning)
    page.heading("Sales and demand")
    page.figure(fitted_demand(fitted), f"The {min(len(fitted), _MOST_DRAWN)} largest products, with 95% intervals.")
    page.table(words.fitted_table(fitted).head(_MOST_ROWS))
    page.heading("Booking curves")
    page.figure(booking_curves(fitted), "First choices, refused or not.")
    page.heading("What the refused do")
    page.table(words.range_table(fitted.kinds))
    if len(moves := fitted.matrix.dropna()):
        chart = styled(_beside)(moves, moves["from"] + " → " + moves["to"], "probability", None, "Share of the refused")
        page.figure(chart, "The likeliest moves, with 95% intervals.")
    page.table(words.range_table(fitted.matrix).head(_MOST_ROWS))
    page.heading("Days held out")
    held = fitted.held_out
    page.text(verdicts.held_out_verdict(fitted))
    chart = styled(_beside)(held, held.trip, "observed", "simulated", f"Per {scenario.unit}")
    page.figure(chart, f"Of {inputs['held_out']['of']}. The bars are the 95% intervals of the observed means.")
    page.text("estimates.csv, matrix.csv, curves.csv and held-out.csv hold every row.")
    return page
