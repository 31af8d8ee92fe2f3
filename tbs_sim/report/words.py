"""Results in words and short tables, shared by the terminal and the pages."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from tbs_sim.experiments.axes import UNCERTAIN
from tbs_sim.model.plan import LimitPlan, Plan, trains_of
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import BOUNDS, KINDS
from tbs_sim.results.tables import Results

_DUST = 1e-11  # less is the rounding of floats
_DIVERSION = {"none": "no diversion", "assumed": "assumed diversion matrix", "given": "diversion matrix as given"}


def amount(value: float, signed: bool = False) -> str:
    """With three significant digits at least, however small the currency's figures are."""
    if math.isnan(value):
        return "–"
    size = abs(value)
    decimals = 0 if size >= 1000 else 1 if size >= 10 or size < _DUST else 2 - math.floor(math.log10(size))
    return f"{value * (size >= _DUST) + 0.0:{'+' * signed},.{decimals}f}"


def percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{100 * share:.2f}%"


def with_margin(row: Mapping[str, Any], name: str, signed: bool = False) -> str:
    return f"{amount(row[name], signed)} ± {amount(row[f'{name}_high'] - row[name])}"


def gain_in_words(row: Mapping[str, Any], scenario: Scenario) -> str:
    base = row["revenue"] - row["gain"]
    share = f"{amount(100 * row['gain'] / base, True)}%; " if base else ""
    bounds = f"95% interval {amount(row['gain_low'], True)} to {amount(row['gain_high'], True)}"
    return f"{amount(row['gain'], True)} {scenario.currency}".strip() + f" per {scenario.unit} ({share}{bounds})"


def _demand(scenario: Mapping[str, Any]) -> str:
    model, scale = scenario["demand"]["model"], scenario["demand"]["scale"]
    return f"{model} demand{f' × {scale:.4g}' * (scale != 1)}, {_DIVERSION[scenario['diversion']]}"


def other_customers(provenance: Mapping[str, Any]) -> str:
    """Who came, where they were not drawn from the policies' own scenario."""
    source = provenance["customers"]
    return "recorded customers" if source == "recorded" else f"customers drawn from {_demand(source)}"


def seats_offered(scenario: Mapping[str, Any]) -> str:
    return f"{len(scenario.get('trains', ()))} trains, " * ("trains" in scenario) + f"{scenario['capacity']:,} seats"


def setting(provenance: Mapping[str, Any]) -> str:
    """One line on what was run."""
    scenario = provenance["scenario"]
    parts = [seats_offered(scenario), _demand(scenario)]
    if "customers" in provenance:
        parts[-1] = f"forecast {parts[-1]}; {other_customers(provenance)}"
    if "draws" in provenance:
        parts.append(f"{provenance['draws']:,} draws")
    if provenance["seed"] is not None:
        parts.append(f"seed {provenance['seed']}")
    return f"{scenario['name']}: {', '.join(parts)}"


