"""`plan.json`."""

import difflib
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import pydantic

from tbs_sim.errors import InputError, check_choice, located
from tbs_sim.files.documents import DAY_FORMAT, FORMAT, Document, Name, Section, Whole, read_json
from tbs_sim.files.names import Names
from tbs_sim.files.text import PathLike, as_path, log, tidy
from tbs_sim.files.writing import json_text, write_files
from tbs_sim.model.line import Line
from tbs_sim.model.plan import Bucket, BucketPlan, LimitPlan, Plan
from tbs_sim.model.scenario import Scenario, check_scenario


class _Bucket(Section):
    model_config = pydantic.ConfigDict(extra="allow")
    seats: Whole
    products: list[Name]
    train: Any = None


class _Plan(Document):
    model_config = pydantic.ConfigDict(extra="allow")
    latest = DAY_FORMAT
    policy: str
    release: float | None = None
    buckets: list[_Bucket] | None = None
    limits: dict[str, Whole] | None = None


@lru_cache(maxsize=4)
def _names(line: Line) -> Names:
    return Names("product", line.ids)


def load_plan(scenario: Scenario, path: PathLike) -> Plan:
    """Load a plan, and check that it fits.

    Args:
        scenario: whose products and seats it must fit.
        path: its JSON file.
    """
    names, file = _names(check_scenario(scenario).line), read_json(path, _Plan)
    for key in file.model_extra or {}:
        if difflib.get_close_matches(key.lower(), ["release"], cutoff=0.8):
            log.warning(f"{path}: passed over the key {key!r}. Did you mean 'release'?")
    with located(path):
        check_choice("policy for a plan", file.policy, ("tbs", "tbs-release", "pblc", "pblc-searched"))
        plan = _limit_plan(file, names) if file.policy.startswith("pblc") else _bucket_plan(file, names, scenario.line)
        plan.check(scenario)
    return replace(plan, made_for=_made_for(file.model_extra or {}, scenario))


def _made_for(extra: Mapping[str, Any], scenario: Scenario) -> str | None:
    """A file without `made_for` may still name the very scenario in its provenance."""
    match extra:
        case {"made_for": str(forecast)}:
            return forecast
        case {"provenance": {"scenario": {"sha256": scenario.fingerprint}}}:
            return scenario.forecast
    return None


def _limit_plan(file: _Plan, names: Names) -> LimitPlan:
    if file.limits is None or file.buckets or file.release is not None:
        raise InputError("a pblc plan has `limits`, and neither `buckets` nor `release`; correct its keys or policy.")
    limits = {names.names[names.position(product)]: limit for product, limit in file.limits.items()}
    if len(limits) < len(file.limits):
        raise InputError("a product has two limits, under different spellings; keep one.")
    return LimitPlan(limits)


def _bucket_plan(file: _Plan, names: Names, line: Line) -> BucketPlan:
    if file.buckets is None or file.limits:
        raise InputError("a tbs plan has `buckets` and no `limits`; correct its keys or policy.")
    if file.policy == "tbs-release" and file.release is None:
        raise InputError("a tbs-release plan needs `release`; give a time from 0 to 1.")
    buckets, trains = [], Names("train", [route.name for route in line.routes])
    for number, bucket in enumerate(file.buckets, 1):
        with located(f"bucket {number}"):
            # To a scenario whose train has no name, `train` is just a further key.
            named = line.has_names and bucket.train is not None
            train = trains.names[trains.position(tidy(str(bucket.train)))] if named else None
            buckets.append(
                Bucket(bucket.seats, tuple(names.names[names.position(name)] for name in bucket.products), train)
            )
    return BucketPlan(tuple(buckets), file.release)


def plan_content(plan: Plan) -> dict[str, Any]:
    if isinstance(plan, LimitPlan):
        return {"format": FORMAT, "policy": "pblc", "limits": dict(plan.limits)}
    several = len({bucket.train for bucket in plan.buckets}) > 1
    buckets = [
        ({"train": each.train} if several else {}) | {"seats": each.seats, "products": list(each.products)}
        for each in plan.buckets
    ]
    return {"format": DAY_FORMAT if several else FORMAT, "policy": "tbs", "release": plan.release, "buckets": buckets}


def plan_from(content: Mapping[str, Any], made_for: str) -> Plan:
    """The reverse of `plan_content`."""
    if "limits" in content:
        return LimitPlan(content["limits"], made_for=made_for)
    return BucketPlan(tuple(Bucket(**bucket) for bucket in content["buckets"]), content["release"], made_for=made_for)


def plan_text(plan: Plan, provenance: Mapping[str, Any] | None = None) -> str:
    further = {"made_for": plan.made_for, "provenance": provenance}
    return json_text(plan_content(plan) | {key: value for key, value in further.items() if value})


def save_plan(plan: Plan, path: PathLike, *, provenance: Mapping[str, Any] | None = None, force: bool = False) -> None:
    """Write a plan as JSON.

    Args:
        plan: a `BucketPlan` or `LimitPlan`.
        path: the file.
        provenance: anything to record with it.
        force: replace a file that exists.
    """
    if not isinstance(plan, Plan):
        raise InputError(f"the plan is a {type(plan).__name__}; pass a plan, such as `optimize(...).plan`.")
    write_files({as_path(path): plan_text(plan, provenance)}, force)


def plan_provenance(path: PathLike) -> dict[str, Any]:
    """What a plan file records of its making, if it is one and does."""
    try:
        record = (read_json(path, _Plan).model_extra or {}).get("provenance")
    except InputError:
        return {}
    return record if isinstance(record, dict) else {}
