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
    lower = lower_bound(revenues)
    joined = {
        label: row
        | _gain_and_shares(revenues[label], revenues, lower)
        | standing.get(label, {"as_good_as_best": False})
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


def lower_bound(revenues: Mapping[str, Floats]) -> str | None:
    """The bound that is lowest, on the draws that the bounds share."""
    bounds = [name for name in BOUNDS if name in revenues]
    shared = min((len(revenues[name]) for name in bounds), default=0)
    return min(bounds, key=lambda name: revenues[name][:shared].mean(), default=None)


def _shares(revenue: Floats, bound: Floats, floor: Floats | None, of_bound: str, of_gap: str) -> Row:
    """A bound may have fewer draws, and is compared on those alone."""
    shared = min(len(revenue), len(bound))
    own, most = revenue[:shared].mean(), bound[:shared].mean()
    if floor is None:
        return {of_bound: _ratio(own, most)}
    return {of_bound: _ratio(own, most), of_gap: _ratio(own - floor[:shared].mean(), most - floor[:shared].mean())}


def _gain_and_shares(revenue: Floats, revenues: Mapping[str, Floats], lower: str | None) -> Row:
    floor = revenues.get(BASELINE)
    row = {} if floor is None else paired("gain", revenue, floor)
    if "hindsight" in revenues:
        row |= _shares(revenue, revenues["hindsight"], floor, "share_of_hindsight", "share_of_gap")
    if lower:
        bound = revenues[lower][: len(revenue)]
        row |= _shares(revenue, bound, floor, "share_of_bound", "share_of_bound_gap")
        # By the delta method: the error of a ratio of means is that of the paired residuals.
        error = paired("", revenue / (bound.mean() or 1), row["share_of_bound"] * bound / (bound.mean() or 1))
        row |= {f"share_of_bound{end}": row["share_of_bound"] + error[end] - error[""] for end in _ENDS[1:]}
    return row


def _on_top(bound: Row, best: Row, lead: Row) -> Row:
    """A bound on a few poor draws may seem to lie below the best policy on all. Their paired difference does not."""
    names = [name for name in ("revenue", "gain") if name in bound]
    if all(bound[name] >= best[name] for name in names):
        return {}
    return {name + end: best[name + end] + lead["lead" + end] for name in names for end in _ENDS}
