"""Figures of sweeps and of tuning."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tbs_sim.errors import check_choice
from tbs_sim.experiments.axes import UNCERTAIN
from tbs_sim.policies.registry import BOUNDS
from tbs_sim.report.style import INK, legend, look, name_ticks, new_figure, short, styled, thousands, wrapped
from tbs_sim.report.words import amount
from tbs_sim.search.tuning import Tuned

_MOST_NAMES = 30


def _at_baseline(table: pd.DataFrame, *free: str | None) -> pd.DataFrame:
    """The rows whose other axes stand at the sweep's baseline or, where that is filtered out, at their first value."""
    for axis in filter(None, free):
        check_choice("column", axis, list(table.columns))
    for axis, label in table.attrs.get("provenance", {}).get("study", {}).get("baseline", {}).items():
        if axis not in free and axis in table and table[axis].nunique() > 1:
            table = table[table[axis] == (label if label in {*table[axis]} else table[axis].iloc[0])]
    return table


def _curves(axes: Axes, table: pd.DataFrame, axis: str, value: str) -> None:
    numeric, names = pd.api.types.is_numeric_dtype(table[axis]), list(table[axis].unique())
    for policy, rows in table.groupby("policy", sort=False):
        rows = rows.sort_values(axis) if numeric else rows
        places, style = rows[axis] if numeric else rows[axis].map(names.index), look(policy)
        axes.plot(places, rows[value], label=policy, markersize=4, linestyle="-" if numeric else ":", **style)
        if f"{value}_low" in rows:
            axes.fill_between(
                places, rows[f"{value}_low"], rows[f"{value}_high"], color=style["color"], alpha=0.2, linewidth=0
            )
    if numeric:
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif len(names) <= _MOST_NAMES:
        name_ticks(axes.xaxis, [str(name).rpartition("/")[2] for name in names])
        axes.margins(x=0.15)
    axes.set_xlabel(axis.replace("_", " "))
    axes.grid(axis="y")
    thousands(axes.yaxis)


@styled
def response_curves(table: pd.DataFrame, axis: str, value: str = "revenue", panels: str | None = None) -> Figure:
    """A column of a sweep along one axis, with 95% bands; a panel for each value of `panels`."""
    table = _at_baseline(table, axis, panels, value)
    groups = list(table.groupby(panels, sort=False)) if panels else [("", table)]
    figure, axeses = new_figure(3.6, 1, len(groups), sharey=True)
    for axes, (title, rows) in zip(axeses, groups, strict=True):
        _curves(axes, rows, axis, value)
        axes.set_title(f"{panels}: {short(title)}" if panels else "")
    axeses[0].set_ylabel(wrapped(value, 30))
    legend(figure, axeses[0])
    return figure


@styled
def heat_map(table: pd.DataFrame, across: str, down: str, policy: str, value: str = "revenue") -> Figure:
    """One policy over two axes of a sweep."""
    check_choice("policy in this sweep", policy, list(table.policy.unique()))
    rows = _at_baseline(table, across, down, value)
    cells = rows[rows.policy == policy].pivot_table(value, down, across, sort=False)
    figure, (axes,) = new_figure(min(1.6 + 0.4 * len(cells), 8.0))
    mesh = axes.pcolormesh(np.arange(cells.shape[1] + 1) - 0.5, np.arange(len(cells) + 1) - 0.5, cells, cmap="cividis")
    light = np.interp(0.6, (0, 1), mesh.get_clim())
    for (row, column), number in np.ndenumerate(cells.to_numpy()) if max(cells.shape) <= 9 else ():
        axes.text(column, row, amount(number), ha="center", va="center", color=INK if number > light else "white")
    for axis, labels in ((axes.xaxis, cells.columns), (axes.yaxis, cells.index)):
        name_ticks(axis, [f"{label:.4g}" if isinstance(label, float) else label for label in labels])
    axes.set(xlabel=across.replace("_", " "), ylabel=down.replace("_", " "))
    thousands(figure.colorbar(mesh, label=f"{policy}: {value.replace('_', ' ')}").ax.yaxis)
    return figure


@styled
def matrix_spread(table: pd.DataFrame, value: str = "revenue") -> Figure:
    """Each policy across the matrices of a sweep: median, quartiles and range."""
    groups = list(
        _at_baseline(table, *(axis for axis in UNCERTAIN if axis in table), value).groupby("policy", sort=False)
    )
    figure, (axes,) = new_figure(1.0 + 0.5 * len(groups))
    for place, (policy, rows) in enumerate(groups):
        least, lower, median, upper, most = rows[value].quantile([0, 0.25, 0.5, 0.75, 1])
        axes.plot([least, most], [place, place], color=look(policy)["color"], marker="|")
        axes.plot([lower, upper], [place, place], color=look(policy)["color"], linewidth=12, solid_capstyle="butt")
        axes.plot(median, place, color=INK, marker="|", markersize=16)
    name_ticks(axes.yaxis, [policy for policy, _ in groups])
    axes.set(ylim=(len(groups) - 0.5, -0.5), xlabel=f"Mean {value} under each matrix")
    axes.grid(axis="x")
    thousands(axes.xaxis)
    return figure


@styled
def suite_shares(table: pd.DataFrame) -> Figure:
    """Each policy's share of the bound on each scenario of a benchmark."""
    names = list(table.scenario.unique())
    figure, (axes,) = new_figure(1.4 + 0.24 * len(names))
    for policy, rows in table[~table.policy.isin(BOUNDS)].groupby("policy", sort=False):
        places = rows.scenario.map(names.index)
        axes.plot(100 * rows.share_of_bound, places, label=policy, linestyle="", markersize=5, **look(policy))
    name_ticks(axes.yaxis, names)
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel="Share of the bound (%)")
    axes.grid()
    legend(figure, axes)
    return figure


@styled
def main_effects(tuned: Tuned) -> Figure:
    """Mean signal to noise at each level of each factor, against that of all runs."""
    groups = list(tuned.effects.groupby("factor", sort=False))
    columns = min(len(groups), 4)
    rows = -(-len(groups) // columns)
    figure, axeses = new_figure(2.8 * rows, rows, columns, sharey=True)
    for axes, (factor, levels) in zip(axeses, groups, strict=False):
        effect = (levels.signal_to_noise - tuned.signal_to_noise.mean()).to_numpy()
        axes.plot(effect, color=INK, marker="o")
        axes.axhline(0, color="#999999", linewidth=0.8)
        name_ticks(axes.xaxis, [f"{level:g}" for level in levels.level])
        axes.set_xlabel(factor.replace("_", " "))
        axes.margins(x=0.15)
    for axes in axeses[len(groups) :]:
        axes.set_visible(False)
    axeses[0].set_ylabel("Signal to noise\n(dB from the mean)")
    return figure
