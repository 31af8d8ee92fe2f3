"""`fit`."""

from pathlib import Path
from typing import Any

import click

import tbs_sim
from tbs_sim.cli import options
from tbs_sim.errors import InputError

_TABLES = {"matrix": "matrix.csv", "curves": "curves.csv", "held_out": "held-out.csv"}
_OTHERS = (
    "estimates.csv",
    "provenance.json",
    "report.html",
    "scenario.toml",
    "products.csv",
    "diversion.csv",
    "resamples.json",
)
_MOST_ROWS = 40


@click.command()
@click.argument("scenario")
@click.argument("logs", type=options.PATH, nargs=-1, required=True, metavar="LOG…")
@click.option("--out", type=options.PATH, required=True, help="The folder for the fitted scenario and report.html.")
@click.option("--policy", metavar="NAME", help="The policy in force: fcfs or pblc.  [default: fcfs]")
@click.option("--plan", type=options.PATH, help="The plan in force.")
@click.option("--closures", type=options.PATH, help="When each product was closed, in place of either.")
@click.option("--resamples", type=int, help="Of the days, for the intervals.  [default: 100]")
@options.seed
@options.threads
@options.as_json
@options.force
def fit(
    scenario: str,
    logs: tuple[Path, ...],
    out: Path,
    policy: str | None,
    plan: Path | None,
    as_json: bool,
    force: bool,
    **rest: Any,
) -> None:
    """Estimate demand and diversion from logs of sales or requests."""
    from tbs_sim.cli import output
    from tbs_sim.files.documents import FORMAT
    from tbs_sim.files.scenario import scenario_texts
    from tbs_sim.files.writing import check_free, json_text, table_text
    from tbs_sim.report import verdicts, words

    paths = [out / name for name in (*_OTHERS, *_TABLES.values())]
    for path in {*map(Path.resolve, paths)} & {each.resolve() for each in (*logs, rest["closures"]) if each}:
        raise InputError(f"{path} is one of the tables being read; choose another --out.")
    check_free(paths, force)
    template = tbs_sim.load_scenario(scenario)
    fitted = tbs_sim.fit(template, logs, policy=options.chosen(template, policy, plan), **options.given(**rest))
    tables = {name: getattr(fitted, name) for name in _TABLES}
    if as_json:
        facts = {name: getattr(fitted, name) for name in ("kinds", "shock", "warnings", "provenance")}
        output.print_json({"seed": rest["seed"], "results": fitted, **tables, **facts})
    else:
        output.print_text(*verdicts.fit_verdict(fitted), "", words.fit_setting(fitted.provenance))
        output.print_table(words.fitted_table(fitted.nlargest(_MOST_ROWS, "sales").sort_index()))
        output.print_text(*[f"The {_MOST_ROWS} largest of {len(fitted):,} products."] * (len(fitted) > _MOST_ROWS))
        output.print_text(verdicts.held_out_verdict(fitted))
    texts = scenario_texts(fitted.scenario) | {_TABLES[name]: table_text(table) for name, table in tables.items()}
    texts |= {
        "estimates.csv": table_text(fitted),
        "provenance.json": json_text({"format": FORMAT, **fitted.provenance}),
    }
    caution = "".join(f"# {warning}\n" for warning in fitted.warnings)
    texts["scenario.toml"] = f"# Fitted to logs; estimates.csv has the intervals.\n{caution}{texts['scenario.toml']}"
    output.save(fitted, out, {out / name: text for name, text in texts.items()}, force)
    output.print_written(f"{out / 'scenario.toml'} and report.html. Next: tbs-sim compare {out}")


COMMANDS = (fit,)
