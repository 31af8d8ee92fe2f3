"""Findings as tables: each estimate with its interval, and with a mark where there is none."""

from typing import Any

import numpy as np
import pandas as pd

from tbs_sim.files.diversion import diversion_rows
from tbs_sim.fitting.findings import EVER, Findings, margin
from tbs_sim.fitting.kinds import KINDS
from tbs_sim.fitting.likelihood import thin_periods
from tbs_sim.fitting.scenarios import PERIODS, evened, kept_moves, parameters
from tbs_sim.kernels.compiler.jit import Floats
from tbs_sim.model.diversion import Diversion, Entries
from tbs_sim.model.scenario import Scenario

FITTED, ALWAYS_CLOSED, PARTLY_GUESSED = "fitted", "always closed", "partly guessed"
NEVER_CLOSED, NONE_FOUND, NOT_SHOWN = "never closed", "none found", "the log cannot show it"
KEPT = "not fitted: kept from the scenario"
_GUESSED = 0.02  # of a curve: more lies in periods in which its whole class was closed


def _interval(found: Findings, name: str, rows: Floats, known: Any = True, most: float = np.inf) -> dict[str, Floats]:
    half = margin(rows[2:], len(found.fit.data.counts))
    # Where the estimate is given as 0, the resamples are not, and show how high it could be.
    top = np.where(rows[0] > 0, rows[0], rows[2:].mean(axis=0))
    ends = {"": rows[0], "_low": np.maximum(rows[0] - half, 0), "_high": np.minimum(top + half, most)}
    return {name + end: np.where(known, values, np.nan) for end, values in ends.items()}


def _root(found: Findings, name: str, rows: Floats, known: Any = True) -> dict[str, Floats]:
    """A small sd is far from normal over the resamples, where its square is not."""
    return {key: np.sqrt(values) for key, values in _interval(found, name, rows**2, known).items()}


def products_table(template: Scenario, found: Findings, sales: Floats) -> pd.DataFrame:
    (_, mean, sd), fit, line = parameters(template, found), found.fit, template.line
    class_of, days = fit.shape.class_of, len(fit.data.counts)
    guessed = (fit.shares * thin_periods(fit.data, class_of)[class_of]).sum(axis=1) > _GUESSED
    table = pd.DataFrame(
        {
            "product": line.ids,
            "trip": map(line.trip, range(len(line.ids))),
            "sales": sales,
            "on_sale": 1 - (fit.data.closed * fit.shares).sum(axis=1) / days,
            **_interval(found, "mean", mean, found.on_sale),
            **_interval(found, "sd", sd, found.on_sale),
            "demand": np.select([~found.on_sale, guessed], [ALWAYS_CLOSED, PARTLY_GUESSED], FITTED),
            "refusals": np.where(found.on_sale, found.refusals / days, np.nan),
        }
    )
    # Resampling days without a sale finds none again. Three customers in all that time cannot be ruled out.
    unsold = found.on_sale & (mean[0] == 0)
    table.loc[unsold, "mean_high"] = np.maximum(table.mean_high, 3 / (days * table.on_sale.clip(1e-9)))[unsold]
    return table


def kinds_table(found: Findings) -> pd.DataFrame:
    status = np.select([~found.shown, found.rates[0] == 0], [NOT_SHOWN, NONE_FOUND], FITTED)
    table = pd.DataFrame({"kind": KINDS, **_interval(found, "rate", found.rates, found.shown, 1), "status": status})
    return table[np.isin(range(len(KINDS)), found.moves.kind)].reset_index(drop=True)


def matrix_table(template: Scenario, found: Findings) -> pd.DataFrame:
    """The moves found; then, without figures, each product that says nothing of its own, and the moves kept."""
    line, kept = template.line, (found.probability[0] > 0)
    moves = found.moves.where(kept)
    named = diversion_rows(line, Diversion(Entries(*moves[:3], found.probability[0, kept])))
    table = pd.DataFrame([row[:2] for row in named], columns=["from", "to"]).assign(
        kind=np.array(KINDS)[moves.kind],
        **_interval(found, "probability", found.probability[:, kept], most=1),
        status=FITTED,
    )
    own = kept_moves(template, found)
    named = diversion_rows(line, Diversion(Entries(*own[:3], own.weight)))
    assumed = pd.DataFrame([row[:2] for row in named], columns=["from", "to"]).assign(
        kind=np.array(KINDS)[own.kind], status=KEPT
    )
    silent = np.flatnonzero(found.refusals <= EVER)
    status = np.select([~found.on_sale, found.demand.mean[0] == 0], [ALWAYS_CLOSED, "no demand"], NEVER_CLOSED)[silent]
    unknown = pd.DataFrame({"from": np.array(line.ids)[silent], "to": "", "kind": "", "status": status})
    return pd.concat([each for each in (table, unknown, assumed) if len(each)] or [table], ignore_index=True).reindex(
        columns=table.columns
    )


def curves_table(template: Scenario, found: Findings) -> pd.DataFrame:
    names = dict(zip(found.fit.shape.class_of.tolist(), (each.fare_class for each in template.products), strict=True))
    booked = np.cumsum(evened(found, found.demand.curve), axis=2)
    columns = {
        "class": np.repeat([names[number] for number in sorted(names)], PERIODS),
        "time": np.tile(np.arange(1, PERIODS + 1) / PERIODS, len(names)),
    }
    return pd.DataFrame(columns | _interval(found, "booked", booked.reshape(len(booked), -1), most=1))


def shock_of(found: Findings) -> dict[str, float]:
    """With one product, a busy day cannot be told from its own luck."""
    known = np.count_nonzero(found.demand.mean[0]) > 1
    return {
        name: values.item()
        for name, values in _root(found, "shock", np.sqrt(found.demand.shock_variance), known).items()
    }
