"""Policies against each other. They met the same customers, so every verdict rests on paired differences."""

from collections.abc import Mapping, Sequence
from typing import Any

from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.policies.registry import BASELINE, BOUNDS
from tbs_sim.results.intervals import interval

Row = dict[str, Any]
_ENDS = ("", "_low", "_high")


def paired(name: str, revenue: Floats, baseline: Floats) -> dict[str, float]:
    """The difference from a baseline, on the draws that both have."""
    shared = min(len(revenue), len(baseline))
    return interval(name, revenue[:shared] - baseline[:shared])


def against_the_best(revenues: Mapping[Any, Floats]) -> dict[Any, Row]:
    """Each one's difference from the highest earner, and whether that fails to beat it clearly."""
    best = max(revenues.values(), key=lambda revenue: revenue.mean())
    rows: dict[Any, Row] = {label: paired("from_best", revenue, best) for label, revenue in revenues.items()}
    return {label: row | {"as_good_as_best": not row["from_best_high"] < 0} for label, row in rows.items()}


def unbeaten(rows: Sequence[Row]) -> list[str]:
    """The policies that the best does not clearly beat, from their rows alone: paired only by way of `fcfs`."""
    selling = [row for row in rows if row["policy"] not in BOUNDS]
    best = max(selling, key=lambda row: row["revenue"], default={})
    name = "gain" if "gain" in best else "revenue"
    return [row["policy"] for row in selling if not row[f"{name}_high"] < best[f"{name}_low"]]


def compared(rows: Mapping[str, Row], revenues: Mapping[str, Floats]) -> dict[str, Row]:
    """Rows by policy, with the columns that set them against `fcfs`, the bounds and the best."""
    selling = {label: revenue for label, revenue in revenues.items() if label not in BOUNDS}
    standing = against_the_best(selling) if selling else {}
    joined = {
        label: row | _gain_and_shares(revenues[label], revenues) | standing.get(label, {"as_good_as_best": False})
        for label, row in rows.items()
    }
    if selling:
        best = max(selling, key=lambda label: joined[label]["revenue"])
        for label in revenues.keys() - selling.keys():
            if len(revenues[label]) < len(revenues[best]):
                joined[label] |= _on_top(joined[label], joined[best], paired("lead", revenues[label], revenues[best]))
    return joined


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else float("nan")


def _gain_and_shares(revenue: Floats, revenues: Mapping[str, Floats]) -> Row:
    """The bound may have fewer draws, and is compared on those alone."""
    row = paired("gain", revenue, revenues[BASELINE]) if BASELINE in revenues else {}
    if "hindsight" in revenues:
        bound = revenues["hindsight"]
        own = revenue[: len(bound)].mean()
        row["share_of_hindsight"] = _ratio(own, bound.mean())
        if BASELINE in revenues:
            floor = revenues[BASELINE][: len(bound)].mean()
            row["share_of_gap"] = _ratio(own - floor, bound.mean() - floor)
    return row


def _on_top(bound: Row, best: Row, lead: Row) -> Row:
    """A bound on a few poor draws may seem to lie below the best policy on all. Their paired difference does not."""
    names = [name for name in ("revenue", "gain") if name in bound]
    if all(bound[name] >= best[name] for name in names):
        return {}
    return {name + end: best[name + end] + lead["lead" + end] for name in names for end in _ENDS}
