"""`optimize`, `shapes` and `tune`."""

import re
from pathlib import Path
from typing import Any

import click

import tbs_sim
from tbs_sim.cli import options
from tbs_sim.errors import InputError

_STOPPED = {
    "generations": "",
    "stagnation": ", stopped as no better plan came",
    "time": ", stopped at the time limit",
    "interrupted": ", interrupted: this is the best plan so far",
}
_TUNING_FILES = ("settings.json", "runs.csv", "effects.csv", "anova.csv", "report.html")


@click.command()
@options.scenario
@click.option("--out", type=options.PATH, help="Write the plan here.")
@click.option("--policy", metavar="NAME", help="tbs, tbs-release, or pblc-searched for booking limits.  [default: tbs]")
@click.option(
    "--matrices",
    multiple=True,
    metavar="N|FILES",
    help="Search across N matrices drawn around the scenario's, or across files or patterns. Repeatable.",
)
@click.option("--concentration", type=float, help="Refusals' worth of evidence behind each drawn row.  [default: 20]")
@options.shape
@options.release
@options.preset
@options.settings
@click.option("--population", type=int, help="Plans in a generation.")
@click.option("--generations", type=int, help="Stop after this many generations.")
@click.option("--stagnation", type=int, help="Stop after this many without a better plan.")
@click.option("--seconds", type=float, help="Stop after this long.")
@click.option("--budget", type=int, help="Departures to simulate (plans × draws).")
@click.option("--checkpoint", type=options.PATH, help="Save the search here as it goes, and resume from here.")
@options.draws("10000, for the report")
@options.seed
@options.threads
@options.as_json
@options.force
def optimize(scenario: Any, out: Path | None, settings: Path | None, as_json: bool, force: bool, **rest: Any) -> None:
    """Search for the best buckets, or booking limits."""
    from tbs_sim.cli import output
    from tbs_sim.files.writing import check_free
    from tbs_sim.search.settings import as_settings

    changes = {name: rest.pop(name) for name in ("population", "generations", "stagnation", "seconds", "budget")}
    checkpoint, matrices = rest["checkpoint"], rest["matrices"]
    rest["matrices"] = (
        int(matrices[0]) if len(matrices) == 1 and re.fullmatch(r"-?\d{1,9}", matrices[0]) else matrices or None
    )
    if out and checkpoint and out.resolve() == checkpoint.resolve():
        raise InputError(f"{out} is both --out and --checkpoint; give each its own file.")
    force = force or bool(out and checkpoint and checkpoint.exists() and _is_unfinished(scenario, out))
    check_free([out] if out else [], force)
    found = tbs_sim.optimize(scenario, settings=as_settings(settings).but(**changes), **options.given(**rest))
    _print_found(scenario, found, as_json)
    if out:
        tbs_sim.save_plan(found.plan, out, provenance=found.provenance, force=force)
        output.print_written(out)
    if found.stopped == "interrupted":
        raise KeyboardInterrupt


def _print_found(scenario: Any, found: Any, as_json: bool) -> None:
    from tbs_sim.cli import output
    from tbs_sim.files.plan import plan_content
    from tbs_sim.report import words

    record = found.provenance
    if as_json:
        verdict = {"beats_fcfs": found.beats_fcfs, "stopped": found.stopped, "plan": plan_content(found.plan)}
        verdict |= {} if found.regret is None else {"regret": found.regret}
        output.print_json(
            {"seed": record["seed"], "draws": record["draws"], "results": found, **verdict, "provenance": record}
        )
    else:
        shape = "{buckets}×{cells}".format(**record["search"]) if "cells" in record["search"] else "booking limits"
        gain = words.gain_in_words(found.iloc[1], scenario)
        output.print_text(
            words.setting(record), f"Searched {shape} for {len(found.history):,} generations{_STOPPED[found.stopped]}."
        )
        output.print_table(words.summary_table(found))
        if found.beats_fcfs:
            output.print_text(f"On fresh draws the plan beats fcfs by {gain}.")
        else:
            kind = f"shape {shape}" if "cells" in record["search"] else shape
            output.print_text(f"No plan of {kind} was found that clearly beats fcfs. The best makes {gain}.")
        if found.regret is not None:
            output.print_text(
                f"It was searched across {record['search']['matrices']:,} matrices. Under each matrix below: the "
                "revenue "
                "of the best plan for it, what this plan loses against that, and what the usual plan loses."
            )
            output.print_table(words.plain_table(found.regret))
        output.print_plan(scenario, found.policy.iloc[1], found.plan)


