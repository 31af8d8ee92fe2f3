"""95% confidence intervals of means."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from tbs_sim.kernels.compiler.jit import Floats


@lru_cache(maxsize=64)
def _margin(count: int) -> float:
    """The half width per unit of sd, by Student's t. One value gives no interval."""
    return float(special.stdtrit(count - 1, 0.975)) / math.sqrt(count) if count > 1 else math.nan


def _named(name: str, mean: Any, half: Any) -> dict[str, Any]:
    return {name: mean, f"{name}_low": mean - half, f"{name}_high": mean + half}


def sd_of(values: Floats) -> float:
    """As `values.std(ddof=1)`, to the bit, without its checks: a sweep asks for tens of thousands."""
    apart = values - np.add.reduce(values, dtype=np.float64) / max(len(values), 1)
    return math.sqrt(np.add.reduce(apart * apart) / (len(values) - 1)) if len(values) > 1 else math.nan


def interval(name: str, values: Floats) -> dict[str, float]:
    """The columns `name`, `name_low` and `name_high`."""
    return _named(
        name, float(np.add.reduce(values, dtype=np.float64) / len(values)), sd_of(values) * _margin(len(values))
    )


def from_moments(name: str, moments: Floats, count: int, unit: float | Floats = 1.0) -> dict[str, Any]:
    """The same from sums (row 0) and sums of squares (row 1), counted in `unit`."""
    total, squares = moments
    variance = np.maximum(squares - total * total / count, 0) / max(count - 1, 1)
    return _named(name, total / count / unit, np.sqrt(variance) * _margin(count) / unit)
