"""Findings as a scenario's own settings."""

from dataclasses import replace

import numpy as np
from scipy import special

from tbs_sim.customers.distributions import moments_of
from tbs_sim.customers.machine import NO_DIVERSION
from tbs_sim.fitting.findings import EVER, Findings
from tbs_sim.fitting.kinds import OTHER, PAIR, Moves, usual_moves
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.model import limits
from tbs_sim.model.demand import Demand
from tbs_sim.model.diversion import NO_SECOND, WAIT, Diversion, Entries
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


def evened(found: Findings, shares: Floats) -> Floats:
    """From the fit's periods, along the last axis, to `PERIODS` equal ones."""
    edges, even = found.fit.shape.edges, np.linspace(0, 1, PERIODS + 1)
    overlap = np.minimum(edges[1:, None], even[1:]) - np.maximum(edges[:-1, None], even[:-1])
    return shares @ (np.maximum(overlap, 0) / np.diff(edges)[:, None])


def kept_moves(template: Scenario, found: Findings) -> Moves:
    """The template's own moves of which the log says nothing. Their weights are their probabilities."""
    own, usual = (template.diversion or NO_DIVERSION).entries, usual_moves(template.line)
    kinds = dict(zip(zip(usual.source.tolist(), usual.first.tolist(), strict=True), usual.kind.tolist(), strict=True))
    kind = np.array(
        [kinds.get(ends, OTHER) for ends in zip(own.source.tolist(), own.first.tolist(), strict=True)], np.int64
    )
    moves = Moves(*own[:3], np.where(own.second == NO_SECOND, kind, PAIR), own.probability)
    return moves.where(~found.shown[moves.kind] | (found.refusals <= EVER)[moves.source])


def _matrix(template: Scenario, found: Findings, row: int) -> tuple[Diversion, Floats]:
    """With its probabilities in every row of the findings. Kept moves give way where a row would pass 1."""
    products, is_found, kept = len(template.products), found.probability[row] > 0, kept_moves(template, found)
    moves, fitted = found.moves.where(is_found), found.probability[:, is_found]
    room = np.array([1 - np.bincount(moves.source, own, products) for own in fitted]).clip(0)
    share = np.minimum(room / np.maximum(np.bincount(kept.source, kept.weight, products), 1e-12), 1)
    source, first, second = (np.append(ours, theirs) for ours, theirs in zip(moves[:3], kept[:3], strict=True))
    probability = np.floor(np.hstack([fitted, share[:, kept.source] * kept.weight]) * 1e6 + 1e-6) / 1e6
    order = np.lexsort((first, second, first == WAIT, source))
    order = order[probability[row, order] > 0]
    entries = Entries(source[order], first[order], second[order], probability[row, order])
    return Diversion(entries, assumed=len(kept.source) > 0), probability[:, order]


def scenario_of(template: Scenario, found: Findings, row: int = 0) -> Scenario:
    """From a row of the findings. The first also gets the resamples."""
    (model, mean, sd), (matrix, probability) = parameters(template, found), _matrix(template, found, row)
    demand, line, shock = found.demand, template.line, np.sqrt(found.demand.shock_variance[:, 0]).round(4)
    weights = (100 * evened(found, found.fit.shape.shares(demand.curve[row], demand.tilt[row]))).round(3).tolist()
    # A curve goes by a class's name, so products without one, or with one of their own, get it by their id.
    names = [each.id if demand.tilt[row] else each.fare_class or each.id for each in line.products]
    return replace(
        template,
        line=Resamples(mean, sd, shock, probability).line(line, row),
        demand=Demand(
            model, shock=shock[row], curves=tuple(dict(zip(names, map(tuple, weights), strict=True)).items())
        ),
        diversion=matrix,
        rules=replace(template.rules, **found.rules),
        resamples=None if row else Resamples(mean[2:], sd[2:], shock[2:], probability[2:]),
    )
