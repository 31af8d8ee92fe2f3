"""Figures of policies on one scenario."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tbs_sim.customers.base import Customers
from tbs_sim.customers.sampled import sample
from tbs_sim.errors import InputError, check_choice
from tbs_sim.model.plan import Bucket, BucketPlan, Plan, trains_of
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import Policy, kind_of, twin_for
from tbs_sim.reference.rounds import sell_departure
from tbs_sim.report.style import INK, legend, look, name_ticks, new_figure, styled, table_of_colours, thousands
from tbs_sim.report.words import amount, seats_in_words
from tbs_sim.results.tables import Results, as_shown

_GAP = 0.06  # of a leg, left blank at each end of a trip


def _money(what: str, scenario: Scenario) -> str:
    return what + (f" ({scenario.currency})" if scenario.currency else "")


def _trains(scenario: Scenario, name: str | None) -> list[int]:
    names = [train.name for train in scenario.trains]
    if name is not None:
        check_choice("train", name, names)
    return [number for number, own in enumerate(names) if name in (None, own)]


@styled
def gains(results: Results) -> Figure:
    """Each policy's gain over FCFS, with its 95% interval."""
    if "gain" not in (results := as_shown(results)):
        raise InputError("these results have no gains; pass what `compare` returns.")
    figure, (axes,) = new_figure(0.9 + 0.38 * len(results))
    for place, row in enumerate(results.to_dict("records")):
        axes.barh(place, row["gain"], 0.6, color=look(row["policy"])["color"])
        axes.plot([row["gain_low"], row["gain_high"]], [place, place], color="#666666", marker="|")
        end = np.nanmax([row["gain_high"], row["gain"], 0])
        axes.annotate(amount(row["gain"], True), (end, place), (6, 0), textcoords="offset points", va="center")
    name_ticks(axes.yaxis, list(results.policy))
    axes.invert_yaxis()
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.margins(x=0.12)
    axes.set_xlabel(_money(f"Gain per {results.scenario.unit} over first come, first served", results.scenario))
    thousands(axes.xaxis)
    return figure


@styled
def plan_chart(scenario: Scenario, plan: Plan, train: str | None = None) -> Figure:
    """The plan along the line: a band per bucket, and in it a bar per trip. On a day, `train` picks one by name."""
    plan.check(scenario)
    line, colour, bands = scenario.line, look(plan.policy)["color"], dict[str, Bucket]()
    for number in (shown := _trains(scenario, train)):
        name = f"{line.routes[number].name}, " * (len(shown) > 1)
        if isinstance(plan, BucketPlan):
            own = [each for each, its in zip(plan.buckets, trains_of(plan, line), strict=True) if its == number]
            bands |= {f"{name}Bucket {at}\n{seats_in_words(each.seats)}": each for at, each in enumerate(own, 1)}
        else:
            offered = (line.ids[at] for at in line.parts[number].products if plan.limits.get(line.ids[at]))
            bands[f"{name}Trips with\na limit"] = Bucket(0, tuple(offered))
    packed = [
        _pack(sorted((line.origin[at], line.destination[at]) for at in map(line.position, each.products)))
        for each in bands.values()
    ]
    rows = [max((row for *_, row in trips), default=0) + 1 for trips in packed]
    pitch = min(0.13, 6 / sum(rows))  # inches per row
    heights = [max(0.42, pitch * count + 0.12) for count in rows]
    figure, (axes,) = new_figure(1.3 + sum(heights))
    tops = np.cumsum([0, *heights])
    for number, (trips, count) in enumerate(zip(packed, rows, strict=True)):
        axes.axhspan(tops[number], tops[number + 1], color="#F2F2F2" if number % 2 else "#FAFAFA", zorder=0)
        first = (tops[number] + tops[number + 1] - pitch * (count - 1)) / 2
        bars = [[(start + _GAP, first + pitch * row), (end - _GAP, first + pitch * row)] for start, end, row in trips]
        axes.add_collection(LineCollection(bars, colors=colour, linewidths=pitch * 72 * 0.6))
    axes.set_yticks((tops[:-1] + tops[1:]) / 2, list(bands))
    axes.set(xlim=(-0.2, len(line.stations) - 0.8), ylim=(tops[-1], 0))
    name_ticks(axes.xaxis, line.stations)
    axes.grid(axis="x")
    return figure


def _pack(trips: list[tuple[int, int]]) -> list[tuple[int, int, int]]:
    """Give each trip, in order of origin, the first row that is free."""
    free_from: list[int] = []
    placed = []
    for origin, destination in trips:
        row = next((row for row, station in enumerate(free_from) if station <= origin), len(free_from))
        free_from[row : row + 1] = [destination]
        placed.append((origin, destination, row))
    return placed


@styled
def revenue_distributions(results: Results) -> Figure:
    """How revenue varies between departures."""
    (figure, (axes,)), results = new_figure(3.4), as_shown(results)
    tails = np.array([np.quantile(revenue, [0.002, 0.998]) for revenue in results.revenues.values()])
    low, high = tails.min(), tails.max()
    edges = np.linspace(low, high if high > low else low + 1, 31)
    for policy, revenue in results.revenues.items():
        shares = 100 * np.histogram(revenue, edges)[0] / len(revenue)
        axes.plot((edges[:-1] + edges[1:]) / 2, shares, label=policy, markersize=3, **look(policy))
    axes.set(
        xlabel=_money(f"Revenue of one {results.scenario.unit}", results.scenario), ylabel="Draws (%)", ylim=(0, None)
    )
    thousands(axes.xaxis)
    legend(figure, axes)
    return figure


