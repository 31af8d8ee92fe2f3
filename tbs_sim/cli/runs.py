"""`compare`, `simulate` and `replay`."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

import tbs_sim
from tbs_sim.cli import options
from tbs_sim.cli.streams import say
from tbs_sim.errors import InputError

_FILES = ("summary.csv", "provenance.json", "report.html")
_TABLES = {"legs": "legs.csv", "products": "sales.csv", "trains": "trains.csv", "moves": "moves.csv"}
_MOST_PRINTED = 200  # products: a day's plan for more is left to its file


def _tables_of(scenario: Any) -> list[str]:
    return list(_TABLES)[: 4 if len(scenario.seats) > 1 else 2]


def _print_results(results: Any, as_json: bool, files: Mapping[str, Path] | None = None) -> None:
    from tbs_sim.cli import output
    from tbs_sim.report import verdicts, words

    record, best = results.provenance, verdicts.best_plan(results)
    if as_json:
        tables = {"results": results, **{name: getattr(results, name) for name in _tables_of(results.scenario)}}
        saved = {"files": {label: str(path) for label, path in files.items()}} if files else {}
        output.print_json({"seed": record["seed"], "draws": record["draws"], **tables, **saved, "provenance": record})
        return
    if advice := verdicts.recommendation(results, files):
        output.print_text(*advice, "")
    output.print_text(words.setting(record))
    output.print_table(words.summary_table(results))
    output.print_text(" ".join([words.summary_note(results), *verdicts.knowledge(results)]))
    scenario, shown = results.scenario, best or results.policy.iloc[0]
    if is_day := len(scenario.seats) > 1:
        output.print_text("", f"Train by train, under {shown}:")
        output.print_table(words.trains_table(results, shown))
    if best and "gain" in results and results.gain[results.policy == best].item() >= 0:
        if is_day and len(scenario.products) > _MOST_PRINTED:
            output.print_text("Each train's plan is in the report" + (", with --out DIR." if not files else "."))
        else:
            say(nl=not is_day)
            output.print_plan(scenario, best, results.plans[best])


def _plan_files(results: Any, given: Sequence[Any], out: Path) -> dict[str, Path]:
    """`plan.json` is the first plan given, or else the first buckets searched."""
    firsts = [label for label, plan in results.plans.items() if given and plan is given[0]]
    firsts += [label for label in results.searches if isinstance(results.plans[label], tbs_sim.BucketPlan)]
    return {label: out / ("plan.json" if label in firsts[:1] else f"plan-{label}.json") for label in results.plans}


def _earlier_plans(out: Path) -> list[Path]:
    """The files in `out` that have the names which a run gives its plans."""
    from tbs_sim.policies.registry import KINDS

    names = "|".join(name for name, kind in KINDS.items() if kind.searched or kind.solve)
    return [path for path in out.glob("plan*.json") if re.fullmatch(rf"plan(-({names})(-\d+)?)?", path.stem)]


@click.command()
@options.scenario
@click.option(
    "--plan", "plans", type=options.PATH, multiple=True, help="Compare this plan, and search for none. Repeatable."
)
@click.option("--out", type=options.PATH, help="A folder for the plans, the tables and report.html.")
@click.option("--policies", metavar="A,B", help="Only these policies, and fcfs.")
@options.draws("10000, or 2000 beyond 11 legs")
@click.option("--bound-draws", type=int, help="Draws for hindsight with diversion.  [default: 500, or 40 on a day]")
@options.frozen
@options.shape
@options.settings
@options.seed
@options.threads
@options.as_json
@options.force
def compare(
    scenario: Any,
    plans: tuple[Path, ...],
    out: Path | None,
    policies: str | None,
    as_json: bool,
    force: bool,
    **rest: Any,
) -> None:
    """Find the best buckets and compare the policies (the main job)."""
    from tbs_sim.files.writing import check_free
    from tbs_sim.runs.warming import compiling_ahead

    if out:
        check_free([*(out / name for name in (*_FILES, *_TABLES.values())), *_earlier_plans(out)], force)
    loaded = [tbs_sim.load_plan(scenario, path) for path in plans]
    with compiling_ahead(names := options.listed(policies)):
        results = tbs_sim.compare(scenario, loaded, policies=names, **options.given(**rest))
    files = _plan_files(results, loaded, out) if out else {}
    _print_results(results, as_json, files)
    if out:
        inputs = {path.resolve() for path in plans}
        _save(results, out, files, [path for path in _earlier_plans(out) if path.resolve() not in inputs], force)


def _save(results: Any, out: Path, files: Mapping[str, Path], outdated: Sequence[Path], force: bool) -> None:
    from tbs_sim.cli import output
    from tbs_sim.files.documents import FORMAT
    from tbs_sim.files.plan import plan_text
    from tbs_sim.files.writing import json_text, table_text

    record = results.provenance
    contents = {
        out / "summary.csv": table_text(results),
        out / "provenance.json": json_text({"format": FORMAT, **record}),
    }
    contents |= {out / _TABLES[name]: table_text(getattr(results, name)) for name in _tables_of(results.scenario)}
    outdated = [*outdated, *(out / name for name in _TABLES.values())]
    of_plans = {key: value for key, value in record.items() if key != "plans"}
    contents |= {files[label]: plan_text(plan, of_plans) for label, plan in results.plans.items()}
    output.save(results, out, contents, force, outdated, {label: path.name for label, path in files.items()})
    output.print_written(f"{out / 'report.html'}, with the plans and tables beside it")


@click.command()
@options.scenario
@options.policy
@options.frozen
@click.option("--log", type=options.PATH, help="Write the sales here, as a log that `fit` reads.")
@click.option("--request-log", type=options.PATH, help="The same, with a row for every attempt.")
@options.draws("10000; 365 with a log; fewer for hindsight with diversion")
@options.seed
@options.threads
@options.as_json
@options.force
def simulate(
    scenario: Any, policy: Any, log: Path | None, request_log: Path | None, as_json: bool, force: bool, **rest: Any
) -> None:
    """Run one policy over many draws."""
    from tbs_sim.cli import output
    from tbs_sim.files.writing import check_free, table_text, write_files
    from tbs_sim.runs.logs import DAYS

    paths = {requests: path for requests, path in ((False, log), (True, request_log)) if path}
    if log and request_log and log.resolve() == request_log.resolve():
        raise InputError(f"{log} is both --log and --request-log; give each its own file.")
    check_free(paths.values(), force)
    rest["draws"] = DAYS if paths and rest["draws"] is None else rest["draws"]
    logs = {path: tbs_sim.simulate_log(scenario, policy, requests=kind, **rest) for kind, path in paths.items()}
    _print_results(tbs_sim.simulate(scenario, policy, **rest), as_json)
    if logs:
        texts = {
            path: table_text(own.assign(booked=own.booked.dt.strftime("%Y-%m-%d %H:%M:%S")))
            for path, own in logs.items()
        }
        write_files(texts, force)
        output.print_written(*logs)


@click.command()
@options.scenario
@click.argument("requests", type=options.PATH)
@options.policy
@options.as_json
def replay(scenario: Any, policy: Any, requests: Path, as_json: bool) -> None:
    """Account for every recorded customer, as CSV."""
    from tbs_sim.cli import output
    from tbs_sim.files.writing import table_text

    table = tbs_sim.replay(scenario, requests, policy)
    if as_json:
        output.print_json({"results": table, "provenance": table.attrs["provenance"]})
    else:
        say(table_text(table).encode(), nl=False)


COMMANDS = (compare, simulate, replay)
