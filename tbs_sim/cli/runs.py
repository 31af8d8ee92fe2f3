"""`compare`, `simulate` and `replay`."""

from pathlib import Path
from typing import Any

import click

import tbs_sim
from tbs_sim.cli import options

_TABLES = ("summary.csv", "legs.csv", "sales.csv", "provenance.json", "report.html")


def _print_results(results: Any, as_json: bool) -> None:
    from tbs_sim.cli import output
    from tbs_sim.report import words

    record = results.provenance
    if as_json:
        tables = {"results": results, "legs": results.legs, "products": results.products}
        output.print_json({"seed": record["seed"], "draws": record["draws"], **tables, "provenance": record})
        return
    output.print_text(words.setting(record))
    output.print_table(words.summary_table(results))
    output.print_text(words.summary_note(results), *words.recommendation(results))


def _plan_file(label: str, first: str) -> str:
    return "plan.json" if label == first else f"plan-{label}.json"


@click.command()
@options.scenario
@click.option(
    "--plan", "plans", type=options.PATH, multiple=True, help="Compare this plan, and search for none. Repeatable."
)
@click.option("--out", type=options.PATH, help="A folder for the plans, the tables and report.html.")
@click.option("--policies", metavar="A,B", help="Only these policies, and fcfs.")
@options.draws("10000, or 2000 beyond 12 stations")
@click.option("--bound-draws", type=int, help="Draws for the bound with diversion.  [default: 500]")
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
    from tbs_sim.cli import output
    from tbs_sim.files.writing import check_free

    if out:
        check_free([*(out / name for name in _TABLES), *out.glob("plan.json"), *out.glob("plan-[tp]b*.json")], force)
    loaded = [tbs_sim.load_plan(scenario, path) for path in plans]
    names = None if policies is None else [name.strip() for name in policies.split(",")]
    results = tbs_sim.compare(scenario, loaded, policies=names, **options.given(**rest))
    shown = {label: plan for label, plan in results.plans.items() if label in results.searches or plan in loaded}
    with output.before_saving():
        for label, plan in shown.items() if not as_json else ():
            output.print_plan(scenario, label, plan)
            click.echo()
        _print_results(results, as_json)
    if out:
        _save(results, out, next(iter(shown), ""), force)


def _save(results: Any, out: Path, first: str, force: bool) -> None:
    from tbs_sim.cli import output
    from tbs_sim.files.documents import FORMAT
    from tbs_sim.files.plan import plan_text
    from tbs_sim.files.writing import json_text, table_text, write_files
    from tbs_sim.report.pages import report_text

    record = results.provenance
    contents = [*map(table_text, (results, results.legs, results.products)), json_text({"format": FORMAT, **record})]
    files = dict(zip(_TABLES, [*contents, report_text(results, options.command_line())], strict=True))
    for label, plan in results.plans.items():
        files[_plan_file(label, first)] = plan_text(
            plan, {key: value for key, value in record.items() if key != "plans"}
        )
    write_files({out / name: text for name, text in files.items()}, force)
    output.print_written(f"{out / 'report.html'}, with the plans and tables beside it")


@click.command()
@options.scenario
@options.policy
@options.draws("10000, or 500 for the bound with diversion")
@options.seed
@options.threads
@options.as_json
def simulate(scenario: Any, policy: Any, as_json: bool, **rest: Any) -> None:
    """Run one policy over many draws."""
    _print_results(tbs_sim.simulate(scenario, policy, **rest), as_json)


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
        click.echo(table_text(table).encode(), nl=False)


COMMANDS = (compare, simulate, replay)
