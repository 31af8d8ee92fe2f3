"""`init`, `import` and `check`."""

import csv
import re
from pathlib import Path
from typing import Any

import click

import tbs_sim
from tbs_sim.cli import options
from tbs_sim.cli.streams import say
from tbs_sim.errors import InputError

_ROWS = click.Choice(["origins", "destinations"])
_COLUMN_HELP = "A long table's column: origin, destination, demand, fare, sd, class, date, train or seats. Repeatable."


@click.command()
@click.argument("folder", type=options.PATH)
@options.force
def init(folder: Path, force: bool) -> None:
    """Write a small, commented scenario to edit."""
    from tbs_sim.files.builtin import DATA
    from tbs_sim.files.writing import write_files

    write_files({folder / file.name: file.read_bytes() for file in sorted((DATA / "template").iterdir())}, force)
    say(f"Wrote {folder / 'scenario.toml'} and its tables. Edit them, then run: tbs-sim check {folder}")


@click.command("import")
@click.option(
    "--stations", required=True, metavar="A,B,C", help="The line, in running order. Quote a name that holds a comma."
)
@click.option(
    "--capacity",
    multiple=True,
    metavar="N|TRAIN=N",
    help="Seats on each train, or on one.  [default: a column `seats`]",
)
@click.option("--stops", multiple=True, metavar="TRAIN=A,B,C", help="A train's stops.  [default: those of its rows]")
@click.option("--fares", type=options.PATH, required=True, help="The table of fares.")
@click.option(
    "--demand",
    type=options.PATH,
    required=True,
    multiple=True,
    metavar="FILE…",
    help="The table of demand, or one for each past day.",
)
@click.argument("more_demand", type=options.PATH, nargs=-1, metavar="")
@click.option("--out", type=options.PATH, required=True, help="The folder for the scenario.")
@click.option("--sheet", metavar="NAME", help="The demand's sheet.  [default: the first visible one with the stations]")
@click.option("--range", "cells", metavar="A4:AD34", help="The demand's cells.")
@click.option("--rows", type=_ROWS, help="What the demand matrix's rows are.")
@click.option("--column", "columns", multiple=True, metavar="ROLE=HEADER", help=_COLUMN_HELP)
@click.option("--table", metavar="TEXT", help="In each demand file, take the table whose title holds this.")
@click.option("--count-rows", is_flag=True, help="Take each row of the demand as one ticket.")
@click.option("--scale", type=float, help="Multiply demand by this, to bring totals down to one departure.")
@click.option("--fares-sheet", metavar="NAME", help="The same for the fares.")
@click.option("--fares-range", "fares_cells", metavar="A1:J10", help="The same for the fares.")
@click.option("--fares-rows", type=_ROWS, help="The same for the fares.")
@click.option("--fares-column", "fares_columns", multiple=True, metavar="ROLE=HEADER", help="The same for the fares.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where a table does not show it.")
@click.option("--model", metavar="NAME", help="The demand model.  [default: normal, or poisson without sds]")
@click.option("--name", help="The scenario's name.")
@click.option("--currency", help="Such as EUR.")
@options.force
def import_(
    stations: str, demand: tuple[Path, ...], more_demand: tuple[Path, ...], out: Path, force: bool, **rest: Any
) -> None:
    """Build a scenario from tables of fares and demand."""
    inputs = {path.resolve() for path in (*demand, *more_demand, rest["fares"])}
    for path in (out / name for name in ("products.csv", "history.csv")):
        if path.resolve() in inputs:
            raise InputError(f"{path} is one of the tables being imported; choose another --out.")
    rest["stops"] = {train: _names(own) for train, own in options.named("--stops", rest["stops"], "G1=A,B,C").items()}
    for key, option in (("columns", "--column"), ("fares_columns", "--fares-column")):
        rest[key] = options.named(option, rest[key], "origin=From")
    scenario = tbs_sim.import_tables(
        _names(stations), _seats(rest.pop("capacity")), demand=[*demand, *more_demand], **options.given(**rest)
    )
    tbs_sim.save_scenario(scenario, out, force=force)
    sizes = f"{len(scenario.stations)} stations, {len(scenario.products):,} products"
    sizes = f"{len(scenario.seats)} trains, " * (len(scenario.seats) > 1) + sizes
    passengers = f"{scenario.line.mean.sum() * scenario.demand.scale:,.2f}".removesuffix(".00")
    say(f"Wrote {out / 'scenario.toml'}: {sizes}, {passengers} passengers. Next: tbs-sim compare {out}")


def _names(text: str) -> list[str]:
    return next(csv.reader([text.replace("\n", " ").replace("\r", " ")], skipinitialspace=True), [])


def _seats(entries: tuple[str, ...]) -> int | dict[str, int] | None:
    named = any("=" in entry for entry in entries)
    given = (
        options.named("--capacity", entries, "G1=400")
        if named
        else dict.fromkeys([""] * len(entries), "".join(entries[-1:]))
    )
    for seats in given.values():
        if not re.fullmatch(r"\s*[+-]?\d{1,18}\s*", seats):
            raise InputError(f"--capacity is {seats!r}; give a whole number of seats, or TRAIN=SEATS for each train.")
    return {train: int(seats) for train, seats in given.items()} if named else int(given[""]) if given else None


@click.command()
@options.scenario
@click.option("--plan", type=options.PATH, help="Check and print this plan too.")
@options.as_json
def check(scenario: Any, plan: Path | None, as_json: bool) -> None:
    """Validate and summarise a scenario."""
    from tbs_sim.cli import output
    from tbs_sim.report import words

    loaded, review = tbs_sim.load_plan(scenario, plan) if plan else None, tbs_sim.check(scenario)
    if as_json:
        facts = {name: getattr(review, name) for name in ("customers", "bottleneck", "warnings", "provenance")}
        output.print_json({"stations": scenario.stations, "products": len(scenario.products), "legs": review, **facts})
    else:
        sizes = f"{len(scenario.stations)} stations, {len(scenario.products):,} products"
        output.print_text(
            words.setting(review.provenance), f"{sizes}, {review.customers:,.1f} customers per {scenario.unit}"
        )
        output.print_table(words.plain_table(review.round({"demand": 1, "demand_per_seat": 2})))
        output.print_text(f"The bottleneck is {review.bottleneck}.")
        if loaded:
            output.print_plan(scenario, loaded.policy, loaded)
    for warning in review.warnings:
        say(f"Warning: {warning}", err=True)


COMMANDS = (init, import_, check)
