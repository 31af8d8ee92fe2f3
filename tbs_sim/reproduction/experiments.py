"""The experiments, each a study."""

from typing import Any

import pandas as pd

from tbs_sim import SearchSettings, assumed_diversion, compare, load_scenario, sweep
from tbs_sim.meters import meter
from tbs_sim.policies.network import best_tickets
from tbs_sim.reproduction import printed

SHAPES = ((3, 4), (2, 5), (4, 3), (5, 2))  # the paper's choice for five stops, then alternatives
NAMES = ("five_stop", "table_ix", "demand_level", "arrival_order", "buy_up", "waiting", "annual_gain")
THREE = ["fcfs", "pblc", "tbs"]  # the paper's
LIMITS = ["pblc", "pblc-searched"]
FOUR = ["fcfs", *LIMITS, "tbs"]


class Experiments:
    def __init__(self, quick: bool, seed: int) -> None:
        self.quick, self.seed = quick, seed
        self.draws, self.bound_draws = (2000, 60) if quick else (20_000, 500)
        self.search = {"budget": 500_000, "generations": 35} if quick else {"budget": 7_000_000, "generations": 300}
        self.levels: dict[str, list[Any]] = {"scale": list(printed.LEVELS.values()), "diversion": ["none", "scenario"]}
        self.high = load_scenario("ankara-istanbul").replace(scale=printed.LEVELS["high"])

    def run(self) -> dict[str, pd.DataFrame]:
        tables = {}
        with meter("Reproducing", len(NAMES), "experiment") as advance:
            for name in NAMES:
                tables[name] = getattr(self, name)()
                advance(1)
        return tables

    def _sweep(
        self, scenario: Any, policies: list[str], grid: dict[str, Any], plans: str = "reoptimize", **shape: int
    ) -> pd.DataFrame:
        study = {"scenario": scenario, "policies": policies, "grid": grid, "plans": plans}
        table = sweep(
            study | {"search": self.search | shape, "bound_draws": self.bound_draws}, seed=self.seed, draws=self.draws
        )
        if grid.get("scale") == self.levels["scale"]:
            table.insert(1, "level", table.scale.map({scale: level for level, scale in printed.LEVELS.items()}))
        return table.drop(columns="diversion", errors="ignore")

    def five_stop(self) -> pd.DataFrame:
        """Figures 5 and 6."""
        tables = [self._sweep("five-stop", [*FOUR, "bound", "hindsight"], self.levels)]
        for buckets, cells in SHAPES[1:]:
            table = self._sweep("five-stop", ["fcfs", "tbs"], self.levels, buckets=buckets, cells=cells)
            tables.append(table[table.policy == "tbs"].assign(policy=f"tbs {buckets}×{cells}"))
        return pd.concat(tables).sort_values("cell", kind="stable", ignore_index=True)

    def table_ix(self) -> pd.DataFrame:
        """Table IX and Figures 7 to 9, with the most that exactly the mean demand could pay."""
        table = self._sweep("ankara-istanbul", [*FOUR, "bound", "hindsight"], self.levels)
        scenario = load_scenario("ankara-istanbul")
        line = scenario.line
        bounds = {scale: best_tickets(scenario, scale * line.mean) @ line.fare for scale in self.levels["scale"]}
        joined = table.assign(bound_at_means=table.scale.map(bounds)).merge(printed.table_ix(), how="left")
        joined.attrs = table.attrs
        return joined

    def demand_level(self) -> pd.DataFrame:
        """Figure 10: what diversion adds as demand grows."""
        scales = [0.8, 1.1, 1.6] if self.quick else [0.8, 0.95, 1.1, 1.3, 1.6]
        table = self._sweep("ankara-istanbul", THREE, {"scale": scales, "diversion": ["none", "scenario"]})
        without = table[table.matrix == "none"].set_index(["scale", "policy"]).revenue.rename("revenue_without")
        table = table[table.matrix != "none"].join(without, on=["scale", "policy"])
        return table.assign(added_by_diversion=table.revenue - table.revenue_without).reset_index(drop=True)

    def arrival_order(self) -> pd.DataFrame:
        return self._sweep(self.high, THREE, {"arrivals": ["random", "long-first"]})

    def buy_up(self) -> pd.DataFrame:
        return self._sweep(
            self.high, FOUR, {"buy_up": [0, 0.2, 0.4] if self.quick else [0, 0.1, 0.2, 0.3, 0.4], "wait": [0.3]}
        )

    def waiting(self) -> pd.DataFrame:
        """Figures 11 and 12, on one plan: two searches differ by as much as waiting adds."""
        scenario = self.high.replace(diversion=assumed_diversion(self.high, buy_up=0))
        rates = [step / 10 for step in range(0, 10, 3 if self.quick else 1)]
        return self._sweep(scenario, THREE, {"wait": rates}, "fixed")

    def annual_gain(self) -> pd.DataFrame:
        """Seven trains a day at mean demand, with the policies beyond the paper too."""
        options: dict[str, Any] = {"draws": self.draws // 2, "bound_draws": self.bound_draws, "seed": self.seed}
        results = compare("ankara-istanbul", settings=SearchSettings().but(**self.search), **options)
        annual = {f"annual_gain{end}": results[f"gain{end}"] * printed.TRAINS_A_YEAR for end in ("", "_low", "_high")}
        return results.assign(**annual)
