"""What a policy knew of the demand that it met: the column `knew`. A comparison is fair only between equals."""

from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import Policy, kind_of

NOTHING, THIS, ANOTHER, UNRECORDED, CUSTOMERS = (
    "nothing",
    "this demand",
    "another demand",
    "not recorded",
    "the customers",
)


def knew(policy: Policy, forecast: Scenario, truth: Scenario | None) -> str:
    """A named policy is made for `forecast`. The customers come from `truth`, unless they were recorded."""
    kind = kind_of(policy)
    if kind.is_bound or not kind.forecasts:
        return CUSTOMERS if kind.is_bound else NOTHING
    made_for = forecast.forecast if isinstance(policy, str) else getattr(policy, "made_for", None)
    return UNRECORDED if made_for is None else THIS if truth and made_for == truth.forecast else ANOTHER
