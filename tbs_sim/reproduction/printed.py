"""What Bulum, Dugenci and Ipek (2022) print. These figures are shown beside results, and never enter one."""

import pandas as pd

# Sold plus rejected customers in Table IX, over the sum of the published means.
LEVELS = {"low": 589 / 659, "mean": 1.0, "high": 804 / 659}
RECORDED_REVENUE = 36_866  # per train in 2019
CLAIMED_GAIN = 0.058
CLAIMED_WAITING_GAIN = 0.0349
CLAIMED_ANNUAL_GAIN = 5_300_000
TRAINS_A_YEAR = 7 * 365

# Level, diversion: revenue, tickets and rejected customers, each for TBS, PBLC and FCFS.
_TABLE_IX = {
    ("low", "none"): ((36976, 36976, 36976), (589, 589, 589), (0, 0, 0)),
    ("low", "assumed"): ((36976, 36976, 36976), (589, 589, 589), (0, 0, 0)),
    ("mean", "none"): ((39079, 38084, 37787), (624, 618, 617), (35, 41, 42)),
    ("mean", "assumed"): ((39154, 38159, 37811), (629, 621, 618), (30, 38, 41)),
    ("high", "none"): ((42567, 40793, 38663), (709, 659, 642), (95, 145, 162)),
    ("high", "assumed"): ((42634, 41020, 38742), (719, 664, 644), (85, 140, 160)),
}


def table_ix() -> pd.DataFrame:
    rows = [
        (*cell, *figures)
        for cell, measures in _TABLE_IX.items()
        for figures in zip(("tbs", "pblc", "fcfs"), *measures, strict=True)
    ]
    return pd.DataFrame(rows, columns=["level", "matrix", "policy", "paper_revenue", "paper_tickets", "paper_rejected"])
