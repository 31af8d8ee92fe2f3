"""What a result came from."""

import platform
from dataclasses import asdict
from typing import Any

import numba
import numpy as np
import pandas as pd
import scipy

from tbs_sim.model.scenario import Scenario
from tbs_sim.version import __version__


def diversion_label(scenario: Scenario) -> str:
    return "none" if scenario.diversion is None else "assumed" if scenario.diversion.assumed else "given"


def described(scenario: Scenario) -> dict[str, Any]:
    demand = scenario.demand
    return {
        "name": scenario.name,
        "sha256": scenario.fingerprint,
        "capacity": scenario.capacity,
        **({"trains": {train.name: train.capacity for train in scenario.trains}} if len(scenario.seats) > 1 else {}),
        "currency": scenario.currency,
        "diversion": diversion_label(scenario),
        "demand": {**vars(demand), "curves": dict(demand.curves), "history": len(demand.history)},
        "rules": asdict(scenario.rules),
    }


def provenance(scenario: Scenario, seed: int | None, **inputs: Any) -> dict[str, Any]:
    return {
        "seed": seed,
        **inputs,
        "scenario": described(scenario),
        "versions": {
            "tbs-sim": __version__,
            "python": platform.python_version(),
            **{library.__name__: library.__version__ for library in (np, numba, scipy, pd)},
        },
    }
