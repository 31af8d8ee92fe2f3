"""The record that says all about a policy. Reports, sweeps and `replay` ask it, and keep no lists of their own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.seller import NANOSECONDS, Seller
from tbs_sim.reference.offices import Office


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A kind of policy. Its functions get the scenario, and the plan or name that stands for the policy."""

    name: str
    meaning: str
    colour: str  # from Okabe and Ito's palette for colour-blind readers, as far as it goes
    marker: str
    seller: Callable[[Scenario, Any, Chains], Seller]
    twin: Callable[[Scenario, Any], Office] | None  # in the reference model; a bound sells no seats, and has none
    cost: Callable[[Scenario, Chains], float] = lambda _scenario, _chains: NANOSECONDS  # per customer, roughly
    forecasts: bool = True  # whether it is made for a forecast of demand
    solve: Callable[[Scenario], Plan] | None = None  # its plan, where that needs no search
    searched: bool = False  # whether a search finds its plan
    slow: Callable[[Chains], bool] = lambda _chains: False  # whether it takes only the first `bound_draws`
    usual: Callable[[Chains], bool] = lambda _chains: True  # whether `compare` runs it unasked

    reads_matrix: bool = False  # if not, a sweep shares its first round among matrices
    revision: int = 1  # raised when its results change, so that no stored sweep mixes old and new

    @property
    def is_bound(self) -> bool:
        return self.twin is None
