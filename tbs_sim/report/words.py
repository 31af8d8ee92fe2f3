"""Results in words and short tables, shared by the terminal and the pages."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from tbs_sim.model.plan import LimitPlan, Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import BOUNDS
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


def gain_in_words(row: Mapping[str, Any], currency: str) -> str:
    base = row["revenue"] - row["gain"]
    share = f"{amount(100 * row['gain'] / base, True)}%; " if base else ""
    bounds = f"95% interval {amount(row['gain_low'], True)} to {amount(row['gain_high'], True)}"
    return f"{amount(row['gain'], True)} {currency}".strip() + f" per departure ({share}{bounds})"


def _demand(scenario: Mapping[str, Any]) -> str:
    model, scale = scenario["demand"]["model"], scenario["demand"]["scale"]
    return f"{model} demand{f' × {scale:.4g}' * (scale != 1)}, {_DIVERSION[scenario['diversion']]}"


def other_customers(provenance: Mapping[str, Any]) -> str:
    """Who came, where they were not drawn from the policies' own scenario."""
    source = provenance["customers"]
    return "recorded customers" if source == "recorded" else f"customers drawn from {_demand(source)}"


def setting(provenance: Mapping[str, Any]) -> str:
    """One line on what was run."""
    scenario = provenance["scenario"]
    parts = [f"{scenario['capacity']:,} seats", _demand(scenario)]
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
        if "share_of_gap" in row:
            shown |= {"of bound": percent(row["share_of_hindsight"]), "of gap": percent(row["share_of_gap"])}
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
    note = "Means per departure, ± their 95% interval."
    if "share_of_gap" in results:
        note += " The gap runs from fcfs to the hindsight bound."
    if results.draws.nunique() > 1:
        note += f" The bound, its gain and the shares use the first {results.draws.min():,} draws only."
    for bound in results.revenues.keys() & BOUNDS:
        if results.revenue[results.policy == bound].item() != results.revenues[bound].mean():
            note += f" Those draws run low, so {bound} is given as the best policy plus its paired lead over it."
    return note


def plan_sections(scenario: Scenario, plan: Plan) -> list[tuple[str, list[str]]]:
    """Headings, each with its trips and fares."""
    line = scenario.line

    def priced(product: str) -> str:
        return f"{line.trip(line.index[product])}, {line.fare[line.index[product]]:.10g} {scenario.currency}".strip()

    if isinstance(plan, LimitPlan):
        return [("Booking limits", [f"{limit} × {priced(product)}" for product, limit in plan.limits.items() if limit])]
    sections = [
        (f"Bucket {number}: {seats_in_words(bucket.seats)}", [*map(priced, bucket.products)])
        for number, bucket in enumerate(plan.buckets, 1)
    ]
    listed = {product for bucket in plan.buckets for product in bucket.products}
    if others := [line.trip(position) for position, product in enumerate(line.ids) if product not in listed]:
        sections.append(
            ("Sold only from leftover stretches" + " until the release" * (plan.release is not None), others)
        )
    if plan.release is not None:
        when = "for the later rounds only" if plan.release == 1 else f"after {plan.release:.1%} of the booking period"
        sections.append((f"Release: every bucket opens to every trip {when}", []))
    return sections


def seats_in_words(seats: int) -> str:
    return f"{seats:,} seat{'s' * (seats != 1)}"


def has_many_matrices(sweep: pd.DataFrame) -> bool:
    """Whether a sweep has too many matrices to show one by one."""
    return "diversion" in sweep and sweep.diversion.nunique() > 12


def spread_table(spread: pd.DataFrame) -> pd.DataFrame:
    money = {name: spread[name].map(amount) for name in spread if name.startswith("revenue")}
    return spread.assign(**money, wins=spread.wins.map("{:.1%}".format))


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
