"""Printing results."""

import json
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from tbs_sim.cli.options import command_line
from tbs_sim.cli.streams import say
from tbs_sim.files.documents import FORMAT
from tbs_sim.files.writing import json_text, write_with_report
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.report import words

_WIDTH = 100
_MOST_LINES = 10  # of trips under one heading; more are run together


def print_json(content: dict[str, Any]) -> None:
    """In ASCII, so that it survives any console encoding."""
    plain = {
        key: value.to_dict("records") if isinstance(value, pd.DataFrame) else value for key, value in content.items()
    }
    say(json.dumps(json.loads(json_text({"format": FORMAT, **plain}))))


def print_text(*paragraphs: str) -> None:
    for paragraph in paragraphs:
        say(textwrap.fill(paragraph, _WIDTH, break_on_hyphens=False, break_long_words=False))


def print_table(table: pd.DataFrame) -> None:
    rows = [[*map(str, row)] for row in (table.columns, *table.itertuples(index=False))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]) for first, *rest in rows)
    say("\n" + "\n".join(lines) + "\n")


def print_plan(scenario: Scenario, label: str, plan: Plan) -> None:
    for number, train in enumerate(scenario.trains):
        say(f"The {label} plan" + f" for {train.name}" * (len(scenario.seats) > 1))
        for heading, trips in words.plan_sections(scenario, plan, number):
            say(f"  {heading}")
            for line in _run_together(trips) if len(trips) > _MOST_LINES or len(scenario.seats) > 1 else trips:
                say(f"    {line}")


def _run_together(trips: list[str]) -> list[str]:
    lines: list[str] = []
    for trip in trips:
        if lines and len(lines[-1]) + len(trip) + 6 < _WIDTH:
            lines[-1] += f"; {trip}"
        else:
            lines.append(trip)
    return lines


def print_written(*paths: object) -> None:
    say(f"Wrote {', '.join(map(str, paths))}", err=True)


def save(
    result: pd.DataFrame,
    out: Path,
    contents: Mapping[Path, str],
    force: bool,
    outdated: Iterable[Path] = (),
    plan_files: Mapping[str, str] | None = None,
) -> None:
    """Write a result's files, then its report."""

    def report() -> str:
        from tbs_sim.report.pages import report_text

        return report_text(result, command_line(), plan_files)

    write_with_report(contents, out / "report.html", report, force, outdated)
