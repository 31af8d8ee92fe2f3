"""Figures of a day's trains."""

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from tbs_sim.errors import InputError, check_choice
from tbs_sim.report.style import INK, name_ticks, new_figure, styled, table_of_colours
from tbs_sim.results.tables import Results

_MOST_LABELS = 300


@styled
def train_loads(results: Results, policy: str) -> Figure:
    """Trains × legs, by the share of their seats that a policy fills."""
    check_choice("policy in these results", policy, list(results.revenues))
    scenario, legs = results.scenario, results.scenario.line.legs
    load = 100 * results.legs.load[results.legs.policy == policy].to_numpy() / scenario.leg_seats
    figure, (axes,) = new_figure(min(1.9 + 0.36 * len(scenario.seats), 12.0))
    corners = [[(a, train - 0.4), (b, train - 0.4), (b, train + 0.4), (a, train + 0.4)] for train, a, b in legs]
    bars = PolyCollection(corners, array=load, cmap="Blues", clim=(0, 100), edgecolors="white", linewidths=1.2)
    axes.add_collection(bars)
    size = min(9, 150 / len(scenario.stations))
    for (train, a, b), own in zip(legs, load, strict=True) if len(legs) <= _MOST_LABELS else ():
        colour = "white" if own > 60 else INK
        axes.text((a + b) / 2, train, f"{own:.0f}", ha="center", va="center", color=colour, fontsize=size)
    axes.set(xlim=(-0.2, len(scenario.stations) - 0.8), ylim=(len(scenario.seats) - 0.5, -0.5))
    name_ticks(axes.xaxis, scenario.stations)
    name_ticks(axes.yaxis, [train.name for train in scenario.trains])
    figure.colorbar(bars, label="Seats taken (%)")
    return figure


@styled
def train_moves(results: Results, policy: str) -> Figure:
    """Passengers who asked for one train, and ride another."""
    check_choice("policy in these results", policy, list(results.revenues))
    moves, names = results.moves[results.moves.policy == policy], [train.name for train in results.scenario.trains]
    if not len(moves):
        raise InputError(f"{policy} has no moves between trains; they need a day, and a policy that is no bound.")
    cells = moves.pivot_table("passengers", "from_train", "to_train").reindex(index=names, columns=names)
    figure, (axes,) = new_figure(min(1.9 + 0.4 * len(names), 8.0))
    table_of_colours(figure, axes, np.ma.masked_invalid(cells.to_numpy()), names, names, "Passengers per day")
    axes.set(xlabel="Rides", ylabel="Asked for")
    return figure
