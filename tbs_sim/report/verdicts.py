"""What results show, in sentences. None names a winner that paired differences do not."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from tbs_sim.customers.distributions import moments_of
from tbs_sim.experiments.benchmark import EFFORT
from tbs_sim.experiments.uncertainty import as_good_as_best
from tbs_sim.policies.registry import BASELINE, KINDS, kind_of
from tbs_sim.report.words import amount, gain_in_words, with_margin
from tbs_sim.results.comparisons import against_the_best
from tbs_sim.results.knowledge import ANOTHER, THIS, UNRECORDED
from tbs_sim.results.tables import Results

if TYPE_CHECKING:
    from tbs_sim.fitting.fit import Fitted
    from tbs_sim.search.tuning import Tuned

_KNEW = {
    THIS: "Made for this very demand",
    ANOTHER: "Made for another demand",
    UNRECORDED: "Taken as given, with no record of the demand it was made for",
}


def joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def best_plan(results: Results) -> str | None:
    """The label of the fixed plan that earns most."""
    planned = results[results.policy.isin(results.plans)]
    return planned.policy[planned.revenue.idxmax()] if len(planned) else None


def recommendation(results: Results, files: Mapping[str, object] | None = None) -> list[str]:
    """`files` names where the plans are saved, by label."""
    rows, scenario = {row["policy"]: row for row in results.to_dict("records")}, results.scenario
    label, sentences = best_plan(results), []
    if label is not None and "gain" in rows[label]:
        saved = f" It is saved as {files[label]}." if files else ""
        meaning, gain = KINDS.get(label, kind_of(results.plans[label])).meaning, gain_in_words(rows[label], scenario)
        standing = against_the_best({each: results.revenues[each] for each in results.plans if each in rows})
        level = [each for each, row in standing.items() if row["as_good_as_best"] and each != label]
        if not rows[label]["gain_low"] > 0:
            sentences.append(f"No plan clearly beats first come, first served. The best, {label}, makes {gain}.{saved}")
        elif level:
            sentences.append(
                f"The fixed plans {joined([label, *level])} cannot be told apart on these draws. Against first come, "
                f"first served, {label} ({meaning}) earns {gain}.{saved}"
            )
        else:
            sentences.append(
                f"The best fixed plan is {label}, {meaning}. Against first come, first served it earns {gain}.{saved}"
            )
        sentences += _sureness(results.resampled, label) if results.resampled is not None else []
    live = [
        row
        for each, row in rows.items()
        if each not in (BASELINE, *results.plans) and "gain" in row and not (each in KINDS and KINDS[each].is_bound)
    ]
    if live:
        top = max(live, key=lambda row: row["revenue"])
        sentences.append(f"Deciding request by request ({top['policy']}) makes {gain_in_words(top, scenario)}.")
    return [*sentences, *_handicap(results, "--frozen, or customers= in Python,")]


def _sureness(resampled: pd.DataFrame, label: str) -> list[str]:
    own = resampled[resampled.policy == label]
    low, high = own.gain.quantile([0.025, 0.975])
    return [
        f"That interval leaves out the doubt in the fit. Over its {len(own):,} resamples, {label} beats first come, "
        f"first served in {(own.gain > 0).mean():.0%}, and no other fixed plan clearly beats it in "
        f"{own.as_good_as_best.mean():.0%}. In 95% of them it gains from {amount(low, True)} to {amount(high, True)}."
    ]


def knowledge(table: pd.DataFrame) -> list[str]:
    """Which policies knew the demand: in a run, or in the cells of a sweep."""
    sentences, cells = [], table.cell.nunique() if "cell" in table else 1
    for value, heading in _KNEW.items() if "knew" in table else ():
        counts = table.policy[table.knew == value].value_counts(sort=False)
        names = [
            name if count == cells else f"{name} (in {count:,} of {cells:,} cells)" for name, count in counts.items()
        ]
        sentences += [f"{heading}: {', '.join(names)}."] * bool(names)
    return sentences


def _handicap(table: pd.DataFrame, remedy: str) -> list[str]:
    """A warning, where some policies were made for the demand that they met and their rivals were not."""
    if "knew" not in table:
        return []
    cell = table.cell if "cell" in table else pd.Series(0, table.index)
    told, stale = table.knew == THIS, table.knew == ANOTHER
    uneven = told.groupby(cell).transform("any") & stale.groupby(cell).transform("any")
    if not uneven.any():
        return []
    favoured, others = (joined(list(table.policy[own & uneven].unique())) for own in (told, stale))
    return [
        f"This is no even contest: {favoured} knew the demand{' of each cell' * ('cell' in table)}, and {others} "
        f"did not. {remedy} keeps every policy on the scenario's own forecast."
    ]


def sweep_winners(sweep: pd.DataFrame) -> list[str]:
    leaders, sentences, total = defaultdict(list), [], sweep.cell.nunique()
    for cell, policy in sweep.loc[as_good_as_best(sweep), ["cell", "policy"]].to_numpy().tolist():
        leaders[cell].append(policy)
    for names, count in Counter(map(tuple, leaders.values())).most_common():
        cells = f"{count:,} of {total:,} cells"
        tie = f"No clear winner in {cells}: {joined(names)} cannot be told apart."
        sentences.append(tie if len(names) > 1 else f"{names[0]} earns most in {cells}.")
    return [*sentences, *_handicap(sweep, 'In the study, plans = "frozen"')]


def fit_verdict(fitted: "Fitted") -> list[str]:
    scenario, shock = fitted.scenario, fitted.shock
    known = fitted[fitted["mean"].notna()]
    demand = moments_of(scenario.line, scenario.demand).mean[[*map(scenario.line.position, known["product"])]].sum()
    sentences = [
        f"Demand is {amount(demand)} customers per {scenario.unit}, where {amount(known.sales.sum())} tickets were "
        "sold."
    ]
    if shock["shock_low"] > 0:
        sentences[0] += (
            " Busy and quiet days move all of it by {shock:.1%} ({shock_low:.1%} to {shock_high:.1%}).".format(**shock)
        )
    moves = [
        "{kind} {rate:.1%} ({rate_low:.1%} to {rate_high:.1%})".format(**row)
        for row in fitted.kinds.to_dict("records")
        if row["rate"] > 0
    ]
    if moves:
        return [*sentences, f"Moves, as shares of the refused who could make them: {'; '.join(moves)}."]
    could = fitted.kinds.rate.notna().any()
    return [*sentences, "No diversion was found." if could else "This log cannot show whether customers divert."]


def held_out_verdict(fitted: "Fitted") -> str:
    rows, inputs = fitted.held_out, fitted.provenance["fit"]["held_out"]
    rows = rows[rows.observed > 0]
    within = rows.simulated.between(rows.observed_low, rows.observed_high).sum()
    return (
        f"A fit without {inputs['days']:,} of the days gives {amount(rows.simulated.sum())} {inputs['of']}, where "
        "those "
        f"days had {amount(rows.observed.sum())}. It lies within their 95% interval for {within:,} of {len(rows):,} "
        "products."
    )


def league_verdict(league: pd.DataFrame, scenarios: int) -> list[str]:
    top = league.iloc[0]
    level = league.policy[league.share_of_bound_high >= top.share_of_bound_low].tolist()
    leads = f"{joined(level)} cannot be told apart at the top" if len(level) > 1 else f"{top.policy} leads"
    return [
        f"Over {scenarios:,} scenarios, {leads}, with {top.share_of_bound:.2%} of the bound. Another policy clearly "
        f"beats {top.policy} on {scenarios - top.unbeaten_on:,} of them."
    ]


LEAGUE_METHOD = (
    f"Shares are of bound, which {KINDS['bound'].meaning}. Scenarios weigh the same, and the 95% interval covers the "
    "draws, not the choice of scenarios. A win is a paired difference whose interval lies above zero, on one scenario "
    f"against one rival. Times are medians on one thread. Every search gets {EFFORT:.0%} of the budget of optimize."
)


def tuning_verdict(tuned: "Tuned") -> list[str]:
    levels = ", ".join(f"{name} = {tuned.settings.given()[name]:g}" for name in tuned.provenance["factors"])
    standing = " and ".join(tuned.anova.source[tuned.anova.stands_out])
    return [
        f"Best levels: {levels}.",
        f"Fresh runs at them earn {with_margin(tuned.confirmation, 'revenue')}; "
        f"the main effects predict {amount(tuned.confirmation['predicted'])}.",
        f"The effect of {standing} stands out from the noise."
        if standing
        else "No effect stands out from the noise, so these levels are not shown to be better than the others.",
    ]