@styled
def leg_loads(results: Results, train: str | None = None) -> Figure:
    """Passengers between each station and the next, against the seats: on `train`, or on all together."""
    (figure, (axes,)), scenario = new_figure(4.0), results.scenario
    stations, (trains, starts, ends) = scenario.stations, np.array(scenario.line.legs).T
    gaps = np.arange(len(stations) - 1)
    rides = (starts[:, None] <= gaps) & (gaps < ends[:, None]) & np.isin(trains, _trains(scenario, train))[:, None]
    for policy, legs in as_shown(results).legs.groupby("policy", sort=False):
        axes.plot(gaps + 0.5, legs.load.to_numpy() @ rides, label=policy, markersize=4, **look(policy))
    axes.stairs(scenario.leg_seats @ rides, baseline=None, color=INK, linestyle=":", linewidth=1)
    axes.set(xlim=(-0.2, len(stations) - 0.8), ylabel="Mean passengers (dotted: seats)")
    name_ticks(axes.xaxis, stations)
    axes.grid(axis="x")
    legend(figure, axes)
    return figure


@styled
def rejections(results: Results, policy: str) -> Figure:
    """Rejected customers per departure, by the origin and destination of their first choice."""
    check_choice("policy in these results", policy, list(results.revenues))
    line = results.scenario.line
    legs = len(line.stations) - 1
    counts, offered = np.zeros((legs, legs)), np.zeros((legs, legs), bool)
    np.add.at(counts, (line.origin, line.destination - 1), results.products.rejected[results.products.policy == policy])
    offered[line.origin, line.destination - 1] = True
    figure, (axes,) = new_figure(min(2.2 + 0.36 * legs, 8.0))
    cells, label = np.ma.array(counts, mask=~offered), f"Rejected per {results.scenario.unit}"
    table_of_colours(figure, axes, cells, line.stations[:-1], line.stations[1:], label)
    axes.set(xlabel="Destination", ylabel="Origin")
    return figure


@styled
def seat_chart(
    scenario: Scenario, policy: Policy, seed: int = 0, *, customers: Customers | None = None, train: str | None = None
) -> Figure:
    """Who sits where in the first draw of a seed, or of `customers`: on `train`, or else on the first."""
    seats = scenario.seats[number := _trains(scenario, train)[0]]
    line, colours = scenario.line, {False: look(kind_of(policy).name)["color"], True: "#F0E442"}
    accounts = sell_departure(twin_for(scenario, policy), list((customers or sample(scenario, 1, seed)).listed(0)))
    tickets = [ticket for account in accounts for ticket in account.tickets if line.train[ticket.product] == number]
    figure, (axes,) = new_figure(min(2.2 + 0.03 * seats, 7.0))
    for reused, colour in colours.items():
        own = [ticket for ticket in tickets if (ticket.source == "pool") == reused]
        starts, ends = (end[[ticket.product for ticket in own]] for end in (line.origin, line.destination))
        corners = [
            [(start + _GAP, seat - 0.5), (end - _GAP, seat - 0.5), (end - _GAP, seat + 0.5), (start + _GAP, seat + 0.5)]
            for start, end, seat in zip(starts, ends, (ticket.seat for ticket in own), strict=True)
        ]
        label = "sold from a leftover stretch" if reused else "sold from a seat kept for it"
        if corners:
            axes.add_collection(
                PolyCollection(
                    corners, facecolors=colour, linewidths=0, label=label, rasterized=True, antialiased=False
                )
            )
    axes.set(xlim=(-0.2, len(line.stations) - 0.8), ylim=(seats + 0.5, 0.5), ylabel="Seat (white: empty)")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    name_ticks(axes.xaxis, line.stations)
    legend(figure, axes)
    return figure


@styled
def convergence(histories: dict[str, pd.DataFrame]) -> Figure:
    """Each search's best plan against first come, first served, by policy. Pass `{"tbs": found.history}`."""
    figure, (axes,) = new_figure(3.2)
    shown = []
    for policy, history in histories.items():
        # A generation measures the gain on a few draws only, so each point pools its neighbours.
        gain = history.champion_gain.rolling(max(1, len(history) // 15), min_periods=1, center=True).mean()
        axes.plot(history.generation, gain, label=policy, color=look(policy)["color"])
        shown += list(gain[len(gain) // 10 :])  # a poor start would flatten the rest
    if shown and max(shown) > min(shown):
        axes.set_ylim(min(shown) - 0.1 * np.ptp(shown), max(shown) + 0.1 * np.ptp(shown))
    axes.set(xlabel="Generation (the wobble is sampling noise)", ylabel="Best plan's gain over fcfs")
    axes.grid(axis="y")
    thousands(axes.yaxis)
    legend(figure, axes)
    return figure
