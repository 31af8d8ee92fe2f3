"""The paper's claims, each with a verdict computed from the run."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from tbs_sim.report.words import amount
from tbs_sim.reproduction import printed
from tbs_sim.reproduction.experiments import FOUR, LIMITS

_CLOSE = 0.005  # of revenue
_NEAR = 0.2  # of a claimed gain


class Claim(NamedTuple):
    claim: str
    verdict: str
    reason: str


def verdict(parts: Iterable[bool]) -> str:
    held = [*map(bool, parts)]
    return "holds" if all(held) else "holds in part" if any(held) else "does not hold"


def _wide(table: pd.DataFrame, index: str | list[str], value: str = "revenue") -> pd.DataFrame:
    return table.pivot_table(value, index, "policy", sort=False)


def _each(values: pd.Series) -> str:
    return ", ".join(f"{policy} {amount(values[policy], True)}" for policy in FOUR if policy in values)


def _added_by_diversion(table: pd.DataFrame, value: str = "revenue") -> pd.DataFrame:
    wide = _wide(table, ["matrix", "level"], value)[FOUR]
    return wide.loc["assumed"] - wide.loc["none"]


def _five_stop(table: pd.DataFrame) -> Iterator[Claim]:
    revenue, gain_low = (_wide(table, ["level", "matrix"], value) for value in ("revenue", "gain_low"))
    limits = revenue[LIMITS].max(axis=1)
    first, second = (gain_low.tbs > 0) & (revenue.tbs > limits), revenue.fcfs > limits
    yield Claim(
        "On five stops, TBS > FCFS > PBLC at every demand level.",
        verdict([*first, *second]),
        f"TBS comes first in {first.sum()} of {len(first)} cases, and FCFS beats PBLC in {second.sum()}. "
        "PBLC is the better of the best partition and searched limits; the paper does not say how it set its own.",
    )
    shortfall = 1 - revenue.tbs / revenue.filter(like="tbs").max(axis=1)
    yield Claim(
        "Three buckets of four cells suit the five-stop line.",
        verdict(shortfall < _CLOSE / 5),
        f"3×4 is at most {shortfall.max():.2%} below the best shape tried.",
    )
    added = _added_by_diversion(table)
    yield Claim(
        "On five stops, diversion matters most to PBLC and least to TBS.",
        verdict(
            held
            for own in (added.abs().drop(columns=other) for other in LIMITS)
            for held in (*own.idxmax(axis=1).isin(LIMITS), *(own.idxmin(axis=1) == "tbs"))
        ),
        f"Averaged over the demand levels, the assumed matrix adds: {_each(added.mean())}.",
    )


def _table_ix(table: pd.DataFrame) -> Iterator[Claim]:
    revenue, paper, rejected, bound = (
        _wide(table, ["level", "matrix"], value) for value in ("revenue", "paper_revenue", "rejected", "bound_at_means")
    )
    busy, mean, high = revenue.loc[["mean", "high"]], ("mean", "none"), ("high", "none")
    wins = busy.tbs > busy[["fcfs", *LIMITS]].max(axis=1)
    yield Claim(
        "On Ankara–İstanbul, TBS earns most at mean and high demand.",
        verdict(wins),
        f"It does in {wins.sum()} of {len(wins)} cases, against both kinds of limits. Without diversion it gains "
        f"{amount(revenue.tbs[mean] - revenue.fcfs[mean])} "
        f"on FCFS at mean demand, and {amount(revenue.tbs[high] - revenue.fcfs[high])} at high.",
    )
    low = revenue.loc["low", "none"]
    yield Claim(
        "At low demand the three earn about the same, and nobody is rejected.",
        verdict([*(abs(low[["tbs", "pblc"]] / low.fcfs - 1) < _CLOSE), rejected.fcfs["low", "none"] < 1]),
        f"Against FCFS, TBS earns {low.tbs / low.fcfs - 1:+.2%} and PBLC {low.pblc / low.fcfs - 1:+.2%}. "
        f"FCFS rejects {rejected.fcfs['low', 'none']:.1f} customers: demand varies, and some days fill the train. "
        "TBS cannot copy FCFS here, as seven cells do not hold all 36 products.",
    )
    error = revenue.fcfs[mean] / paper.fcfs[mean] - 1
    yield Claim(
        f"FCFS earns {amount(paper.fcfs[mean])} at mean demand.",
        verdict([abs(error) < _CLOSE]),
        f"We find {amount(revenue.fcfs[mean])}, a difference of {error:+.2%}.",
    )
    above = sum(paper.tbs[cell] > bound.tbs[cell] for cell in (mean, high))
    yield Claim(
        f"TBS earns {amount(paper.tbs[mean])} at mean demand and {amount(paper.tbs[high])} at high.",
        verdict(abs(revenue.tbs[cell] / paper.tbs[cell] - 1) < _CLOSE for cell in (mean, high)),
        f"We find {amount(revenue.tbs[mean])} and {amount(revenue.tbs[high])}. The most that the published means can "
        "pay is "
        f"{amount(bound.tbs[mean])} and {amount(bound.tbs[high])}: {above} of the 2 printed figures lie above that.",
    )
    gain = revenue.tbs[mean] / revenue.fcfs[mean] - 1
    yield Claim(
        f"TBS raises revenue by about {printed.CLAIMED_GAIN:.1%}.",
        verdict([gain > 0, gain > (1 - _NEAR) * printed.CLAIMED_GAIN]),
        f"It raises it by {gain:.1%} over FCFS, and hindsight would by "
        f"{revenue.hindsight[mean] / revenue.fcfs[mean] - 1:.1%}. "
        f"The paper's figure is against the {printed.RECORDED_REVENUE:,} recorded per train in 2019, not against a "
        f"simulated policy; its own TBS gains {paper.tbs[mean] / paper.fcfs[mean] - 1:.1%} on its own FCFS.",
    )
    added, fewer = (_added_by_diversion(table, value).loc[["mean", "high"]] for value in ("revenue", "rejected"))
    yield Claim(
        "Diversion raises revenue and lowers rejections.",
        verdict([*(added > 0).all(), *(fewer < 0).all()]),
        f"At mean demand it changes revenue by {_each(added.loc['mean'])}, and rejections by "
        f"{_each(fewer.loc['mean'])}.",
    )
    yield Claim(
        "On Ankara–İstanbul, diversion matters most to TBS, then PBLC, then FCFS.",
        verdict(held for own in LIMITS for held in (*(added.tbs > added[own]), *(added[own] > added.fcfs))),
        f"At high demand the assumed matrix adds: {_each(added.loc['high'])}.",
    )


def _behaviour(tables: Mapping[str, pd.DataFrame]) -> Iterator[Claim]:
    added = _wide(tables["demand_level"], "scale", "added_by_diversion").tbs
    yield Claim(
        "Diversion does nothing at low demand, and its effect fades when demand is far too high.",
        verdict([abs(added.iloc[0]) < 0.1 * added.max(), added.iloc[-1] < added.max()]),
        "Under TBS it adds "
        + ", ".join(f"{amount(value, True)} at × {scale:g}" for scale, value in added.items())
        + ".",
    )
    order = _wide(tables["arrival_order"], "arrivals")
    change, kept = order.iloc[1] - order.iloc[0], order.iloc[0].rank().equals(order.iloc[1].rank())
    yield Claim(
        "The order of arrival changes revenue little, and the ranking not at all.",
        verdict([*(abs(change / order.iloc[0]) < 2 * _CLOSE), kept]),
        f"With long trips booking first: {_each(change)}. The ranking {'stays' if kept else 'changes'}.",
    )
    buying = _wide(tables["buy_up"], "buy_up", "from_baseline")
    yield Claim(
        "Changing the buy-up columns matters more to PBLC and FCFS than to TBS.",
        verdict(abs(buying.iloc[-1][[*LIMITS, "fcfs"]]) > abs(buying.iloc[-1].tbs)),
        f"From no buy-up to {buying.index[-1]:.0%}: {_each(buying.iloc[-1])}.",
    )
    waiting = _wide(tables["waiting"], "wait")
    rise = waiting.iloc[-1] / waiting.iloc[0] - 1
    yield Claim(
        "Waiting leaves PBLC and FCFS as they are.",
        verdict(waiting[["pblc", "fcfs"]].nunique() == 1),
        f"They change by {rise.pblc:.2%} and {rise.fcfs:.2%}. This is a rule of the model, here as in the paper.",
    )
    yield Claim(
        f"Waiting raises TBS revenue, by up to {printed.CLAIMED_WAITING_GAIN:.2%}.",
        verdict([rise.tbs > 0, rise.tbs > (1 - _NEAR) * printed.CLAIMED_WAITING_GAIN]),
        f"It changes by {rise.tbs:+.2%} when {waiting.index[-1]:.0%} of the refused wait.",
    )


def _outlook(table: pd.DataFrame) -> Iterator[Claim]:
    rows = table.set_index("policy")
    tbs, release = rows.loc["tbs"], rows.loc["tbs-release"]
    yield Claim(
        f"Seven trains a day would earn {printed.CLAIMED_ANNUAL_GAIN / 1e6:g} million TL more a year.",
        verdict([tbs.annual_gain_low > 0, tbs.annual_gain > (1 - _NEAR) * printed.CLAIMED_ANNUAL_GAIN]),
        f"Over FCFS, TBS earns {tbs.annual_gain / 1e6:.2f} million more ({tbs.annual_gain_low / 1e6:.2f} to "
        f"{tbs.annual_gain_high / 1e6:.2f}). The paper measures from recorded sales, as for its "
        f"{printed.CLAIMED_GAIN:.1%}.",
    )
    yield Claim(
        "Selling in periods would raise revenue further.",
        verdict([release.gain > tbs.gain, release.gain_low > tbs.gain_high]),
        f"A timed release adds {amount(release.gain - tbs.gain, True)} per departure to TBS.",
    )


def judge(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """`claim`, `verdict` and `reason`, a row per claim."""
    claims = (
        _five_stop(tables["five_stop"]),
        _table_ix(tables["table_ix"]),
        _behaviour(tables),
        _outlook(tables["annual_gain"]),
    )
    return pd.DataFrame([claim for group in claims for claim in group])
