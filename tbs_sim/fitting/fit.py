"""`fit`: a scenario's demand and diversion, from its logs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from tbs_sim.customers.sampled import check_seed
from tbs_sim.errors import InputError, check_whole, listing
from tbs_sim.files.grid import TableLike, is_frame
from tbs_sim.files.scenario import ScenarioLike, as_scenario
from tbs_sim.files.text import as_path, log
from tbs_sim.fitting import tables
from tbs_sim.fitting.findings import EVER, Findings
from tbs_sim.fitting.kinds import CLASS, TRAIN, WAITING
from tbs_sim.fitting.records import read_closures, read_logs
from tbs_sim.fitting.sales import check_seats, sales_of, standing
from tbs_sim.fitting.scenarios import kept_moves, scenario_of
from tbs_sim.fitting.study import Study
from tbs_sim.fitting.timeline import timeline_of
from tbs_sim.model.scenario import Scenario
from tbs_sim.policies.registry import Policy, kind_of, resolved
from tbs_sim.results.intervals import interval
from tbs_sim.results.provenance import provenance
from tbs_sim.results.tables import Annotated

FEWEST_DAYS, FEW_DAYS = 10, 30
_MISFIT = 0.05  # of the sales
_HELD_OUT = 5  # one day in so many; not 7, so that all weekdays are


class Fitted(Annotated):
    """A row per product: its sales, and its fitted `mean` and `sd` with their 95% intervals."""

    scenario: Scenario
    kinds: pd.DataFrame  # a row per kind of move: the share of the refused who make it
    matrix: pd.DataFrame  # a row per move
    curves: pd.DataFrame  # a row per class and time: the share booked by then
    shock: dict[str, float]
    held_out: pd.DataFrame  # a row per product: what a fit to the other days makes of these
    warnings: list[str]
    provenance: dict[str, Any]


def fit(
    scenario: ScenarioLike,
    logs: "TableLike | Iterable[TableLike]",
    *,
    policy: Policy | None = None,
    closures: "TableLike | None" = None,
    resamples: int = 100,
    seed: int = 0,
) -> Fitted:
    """Estimate demand and diversion. The result's `scenario` has them, with the trains and fares of the one given.

    Args:
        scenario: a `Scenario`, or what `load_scenario` takes.
        logs: a file or DataFrame of sales or of requests, or a list of them.
        policy: the one in force, if not `fcfs`: a plan, or `pblc` for the best partition of `scenario`.
        closures: in place of a policy, a file or DataFrame that says when each product was closed.
        resamples: of the days, for the intervals.
        seed: of the resamples and the check.
    """
    template, notes, rng = as_scenario(scenario), list[str](), np.random.default_rng(check_seed(seed))
    line, sources, resamples = template.line, _sources(logs), check_whole("resamples", resamples, 10, 2000)
    if policy is not None and closures is not None:
        raise InputError("closures say when products were on sale; give either them, or the policy in force.")
    in_force = resolved(template, "fcfs" if policy is None else policy)
    records, shut = read_logs(sources, line), None if closures is None else read_closures(closures, line)
    timeline, are_requests = timeline_of(records, shut, len(line.routes) == 1, notes), len(records["sold"]) > 0
    tickets, days = standing(records, timeline, notes), _checked_days(timeline.labels, notes)
    sales = sales_of(records, timeline, tickets * records["sold"] if are_requests else tickets)
    check_seats(template, sales, timeline.labels)
    held = np.arange(days) % _HELD_OUT == _HELD_OUT - 1
    weights = np.vstack([np.ones(days), ~held, rng.multinomial(days, np.full(days, 1 / days), resamples)])
    study = Study(template, timeline, weights, seed, notes)
    if are_requests:
        if policy is not None or closures is not None:
            notes.append("A request log shows every refusal itself, so the policy or closures given are not used.")
        found, check = study.of_requests(records, tickets, rng)
    else:
        found, check = study.under_policy(sales, in_force) if closures is None else study.with_closures(sales)
    fitted = scenario_of(template, found)
    table = tables.products_table(template, found, sales.counts(len(line.ids)).mean(axis=0))
    observed = pd.DataFrame(interval("observed", own) for own in check.observed[held].T.astype(np.float64))
    held_out = table[["product", "trip"]].join(observed).assign(simulated=check.simulated)
    for note in (notes := notes + _cautions(template, fitted, table, held_out, found)):
        log.warning(note)
    inputs = {
        "log": "requests" if are_requests else "sales",
        "rows": len(records),
        "days": days,
        "days_of_sale": timeline.span,
        "on_sale": None if are_requests else kind_of(in_force).name if closures is None else "the closures",
        "resamples": resamples,
        "held_out": {"days": int(held.sum()), "of": check.of},
    }
    return Fitted.of(
        table,
        scenario=fitted,
        kinds=tables.kinds_table(found),
        matrix=tables.matrix_table(template, found),
        curves=tables.curves_table(template, found),
        shock=tables.shock_of(found),
        held_out=held_out,
        warnings=notes,
        provenance=provenance(fitted, seed, fit=inputs),
    )


def _sources(logs: Any) -> list[Any]:
    sources = [logs] if isinstance(logs, str) or is_frame(logs) or not isinstance(logs, Iterable) else list(logs)
    paths = [as_path(source).resolve() for source in sources if not is_frame(source)]
    if not sources or len({*paths}) < len(paths):
        raise InputError(f"the logs are [{listing(paths)}]; name at least one, and each once.")
    return sources


def _checked_days(labels: list[str], notes: list[str]) -> int:
    if len(labels) < FEWEST_DAYS:
        raise InputError(
            f"the log has too few days, {len(labels)} ({listing(labels, 3)}); give {FEWEST_DAYS} at least."
        )
    if len(labels) < FEW_DAYS:
        notes.append(f"The log has only {len(labels)} days. With fewer than {FEW_DAYS}, the intervals are rough too.")
    return len(labels)


def _cautions(
    template: Scenario, fitted: Scenario, table: pd.DataFrame, held_out: pd.DataFrame, found: Findings
) -> list[str]:
    marked = {
        "Always closed, so their demand is not fitted, and stays as the scenario had it": (
            table.demand == tables.ALWAYS_CLOSED
        ),
        "Partly a guess, which no interval covers, as their whole class was closed for part of every sale": (
            table.demand == tables.PARTLY_GUESSED
        ),
        "Never closed, so nothing is known of their diversion": ((found.refusals <= EVER) & (table["mean"] > 0)),
    }
    notes = [f"{text}: {listing(table.trip[own], 5)}." for text, own in marked.items() if own.any()]
    if found.shown[WAITING] and not found.rates[0, WAITING]:
        notes.append("Nobody is seen to wait. Under a policy that never reopens, such as fcfs, nobody would.")
    if kept := len(kept_moves(template, found).source):
        notes.append(
            f"The log says nothing of {kept:,} moves in the scenario's own matrix. They are kept, not fitted, so the "
            "matrix is labelled as assumed."
        )
    if found.rates[0, TRAIN] and not found.shown[CLASS] and CLASS in found.moves.kind:
        notes.append(
            "Customers who try a dearer class and then another train cannot be seen in this log. If there are any, "
            "they "
            "count as demand for the ticket that they bought, and the intervals do not cover that."
        )
    miss = np.maximum(held_out.simulated - held_out.observed_high, held_out.observed_low - held_out.simulated)
    if (share := miss.clip(0).sum() / held_out.observed.sum()) > _MISFIT:
        notes.append(
            f"The fit misses the days held out by {share:.0%} beyond chance, so the model does not suit this log."
        )
    if found.demand.tilt[0]:
        when = "later" if found.demand.tilt[0] > 0 else "earlier"
        notes.append(f"Longer trips book {when} than others of their class, so each product has a curve of its own.")
    if (rebuy := fitted.rules.rebuy) != template.rules.rebuy:
        notes.append(f'The times in the log show {rebuy} rebuy, so the fitted scenario has rebuy = "{rebuy}".')
    return notes
