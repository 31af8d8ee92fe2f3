"""Findings as a scenario's own settings."""

from dataclasses import replace

import numpy as np
from scipy import special

from tbs_sim.customers.distributions import moments_of
from tbs_sim.fitting.findings import Findings
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.model import limits
from tbs_sim.model.demand import Demand
from tbs_sim.model.diversion import WAIT, Diversion, Entries
from tbs_sim.model.resamples import Resamples
from tbs_sim.model.scenario import Scenario

PERIODS = 48  # of a fitted scenario's booking curves
_STEADY = 0.8  # of Poisson's variance: below, demand is normal, as a negative binomial cannot be so steady


def parameters(template: Scenario, found: Findings) -> tuple[str, Floats, Floats]:
    """The demand model, and the means and sds that give it the customers found. Those never on sale keep theirs."""
    fare, mean = template.line.fare, found.demand.mean
    variance = mean * (1 + found.demand.dispersion)
    if is_steady := variance[0] @ fare**2 < _STEADY * (mean[0] @ fare**2):
        mean, variance = _before_clipping(mean, np.maximum(variance - 1 / 12, 1e-6))
    given = moments_of(template.line, template.demand)
    mean, variance = np.where(found.on_sale, mean, given.mean), np.where(found.on_sale, variance, given.variance)
    sd = np.sqrt(variance if is_steady else np.maximum(variance, mean)).clip(max=limits.SD)
    return "normal" if is_steady else "negative-binomial", mean.round(4), sd.round(4)


def _before_clipping(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Of the normal that has this mean, and as near as can be this variance, once it is cut off at 0."""
    centre = np.linspace(0, 6, 601)  # in sds
    density = np.exp(-(centre**2) / 2) / np.sqrt(2 * np.pi)
    first = centre * special.ndtr(centre) + density
    second = (centre**2 + 1) * special.ndtr(centre) + centre * density - first**2
    ratio = mean / np.sqrt(variance)
    own = np.interp(ratio, first / np.sqrt(second), centre)
    sd = mean / np.interp(own, centre, first)
    return np.where(ratio < 6, own * sd, mean), np.where(ratio < 6, sd**2, variance)


def even_curves(found: Findings) -> Floats:
    """Rows × classes × `PERIODS` equal periods."""
    edges, even = found.fit.edges, np.linspace(0, 1, PERIODS + 1)
    overlap = np.minimum(edges[1:, None], even[1:]) - np.maximum(edges[:-1, None], even[:-1])
    return found.demand.curve @ (np.maximum(overlap, 0) / np.diff(edges)[:, None])


def scenario_of(template: Scenario, found: Findings, row: int = 0) -> Scenario:
    """From a row of the findings. The first also gets the resamples."""
    (model, mean, sd), moves, line = parameters(template, found), found.moves, template.line
    shock, probability = np.sqrt(found.demand.shock_variance[:, 0]).round(4), np.floor(found.probability * 1e6) / 1e6
    kept = np.flatnonzero(probability[row] > 0)
    kept = kept[np.lexsort((moves.first[kept], moves.second[kept], moves.first[kept] == WAIT, moves.source[kept]))]
    weights = (100 * even_curves(found)[row]).round(3).tolist()
    # A curve goes by a class's name, so products without one get it by their id.
    curves = {
        each.fare_class or each.id: tuple(weights[own])
        for each, own in zip(line.products, found.fit.class_of, strict=True)
    }
    all_rows = Resamples(mean, sd, shock, probability[:, kept])
    return replace(
        template,
        line=all_rows.line(line, row),
        demand=Demand(model, shock=shock[row], curves=tuple(curves.items())),
        diversion=Diversion(Entries(moves.source[kept], moves.first[kept], moves.second[kept], probability[row, kept])),
        rules=replace(template.rules, **found.rules),
        resamples=None if row else Resamples(mean[2:], sd[2:], shock[2:], probability[2:, kept]),
    )