def summary_table(results: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for row in results.to_dict("records"):
        shown = {"policy": row["policy"], "revenue": with_margin(row, "revenue")}
        if "gain" in row:
            shown["gain on fcfs"] = "" if row["policy"] == "fcfs" else with_margin(row, "gain", signed=True)
        if "share_of_bound_gap" in row:
            shown |= {"of bound": percent(row["share_of_bound"]), "of gap": percent(row["share_of_bound_gap"])}
        counts = {
            "tickets": "tickets",
            "waited": "after_waiting",
            "diverted": "after_diverting",
            "rejected": "rejected",
        }
        rows.append(
            shown
            | {title: f"{row[name]:,.1f}" for title, name in counts.items()}
            | {"load": f"{row['load_factor']:.1%}"}
        )
    return pd.DataFrame(rows)


def summary_note(results: Results) -> str:
    note = f"Means per {results.scenario.unit}, ± their 95% interval."
    if "share_of_bound_gap" in results:
        lower = results.provenance["bound"]
        note += f" The shares are of {lower}, which {KINDS[lower].meaning}; the gap runs from fcfs to it."
    most = results.provenance["draws"]
    for bound in (name for name in BOUNDS if name in {*results.policy}):
        if (draws := len(results.revenues[bound])) < most:
            note += f" {bound} uses the first {draws:,} draws only, as does all that is measured against it."
        if results.revenue[results.policy == bound].item() != results.revenues[bound].mean():
            note += f" Those draws run low, so {bound} is given as the best policy plus its paired lead over it."
    return note


def trains_table(results: Results, policy: str) -> pd.DataFrame:
    """A policy train by train, with the passengers who came from other trains and left for them."""
    moves = results.moves[results.moves.policy == policy]
    rows = [
        {
            "train": row["train"],
            "seats": f"{row['seats']:,}",
            "revenue": with_margin(row, "revenue"),
            "tickets": f"{row['tickets']:,.1f}",
            "moved in": f"{moves.passengers[moves.to_train == row['train']].sum():,.1f}",
            "moved out": f"{moves.passengers[moves.from_train == row['train']].sum():,.1f}",
            "rejected": f"{row['rejected']:,.1f}",
            "load": f"{row['load_factor']:.1%}",
        }
        for row in results.trains[results.trains.policy == policy].to_dict("records")
    ]
    return pd.DataFrame(rows).drop(columns=[] if len(moves) else ["moved in", "moved out"])


def plan_sections(scenario: Scenario, plan: Plan, train: int) -> list[tuple[str, list[str]]]:
    """One train's headings, each with its trips and fares."""
    line, own = scenario.line, scenario.line.parts[train].products.tolist()

    def trip(position: int) -> str:
        return line.trip(position).removeprefix(f"{line.routes[train].name}: " * (len(line.routes) > 1))

    def priced(position: int) -> str:
        return f"{trip(position)}, {line.fare[position]:.10g} {scenario.currency}".strip()

    if isinstance(plan, LimitPlan):
        limits = plan.as_array(line)
        return [
            ("Booking limits", [f"{limits[position]} × {priced(position)}" for position in own if limits[position]])
        ]
    buckets = [bucket for bucket, its in zip(plan.buckets, trains_of(plan, line), strict=True) if its == train]
    sections = [
        (f"Bucket {number}: {seats_in_words(bucket.seats)}", [priced(line.index[each]) for each in bucket.products])
        for number, bucket in enumerate(buckets, 1)
    ]
    listed = {product for bucket in buckets for product in bucket.products}
    if others := [trip(position) for position in own if line.ids[position] not in listed]:
        until = " until the release" * (plan.release is not None)
        sections.append((f"Sold only from leftover stretches{until}", others))
    if plan.release is not None:
        when = "for the later rounds only" if plan.release == 1 else f"after {plan.release:.1%} of the booking period"
        sections.append((f"Release: every bucket opens to every trip {when}", []))
    return sections


def seats_in_words(seats: int) -> str:
    return f"{seats:,} seat{'s' * (seats != 1)}"


def has_many_matrices(sweep: pd.DataFrame) -> bool:
    """Whether a sweep has too many matrices to show one by one."""
    return any(axis in sweep and sweep[axis].nunique() > 12 for axis in UNCERTAIN)


def spread_table(spread: pd.DataFrame) -> pd.DataFrame:
    money = {name: spread[name].map(amount) for name in spread if name.startswith("revenue")}
    return spread.assign(**money, wins=spread.wins.map("{:.1%}".format))


def fit_setting(provenance: Mapping[str, Any]) -> str:
    inputs = provenance["fit"]
    replayed = f", on sale by {inputs['on_sale']}" * bool(inputs["on_sale"])
    return (
        "{rows:,} rows of {log} on {days:,} days".format(**inputs)
        + f"{replayed}; 95% intervals from {inputs['resamples']:,} resamples of the days, seed {provenance['seed']}"
    )


def range_table(table: pd.DataFrame) -> pd.DataFrame:
    """As `plain_table`, for intervals that need not be even about their estimate."""
    folded = [name for name in table if f"{name}_high" in table]
    shown = pd.DataFrame(table).drop(columns=[name + end for name in folded for end in ("_low", "_high")])
    for name in folded:
        ends = (table[name + end].map(amount) for end in ("", "_low", "_high"))
        shown[name] = [f"{own} ({low} to {high})" if own != "–" else own for own, low, high in zip(*ends, strict=True)]
    return plain_table(shown)


def fitted_table(fitted: pd.DataFrame) -> pd.DataFrame:
    shown = pd.DataFrame(fitted).drop(columns=["product", "refusals"])
    return range_table(shown.assign(sales=shown.sales.map(amount), on_sale=shown.on_sale.map("{:.0%}".format)))


def league_table(league: pd.DataFrame) -> pd.DataFrame:
    rows = (
        {
            "policy": row["policy"],
            "share of bound": percent(row["share_of_bound"])
            + f" ± {100 * (row['share_of_bound_high'] - row['share_of_bound']):.2f}",
            "worst": percent(row["worst_share"]),
            "unbeaten on": row["unbeaten_on"],
            "paired wins": row["paired_wins"],
            "paired losses": row["paired_losses"],
            "µs per draw": amount(row["median_microseconds"]),
        }
        for row in league.to_dict("records")
    )
    return pd.DataFrame(rows)


def sweep_columns(sweep: pd.DataFrame) -> pd.DataFrame:
    names = [
        name + end for name in ("revenue", "gain", "from_baseline") if name in sweep for end in ("", "_low", "_high")
    ]
    return sweep[[*sweep.attrs["provenance"]["study"]["axes"], "policy", *names]]


def plain_table(table: pd.DataFrame) -> pd.DataFrame:
    """Any table as text, with each interval folded into its column."""
    folded = [name for name in table if f"{name}_high" in table and f"{name}_low" in table]
    shown = table.drop(columns=[name + end for name in folded for end in ("_low", "_high")])
    shown = shown.map(_cell)
    for name in folded:
        shown[name] = [with_margin(row, name) for row in table.to_dict("records")]
    return shown.rename(columns=lambda name: name.replace("_", " "))


def _cell(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return amount(value) if math.isnan(value) or abs(value) >= 1e6 else f"{value:,.{7 if abs(value) >= 10 else 4}g}"
