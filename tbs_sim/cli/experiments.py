"""`sweep`, `benchmark`, `sensitivity` and `reproduce`."""

from pathlib import Path
from typing import Any

import click

import tbs_sim
from tbs_sim.cli import options
from tbs_sim.errors import InputError

_MOST_ROWS = 60


@click.command()
@click.argument("study")
@click.option("--out", type=options.PATH, help="The folder for results. The same command resumes there.")
@options.scheduler
@click.option("--dry-run", is_flag=True, help="Count the cells and estimate the time.")
@options.draws("the study's")
@click.option("--seed", type=int, help="In place of the study's.")
@options.threads
@options.as_json
@click.option("--force", is_flag=True, help="Discard the cells of a different study in the folder.")
def sweep(study: str, out: Path | None, dry_run: bool, as_json: bool, **rest: Any) -> None:
    """Run a grid of experiments.

    STUDY is a TOML file, or a built-in: demand-and-waiting, uncertain-matrix, train-size.
    """
    if dry_run:
        _print_estimate(study, out, rest["seed"], rest["draws"], as_json)
        return
    if out is None:
        raise InputError("there is no folder for the results; give --out DIR.")
    table = tbs_sim.sweep(study, out, **rest)

    from tbs_sim.cli import output
    from tbs_sim.experiments.uncertainty import spread
    from tbs_sim.report import verdicts, words

    record = table.attrs["provenance"]
    if as_json:
        output.print_json({"seed": record["seed"], "results": table, "provenance": record})
    else:
        output.print_text(f"{record['scenario']['name']}: {table.cell.nunique():,} cells, seed {record['seed']}")
        output.print_text(*verdicts.sweep_winners(table))
        shown = words.spread_table(spread(table)) if words.has_many_matrices(table) else words.sweep_columns(table)
        output.print_table(words.plain_table(shown.head(_MOST_ROWS)))
        output.print_text(*[f"The first {_MOST_ROWS} of {len(shown):,} rows."] * (len(shown) > _MOST_ROWS))
        output.print_text(*["Diversion follows an assumed matrix."] * bool((table.matrix == "assumed").any()))
        output.print_text(*verdicts.knowledge(table))
    output.save(table, out, {}, force=True)
    output.print_written(*(out / name for name in ("results.parquet", "results.csv", "report.html")))


def _print_estimate(study: str, out: Path | None, seed: int | None, draws: int | None, as_json: bool) -> None:
    from tbs_sim.cli import output
    from tbs_sim.experiments.estimate import estimate

    cost = estimate(study, out, seed, draws)
    if as_json:
        output.print_json(cost)
    else:
        output.print_text(
            "{cells:,} cells × {policies} policies × {draws:,} draws; {cells_left:,} cells and {searches:,} "
            "searches to do.".format(**cost),
            f"Estimated time on this machine: {cost['seconds']:,.1f} s.",
        )


@click.command()
@click.option("--policies", metavar="A,B", help="Only these, with fcfs and bound.  [default: all]")
@click.option("--scenarios", metavar="A,B", help="Only these of the suite.")
@click.option("--out", type=options.PATH, required=True, help="The folder for results. The same command resumes there.")
@options.scheduler
@options.draws("500")
@options.seed
@options.threads
@options.as_json
@click.option("--force", is_flag=True, help="Discard the cells of a different benchmark in the folder.")
def benchmark(policies: str | None, scenarios: str | None, out: Path, as_json: bool, **rest: Any) -> None:
    """Rank policies on the built-in suite of scenarios."""
    from tbs_sim.cli import output
    from tbs_sim.report import verdicts, words

    table = tbs_sim.benchmark(
        options.listed(policies), out, scenarios=options.listed(scenarios), **options.given(**rest)
    )
    if as_json:
        record = table.attrs["provenance"]
        output.print_json({"seed": record["seed"], "league": table.league, "results": table, "provenance": record})
    else:
        output.print_text(*verdicts.league_verdict(table.league, table.scenario.nunique()))
        output.print_table(words.league_table(table.league))
        output.print_text(verdicts.LEAGUE_METHOD)
    output.save(table, out, {}, force=True)
    output.print_written(*(out / name for name in ("results.parquet", "results.csv", "report.html")))


@click.command()
@options.scenario
@options.policy
@click.option("--sobol", is_flag=True, help="Give Sobol' indices of a few factors, in place of the rows' effects.")
@click.option(
    "--factor",
    "factors",
    multiple=True,
    metavar="NAME=LOW,HIGH",
    help="buy_up, wait, other_train, scale, shock or capacity; implies --sobol. Repeatable.",
)
@click.option("--samples", type=int, help="For --sobol: a power of two.  [default: 128]")
@click.option("--frozen", is_flag=True, help="For --sobol: keep the policy on the scenario's own demand.")
@options.scheduler
@options.draws("2000, or 500 with --sobol")
@options.seed
@options.threads
@options.as_json
def sensitivity(
    scenario: Any,
    policy: Any,
    sobol: bool,
    factors: tuple[str, ...],
    samples: int | None,
    frozen: bool,
    as_json: bool,
    **rest: Any,
) -> None:
    """Rank the diversion matrix's rows, or factors, by their effect on revenue."""
    from tbs_sim.cli import output
    from tbs_sim.report import words

    if sobol or factors or samples is not None:
        ranges: Any = options.named_numbers("--factor", factors, "wait=0,0.6")
        table = tbs_sim.sobol(scenario, policy, ranges, frozen=frozen, **options.given(samples=samples, **rest))
    else:
        table = tbs_sim.row_effects(scenario, policy, **options.given(**rest))
    if as_json:
        output.print_json({"results": table, "provenance": table.attrs["provenance"]})
    else:
        output.print_text(words.setting(table.attrs["provenance"]))
        output.print_table(words.plain_table(table))
        if (follows := table.attrs["provenance"].get("follows_demand")) is not None:
            anew = "The policy is made anew for each point's demand; --frozen keeps it on the scenario's own."
            output.print_text(anew if follows else "The policy stays the same as the factors vary.")


@click.command()
@click.option("--out", type=options.PATH, required=True, help="A folder for report.html and the tables.")
@click.option("--quick", is_flag=True, help="Fewer draws, cells and generations.")
@options.seed
@options.threads
@options.as_json
@options.force
def reproduce(out: Path, as_json: bool, **rest: Any) -> None:
    """Rerun the paper's experiments, and judge its claims."""
    from tbs_sim.cli import output

    claims = tbs_sim.reproduce(out, **rest)["claims"]
    if as_json:
        output.print_json({"seed": rest["seed"], "claims": claims})
    else:
        output.print_text(
            *(f"{verdict}: {claim} {reason}" for claim, verdict, reason in claims.itertuples(index=False))
        )
    output.print_written(f"{out / 'report.html'}, with the tables beside it")


COMMANDS = (sweep, benchmark, sensitivity, reproduce)
