"""`compare`, `simulate` and `replay`."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

import tbs_sim
from tbs_sim.cli import options
from tbs_sim.cli.streams import say

_TABLES = ("summary.csv", "legs.csv", "sales.csv", "provenance.json", "report.html")


def _print_results(results: Any, as_json: bool, files: Mapping[str, Path] | None = None) -> None:
    from tbs_sim.cli import output
    from tbs_sim.report import verdicts, words

    record, best = results.provenance, verdicts.best_plan(results)
    if as_json:
        tables = {"results": results, "legs": results.legs, "products": results.products}
        saved = {"files": {label: str(path) for label, path in files.items()}} if files else {}
        output.print_json({"seed": record["seed"], "draws": record["draws"], **tables, **saved, "provenance": record})
        return
    if advice := verdicts.recommendation(results, files):
        output.print_text(*advice, "")
    output.print_text(words.setting(record))
    output.print_table(words.summary_table(results))
    output.print_text(" ".join([words.summary_note(results), *verdicts.knowledge(results)]))
    if best and "gain" in results and results.gain[results.policy == best].item() >= 0:
        say()
        output.print_plan(results.scenario, best, results.plans[best])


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
@options.draws("10000, or 2000 beyond 12 stations")
@click.option("--bound-draws", type=int, help="Draws for the bound with diversion.  [default: 500]")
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

    if out:
        check_free([*(out / name for name in _TABLES), *_earlier_plans(out)], force)
    loaded = [tbs_sim.load_plan(scenario, path) for path in plans]
    names = None if policies is None else [name.strip() for name in policies.split(",")]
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
    texts = [*map(table_text, (results, results.legs, results.products)), json_text({"format": FORMAT, **record})]
    contents = {out / name: text for name, text in zip(_TABLES, texts, strict=False)}
    of_plans = {key: value for key, value in record.items() if key != "plans"}
    contents |= {files[label]: plan_text(plan, of_plans) for label, plan in results.plans.items()}
    output.save(results, out, contents, force, outdated, {label: path.name for label, path in files.items()})
    output.print_written(f"{out / 'report.html'}, with the plans and tables beside it")


@click.command()
@options.scenario
@options.policy
@options.frozen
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
        say(table_text(table).encode(), nl=False)


COMMANDS = (compare, simulate, replay)
