"""The report of `reproduce`."""

from collections.abc import Mapping

import pandas as pd

from tbs_sim.figures import response_curves
from tbs_sim.report.html import Page
from tbs_sim.report.words import amount, plain_table, with_margin

_LIMITS = (
    "The paper publishes neither its diversion matrices, the demand vectors behind Table IX, its tuned GA settings, "
    "the buckets it found, nor how it set its PBLC limits. We use its fares, means and sds, an assumed matrix "
    "(20% buy up, 30% wait), and our default search. Claims on diversion are judged against two kinds of limits: "
    "pblc, the best partition for first choices, and pblc-searched, found under the matrix as buckets are. The "
    "paper's three demand levels are taken as the means scaled to 589, 659 and 804 customers.",
    "Where a printed figure lies above the most that the published demand could pay, no policy can reach it: "
    "the paper's demand vectors must have differed from the published means. That does not speak against its "
    "mechanism. Verdicts that involve diversion are verdicts on our assumed matrix. It cannot change FCFS: "
    "a train with no seat for a trip has none for a ticket that covers it.",
    "TBS has its buckets searched anew in every cell, and its bands cover the draws, not the luck of that search. "
    "Figures 11 and 12 keep one plan, found with 30% waiting, since that luck would hide so small an effect.",
)


def _beside_the_paper(table: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {
            "demand": row["level"],
            "diversion": row["matrix"],
            "policy": row["policy"],
            "revenue": with_margin(row, "revenue"),
            "paper": amount(row["paper_revenue"]),
            "bound at the means": amount(row["bound_at_means"]) if row["matrix"] == "none" else "–",
            "tickets (paper)": f"{row['tickets']:.0f} ({row['paper_tickets']:.0f})".removesuffix(" (nan)"),
            "rejected (paper)": f"{row['rejected']:.0f} ({row['paper_rejected']:.0f})".removesuffix(" (nan)"),
        }
        for row in table.to_dict("records")
    ]
    return pd.DataFrame(rows)


def page_text(tables: Mapping[str, pd.DataFrame], quick: bool, command: str) -> str:
    claims, nine = tables["claims"], tables["table_ix"]
    provenance = nine.attrs["provenance"]
    effort = (
        f"{provenance['study']['draws']:,} draws a cell" + ", and short searches that may miss the best buckets" * quick
    )
    page = Page("Bulum, Dugenci and Ipek (2022), rerun", f"Every experiment of the paper, on {effort}.")
    counts = claims.verdict.value_counts()
    held, partly, not_held = (counts.get(name, 0) for name in ("holds", "holds in part", "does not hold"))
    page.lead([f"Of {len(claims)} claims, {held} hold, {partly} hold in part and {not_held} do not hold."])
    page.text(
        "A claim holds in part where some of its cases hold, or where an effect has the claimed sign but under four "
        "fifths of the claimed size."
    )
    page.table(claims, prose=True)
    page.heading("What cannot be matched")
    for paragraph in _LIMITS:
        page.text(paragraph)

    def by_level(table: pd.DataFrame, figures: tuple[str, str]) -> None:
        table = table.assign(demand=table.level, diversion=table.matrix)
        table.attrs = {}
        for value, caption in zip(("revenue", "rejected"), figures, strict=True):
            page.figure(response_curves(table, "demand", value, "diversion"), caption)

    page.heading("The five-stop line")
    by_level(tables["five_stop"], ("Figure 5: revenue. tbs is 3×4.", "Figure 6: rejected customers."))
    wide = tables["five_stop"].pivot_table("revenue", ["level", "matrix"], "policy", sort=False).map(amount)
    page.table(wide.reset_index().rename(columns={"level": "demand", "matrix": "diversion"}))
    page.heading("Ankara–İstanbul: Table IX")
    page.table(_beside_the_paper(nine))
    page.text(
        f"With diversion, hindsight uses the first {nine.draws.min():,} draws. The bound at the means is for exactly "
        "the mean demand. Drawn demand is cut off at zero, which lifts it a little, so a train with seats to spare "
        "can earn more."
    )
    by_level(nine, ("Figures 7 and 8: revenue.", "Figure 9: rejected customers."))
    page.heading("Customer behaviour")
    for name, axis, value, caption in (
        ("demand_level", "scale", "added_by_diversion", "Figure 10: the revenue that diversion adds as demand grows."),
        ("arrival_order", "arrivals", "revenue", "The order of arrival, at high demand."),
        ("buy_up", "buy_up", "from_baseline", "Revenue added by buying up, at high demand with 30% waiting."),
        (
            "waiting",
            "wait",
            "from_baseline",
            "Figure 11: revenue added by waiting, at high demand. fcfs lies under pblc.",
        ),
        ("waiting", "wait", "tickets", "Figure 12: tickets sold."),
    ):
        page.figure(response_curves(tables[name], axis, value), caption)
    page.heading("A year of seven trains a day")
    columns = [name + end for name in ("gain", "annual_gain") for end in ("", "_low", "_high")]
    page.table(plain_table(tables["annual_gain"][["policy", *columns]]))
    page.text("In TL over first come, first served, at mean demand with the assumed matrix.")
    page.assumptions(provenance)
    page.command(command)
    return page.render()
