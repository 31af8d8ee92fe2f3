"""Printing results."""

import json
import os
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click
import pandas as pd

from tbs_sim.files.documents import FORMAT
from tbs_sim.files.writing import json_text
from tbs_sim.model.plan import Plan
from tbs_sim.model.scenario import Scenario
from tbs_sim.report import words

_WIDTH = 100
_MOST_LINES = 10  # of trips under one heading; more are run together


@contextmanager
def before_saving() -> Iterator[None]:
    """Around printing that files follow: a reader that leaves early, such as `head`, must not cost the user those."""
    try:
        yield
    except BrokenPipeError:
        # Python flushes standard output at exit, and would fail again.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def print_json(content: dict[str, Any]) -> None:
    """In ASCII, so that it survives any console encoding."""
    plain = {
        key: value.to_dict("records") if isinstance(value, pd.DataFrame) else value for key, value in content.items()
    }
    click.echo(json.dumps(json.loads(json_text({"format": FORMAT, **plain}))))


def print_text(*paragraphs: str) -> None:
    for paragraph in paragraphs:
        click.echo(textwrap.fill(paragraph, _WIDTH, break_on_hyphens=False, break_long_words=False))


def print_table(table: pd.DataFrame) -> None:
    rows = [[*map(str, row)] for row in (table.columns, *table.itertuples(index=False))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]) for first, *rest in rows)
    click.echo("\n" + "\n".join(lines) + "\n")


def print_plan(scenario: Scenario, label: str, plan: Plan) -> None:
    click.echo(f"The {label} plan")
    for heading, trips in words.plan_sections(scenario, plan):
        click.echo(f"  {heading}")
        lines = [""]
        for trip in trips:
            if len(trips) > _MOST_LINES and lines[-1] and len(lines[-1]) + len(trip) + 6 < _WIDTH:
                lines[-1] += f"; {trip}"
            else:
                lines.append(trip)
        for line in lines[1:]:
            click.echo(f"    {line}")


def print_written(*paths: object) -> None:
    click.echo(f"Wrote {', '.join(map(str, paths))}", err=True)
