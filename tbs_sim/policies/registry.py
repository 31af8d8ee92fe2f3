"""Every kind of policy, by name."""

from tbs_sim.errors import InputError, check_choice, listing
from tbs_sim.kernels.drawing.chains import Chains
from tbs_sim.model.line import check_name
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.bounds import BOUND, HINDSIGHT
from tbs_sim.policies.buckets import BUCKETS, FIRST_COME, RELEASE
from tbs_sim.policies.custom import CustomPolicy, kind_for
from tbs_sim.policies.dynamic import BID_PRICE, DYNAMIC
from tbs_sim.policies.gated import NESTED
from tbs_sim.policies.kind import Kind
from tbs_sim.policies.partition import PARTITION, SEARCHED_PARTITION
from tbs_sim.policies.seller import Seller
from tbs_sim.reference.offices import Office

Policy = Plan | CustomPolicy | str
_IN_ORDER = (FIRST_COME, PARTITION, SEARCHED_PARTITION, BUCKETS, RELEASE, NESTED, BID_PRICE, DYNAMIC, BOUND, HINDSIGHT)
KINDS = {kind.name: kind for kind in _IN_ORDER}
BOUNDS = [name for name, kind in KINDS.items() if kind.is_bound]
BASELINE = FIRST_COME.name  # gains are measured from it


def kind_of(policy: Policy) -> Kind:
    if isinstance(policy, Plan):
        return KINDS[policy.policy]
    if isinstance(policy, CustomPolicy):
        if policy.name in KINDS:
            raise InputError(f"{policy.name!r} is the name of a built-in policy; give your own another.")
        return kind_for(policy)
    check_choice("policy", policy, KINDS)
    return KINDS[policy]


def check_label(label: str, policy: Policy) -> str:
    """A user's name for a policy. Reports know the built-in names, so one of those must be the policy's own."""
    check_name("a policy's name", label)
    kind = kind_of(policy)
    if (label in KINDS or kind.is_bound) and kind.name != label.removesuffix("-searched") and kind.name != label:
        raise InputError(f"{label!r} cannot label {kind.name}, as one of the two has a fixed meaning; choose another.")
    return label


def needs_search(policy: Policy) -> bool:
    return isinstance(policy, str) and kind_of(policy).searched


def follows_demand(policy: Policy) -> bool:
    """Whether a policy is made anew for each scenario's demand, as a given plan is not."""
    return isinstance(policy, str) and kind_of(policy).forecasts and not kind_of(policy).is_bound


def resolved(scenario: Scenario, policy: Policy) -> Policy:
    """The plan that a name stands for, where it stands for one."""
    if needs_search(policy):
        raise InputError(f"policy {policy!r} needs a plan; give one, or find one with `optimize`.")
    solve = kind_of(policy).solve
    return solve(scenario) if solve and isinstance(policy, str) else policy


def seller_for(scenario: Scenario, policy: Policy, chains: Chains) -> Seller:
    kind = kind_of(policy)
    seller = kind.seller(scenario, resolved(scenario, policy), chains)
    seller.nanoseconds = kind.cost(scenario, chains)
    return seller


def twin_for(scenario: Scenario, policy: Policy) -> Office:
    """A policy in the reference model, ready for one draw."""
    twin = kind_of(policy).twin
    if twin is None:
        selling = listing(name for name, kind in KINDS.items() if not kind.is_bound and not kind.searched)
        raise InputError(f"{policy!r} is a bound, and sells no seats; replay a plan, or one of {selling}.")
    if isinstance(policy, Plan):
        policy.check(scenario)
    return twin(scenario, resolved(scenario, policy))
