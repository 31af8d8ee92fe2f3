"""What a log of either kind shows, before it is put into tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from tbs_sim.fitting.demand import DemandFit, fit_demand, periods_for
from tbs_sim.fitting.exposure import Setting
from tbs_sim.fitting.kinds import FROM_SALES, KINDS, WAITING, Moves, usual_moves
from tbs_sim.fitting.likelihood import Estimate
from tbs_sim.fitting.offers import Offers
from tbs_sim.fitting.requests import Counted
from tbs_sim.fitting.sales import Sales
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.model.scenario import Scenario

_CLEAR = (
    1.5  # margins, about three standard errors: a move that is not there would have plans close tickets for nothing
)
EVER = 1e-6  # days' worth


@dataclass(frozen=True)
class Findings:
    """Arrays have a row for all days, one for the days that are not held out, and then one for each resample."""

    fit: DemandFit
    demand: Estimate
    moves: Moves
    probability: Floats  # moves
    rates: Floats  # kinds
    shown: np.ndarray  # kinds: whether the log could show them
    on_sale: np.ndarray  # products: whether ever
    refusals: Floats  # products: all that the log has, or is estimated to hide
    rules: dict[str, Any]  # that the log shows


def margin(resampled: Floats, days: int) -> Floats:
    """Half of a 95% interval."""
    return (
        special.stdtrit(min(days, len(resampled)) - 1, 0.975)
        * resampled.std(axis=0, ddof=1)
        * (days / (days - 1)) ** 0.5
    )


def _demand(
    scenario: Scenario, sales: Sales, offers: list[Offers], moves: Moves, weights: Floats
) -> tuple[DemandFit, Estimate, bool]:
    """A rate or tilt that is not clearly there is given as 0, but in the resamples."""
    line, has_rounds = scenario.line, bool((sales.time == 1).any())
    at_once = scenario.rules.rebuy == "immediate" or not has_rounds
    edges = periods_for(sales, line)
    fit = fit_demand(sales, offers, Setting(edges, moves, at_once, has_rounds, scenario.rules.max_attempts), line)
    resampled = fit.resampled(weights[2:])
    found = fit.estimate.rates > _CLEAR * margin(resampled.rates, sales.days) + 1e-4
    leans = abs(fit.estimate.tilt) > _CLEAR * margin(resampled.tilt, sales.days) + 1e-4
    whole, trained = (
        own._replace(rates=own.rates * found, tilt=own.tilt * leans) for own in (fit.estimate, fit.on(weights[1])[0])
    )
    fields = (
        np.concatenate([[one], [other], rest]) for one, other, rest in zip(whole, trained, resampled, strict=True)
    )
    return fit, Estimate._make(fields), at_once


def from_sales(scenario: Scenario, sales: Sales, offers: list[Offers], reopens: bool, weights: Floats) -> Findings:
    moves = usual_moves(scenario.line)
    fit, demand, at_once = _demand(scenario, sales, offers, moves.where((moves.kind != WAITING) | reopens), weights)
    closed, unseen = fit.data.closed, ((0, 0), (0, len(KINDS) - FROM_SALES))
    rates, refusals = (
        np.pad(demand.rates, unseen),
        demand.mean[0] * (closed * fit.shares).sum(axis=1),
    )
    probability = rates[:, moves.kind] * moves.weight * (refusals > EVER)[moves.source]
    sums = np.array([np.bincount(moves.source, row, len(closed)) for row in probability])
    return Findings(
        fit=fit,
        demand=demand,
        moves=moves,
        probability=probability / np.maximum(sums, 1)[:, moves.source],
        rates=rates,
        shown=np.pad(fit.shown, unseen[1]),
        on_sale=(sales.days - closed).max(axis=1) > EVER,
        refusals=refusals,
        rules={"rebuy": "immediate"} if at_once and demand.rates[0, :WAITING].any() else {},
    )


def from_requests(
    scenario: Scenario, wishes: Sales, counted: Counted, weights: Floats, rng: np.random.Generator
) -> Findings:
    """`wishes` are the first choices, all of which the log has, as if everything had always been on sale."""
    products, moves = len(scenario.products), counted.moves
    always = np.packbits(np.ones((1, products), bool), axis=1)
    offers = [Offers(np.zeros(1), always, np.zeros(len(wishes.of(day)[0]), np.int64)) for day in range(wishes.days)]
    fit, demand, _ = _demand(scenario, wishes, offers, moves.where(moves.kind < 0), weights)
    refusals = counted.refused.sum(axis=0)
    probability = [counted.matrix(weight, rng if row > 1 else None) for row, weight in enumerate(weights)]
    rules: dict[str, Any] = {"max_attempts": min(max(scenario.rules.max_attempts, counted.longest), 100)}
    if counted.deferred is not None:
        rules["rebuy"] = "deferred" if counted.deferred else "immediate"
    return Findings(
        fit=fit,
        demand=demand,
        moves=moves,
        probability=np.array(probability) * (refusals > 0)[moves.source],
        rates=np.array([*map(counted.rates, weights)]),
        shown=(np.bincount(moves.kind, refusals[moves.source], len(KINDS)) > 0) | (np.arange(len(KINDS)) >= FROM_SALES),
        on_sale=np.ones(products, bool),
        refusals=refusals,
        rules=rules,
    )
