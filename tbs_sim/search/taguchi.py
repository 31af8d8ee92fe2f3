"""The analysis of a Taguchi experiment: signal to noise, main effects and ANOVA."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from tbs_sim.kernels.compiler.jit import Floats, Ints

_SIGNIFICANCE = 0.05


class Analysis(NamedTuple):
    effects: pd.DataFrame  # a row per factor and level
    anova: pd.DataFrame  # a row per factor, and the residual
    best: dict[str, float]  # each factor's level with the highest signal to noise
    predicted: float  # the response at those levels, if effects add up


def signal_to_noise(responses: Floats) -> Floats:
    """Larger is better, in decibels, over the last axis. A response of zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return -10 * np.log10(np.mean(1 / responses**2, axis=-1))


def analyse(design: Ints, factors: Mapping[str, Sequence[float]], responses: Floats) -> Analysis:
    """`design` is runs × factors of level numbers, and `responses` runs × replicates."""
    ratio, grand = signal_to_noise(responses), responses.mean()
    effects, squares, best, predicted = [], [], {}, grand
    for column, (factor, levels) in zip(design.T, factors.items(), strict=True):
        runs = [column == number for number in range(len(levels))]
        means, ratios = (np.array([values[own].mean() for own in runs]) for values in (responses, ratio))
        top = max(range(len(levels)), key=lambda number: (ratios[number], means[number]))
        best[factor], predicted = levels[top], predicted + means[top] - grand
        squares.append(sum(responses[own].size * (mean - grand) ** 2 for own, mean in zip(runs, means, strict=True)))
        effects += [(factor, level, means[at], ratios[at], at == top) for at, level in enumerate(levels)]
    anova = _anova([*factors], [len(levels) - 1 for levels in factors.values()], squares, responses)
    columns = ["factor", "level", "revenue", "signal_to_noise", "best"]
    return Analysis(pd.DataFrame(effects, columns=columns), anova, best, float(predicted))


def _anova(names: list[str], freedoms: list[int], squares: list[float], responses: Floats) -> pd.DataFrame:
    total = float(((responses - responses.mean()) ** 2).sum())
    if total <= responses.size * (1e-12 * responses.mean()) ** 2:  # rounding alone
        total, squares = 0.0, [0.0] * len(squares)
    left, residual = responses.size - 1 - sum(freedoms), max(total - sum(squares), 0.0)
    table = pd.DataFrame(
        {"source": [*names, "residual"], "freedom": [*freedoms, left], "squares": [*squares, residual]}
    )
    table["share"] = table.squares / total if total else np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.array(squares) / freedoms / (np.float64(residual) / left if left else np.nan)
    table["f"] = [*ratio, np.nan]
    table["p"] = [*special.fdtrc(freedoms, left, ratio), np.nan]
    # Several factors are tested at once, so each must clear a share of the 5%.
    table["stands_out"] = table.p < _SIGNIFICANCE / len(names)
    return table