def _is_unfinished(scenario: Any, path: Path) -> bool:
    """Whether `path` holds the plan of a search cut short, which resuming it may replace."""
    from tbs_sim.files.plan import plan_provenance

    record = plan_provenance(path)
    return record.get("stopped") in ("interrupted", "time") and record["scenario"]["sha256"] == scenario.fingerprint


@click.command()
@options.scenario
@click.option("--shapes", "listed", metavar="BxL,…", help="Such as 2x5,3x4,4x3.  [default: the line's own and smaller]")
@click.option("--out", type=options.PATH, help="Write the recommended shape's plan here.")
@options.release
@options.settings
@options.draws("10000")
@options.seed
@options.threads
@options.as_json
@options.force
def shapes(scenario: Any, listed: str | None, out: Path | None, as_json: bool, force: bool, **rest: Any) -> None:
    """Compare plan shapes, and name the smallest that is as good as the best."""
    from tbs_sim.cli import output
    from tbs_sim.files.writing import check_free
    from tbs_sim.report import words

    matches = [re.fullmatch(r"\s*(\d{1,9})[xX×](\d{1,9})\s*", shape) for shape in listed.split(",")] if listed else []
    if not all(matches):
        raise InputError(f"--shapes is {listed!r}; write it like 2x5,3x4.")
    check_free([out] if out else [], force)
    table = tbs_sim.compare_shapes(
        scenario, [(int(each[1]), int(each[2])) for each in matches if each] or None, **options.given(**rest)
    )
    if as_json:
        output.print_json({"results": table, "recommended": table.recommended, "provenance": table.provenance})
    else:
        output.print_text(words.setting(table.provenance))
        output.print_table(words.plain_table(table))
        output.print_text(
            "The smallest shape that is statistically as good as the best is {}×{}.".format(*table.recommended)
        )
    if out:
        tbs_sim.save_plan(table.plans[table.recommended], out, provenance=table.provenance, force=force)
        output.print_written(out)


@click.command()
@options.scenario
@click.option("--factor", "factors", multiple=True, metavar="NAME=A,B,C", help="A setting and its levels. Repeatable.")
@click.option("--replicates", type=int, help="Searches per run.  [default: 3]")
@click.option("--budget", type=int, help="Departures that each search simulates.")
@click.option("--out", type=options.PATH, help="A folder for settings.json, the tables and report.html.")
@options.preset
@options.shape
@options.release
@options.draws("10000")
@options.seed
@options.threads
@options.as_json
@options.force
def tune(scenario: Any, factors: tuple[str, ...], out: Path | None, as_json: bool, force: bool, **rest: Any) -> None:
    """Tune the GA's settings by Taguchi's method."""
    from tbs_sim.cli import output
    from tbs_sim.files.writing import check_free, table_text
    from tbs_sim.report import verdicts, words
    from tbs_sim.search.settings import settings_text

    paths = [out / name for name in _TUNING_FILES] if out else []
    check_free(paths, force)
    tuned = tbs_sim.tune(
        scenario, options.named_numbers("--factor", factors, "population=30,60,120"), **options.given(**rest)
    )
    tables = {"runs": tuned, "effects": tuned.effects, "anova": tuned.anova}
    if as_json:
        verdict = {
            "settings": tuned.settings.given(),
            "stands_out": tuned.stands_out,
            "confirmation": tuned.confirmation,
        }
        output.print_json({**tables, **verdict, "provenance": tuned.provenance})
    else:
        output.print_text(
            words.setting(tuned.provenance), "{array} × {replicates} replicates".format(**tuned.provenance)
        )
        for table in tables.values():
            output.print_table(words.plain_table(table.filter(regex="^(?!replicate)")))
        output.print_text(*verdicts.tuning_verdict(tuned))
    if out:
        texts = [settings_text(tuned.settings, tuned.provenance), *map(table_text, tables.values())]
        output.save(tuned, out, dict(zip(paths, texts, strict=False)), force)
        output.print_written(*paths)


COMMANDS = (optimize, shapes, tune)
