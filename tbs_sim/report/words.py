"""Results in words and short tables, shared by the terminal and the pages."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from tbs_sim.model.plan import LimitPlan, Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import kind_of
from tbs_sim.results.tables import Results

if TYPE_CHECKING:
    from tbs_sim.search.tuning import Tuned

_DIVERSION = {"none": "no diversion", "assumed": "assumed diversion matrix", "given": "diversion matrix as given"}


def amount(value: float, signed: bool = False) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:{'+' * signed},.{0 if abs(value) >= 1000 else 1 if abs(value) >= 10 or value == 0 else 2}f}"


def percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{100 * share:.2f}%"


def with_margin(row: Mapping[str, Any], name: str, signed: bool = False) -> str:
    return f"{amount(row[name], signed)} ± {amount(row[f'{name}_high'] - row[name])}"


def gain_in_words(row: Mapping[str, Any], currency: str) -> str:
    base = row["revenue"] - row["gain"]
    share = f"{100 * row['gain'] / base:+.2f}%; " if base else ""
    bounds = f"95% interval {amount(row['gain_low'], True)} to {amount(row['gain_high'], True)}"
    return f"{amount(row['gain'], True)} {currency}".strip() + f" per departure ({share}{bounds})"


def setting(provenance: Mapping[str, Any]) -> str:
    """One line on what was run."""
    scenario = provenance["scenario"]
    parts = [f"{scenario['capacity']:,} seats", f"{scenario['demand']['model']} demand"]
    if scenario["demand"]["scale"] != 1:
        parts[-1] += f" × {scenario['demand']['scale']:.4g}"
    parts.append(_DIVERSION[scenario["diversion"]])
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
    return note


def best_plan(results: Results) -> str | None:
    """The label of the fixed plan that earns most."""
    planned = results[results.policy.isin(results.plans)]
    return planned.policy[planned.revenue.idxmax()] if len(planned) else None


def recommendation(results: Results) -> list[str]:
    rows, currency = {row["policy"]: row for row in results.to_dict("records")}, results.scenario.currency
    label, sentences = best_plan(results), []
    if label is not None and rows[label].get("gain_low", 0) > 0:
        meaning, gain = kind_of(results.plans[label]).meaning, gain_in_words(rows[label], currency)
        sentences.append(
            f"The best fixed plan is {label}, {meaning}. Against first come, first served it earns {gain}."
        )
    elif label is not None and "gain" in rows[label]:
        gain = gain_in_words(rows[label], currency)
        sentences.append(f"No plan clearly beats first come, first served. The best, {label}, makes {gain}.")
    if "gain" in rows.get("dynamic", {}):
        sentences.append(f"Deciding request by request (dynamic) makes {gain_in_words(rows['dynamic'], currency)}.")
    return sentences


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


def tuning_verdict(tuned: "Tuned") -> list[str]:
    levels = ", ".join(f"{name} = {tuned.settings.given()[name]:g}" for name in tuned.provenance["factors"])
    standing = " and ".join(tuned.anova.source[tuned.anova.stands_out])
    return [
        f"Best levels: {levels}.",
        f"Fresh runs at them earn {with_margin(tuned.confirmation, 'revenue')}; "
        f"the main effects predict {amount(tuned.confirmation['predicted'])}.",
        f"The effect of {standing} stands out from the noise."
        if standing
        else "No effect stands out from the noise, so these levels are not shown to be better than the others.",
    ]


def has_many_matrices(sweep: pd.DataFrame) -> bool:
    """Whether a sweep has too many matrices to show one by one."""
    return "diversion" in sweep and sweep.diversion.nunique() > 12


def sweep_winners(sweep: pd.DataFrame) -> list[str]:
    selling = sweep[sweep.policy != "hindsight"]
    best = selling[selling.revenue == selling.groupby("cell").revenue.transform("max")]
    return [
        f"{' and '.join(leaders)} {'tie for first' if len(leaders) > 1 else 'earns most'} "
        f"in {count:,} of {sweep.cell.nunique():,} cells."
        for leaders, count in best.groupby("cell").policy.apply(tuple).value_counts().items()
    ]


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
