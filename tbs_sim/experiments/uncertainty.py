"""How much a conclusion depends on a diversion matrix that is only roughly known."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from tbs_sim.experiments.axes import UNCERTAIN
from tbs_sim.experiments.sweep import sweep
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.files.text import PathLike
from tbs_sim.policies.registry import Policy
from tbs_sim.results.comparisons import unbeaten


def as_good_as_best(table: pd.DataFrame) -> pd.Series:
    """That column of a sweep, or what stands in for it where the table was stored without."""
    if "as_good_as_best" in table:
        return table.as_good_as_best
    standing = {cell: unbeaten(rows.to_dict("records")) for cell, rows in table.groupby("cell")}
    return pd.Series(
        [policy in standing[cell] for cell, policy in zip(table.cell, table.policy, strict=True)], table.index
    )


def spread(table: pd.DataFrame) -> pd.DataFrame:
    """For a sweep over matrices: each policy's revenue across them, and the share that it wins.

    Policies that the best does not clearly beat share the win with it.
    """
    others = [axis for axis in table.attrs["provenance"]["study"]["axes"] if axis not in UNCERTAIN]
    wins = as_good_as_best(table)
    grouped = table.assign(wins=wins / wins.groupby(table.cell).transform("sum")).groupby(
        [*others, "policy"], sort=False
    )
    summary = grouped.revenue.agg(matrices="count", revenue="mean", revenue_sd="std")
    summary["revenue_p05"], summary["revenue_p95"] = grouped.revenue.quantile(0.05), grouped.revenue.quantile(0.95)
    summary["wins"] = grouped.wins.mean()
    summary = summary.reset_index()
    summary.attrs = table.attrs
    return summary


def uncertainty(
    scenario: ScenarioLike,
    policies: Sequence[Policy] | Mapping[str, Policy] = ("fcfs", "pblc", "tbs"),
    *,
    matrices: int = 200,
    concentration: float | None = None,
    draws: int = 1000,
    seed: int = 0,
    out: PathLike | None = None,
    scheduler: Any = None,
) -> pd.DataFrame:
    """Draw matrices around the scenario's own; return each policy's spread of revenue, and how often it wins.

    Rows are Dirichlet. A scenario from `fit` has its resamples taken instead, demand included.

    Args:
        scenario: a `Scenario`, or what `load_scenario` takes.
        policies: names, plans or `CustomPolicy`s, in a list or by your own names.
        matrices: how many.
        concentration: how many refused customers' worth of evidence a row rests on; 20 by default. With one, a
            fitted scenario too gets Dirichlet rows.
        draws: for each matrix.
        seed: of the matrices and the customers.
        out: a folder, as for `sweep`.
        scheduler: a Dask address or `Client`.
    """
    study = {
        "scenario": as_scenario(scenario),
        "policies": dict(policies) if isinstance(policies, Mapping) else list(policies),
        "uncertainty": {"matrices": matrices, "concentration": concentration},
    }
    return spread(sweep(study, out, scheduler=scheduler, seed=seed, draws=draws))
