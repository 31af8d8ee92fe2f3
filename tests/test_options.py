"""Every command and option, run as a user runs it: the installed script, in a fresh process."""

import json
import shlex

import click
import pandas as pd
import pytest

import tbs_sim
from tbs_sim.cli import commands
from tests.helpers import FIVE_STOP_PLAN

FILES = {
    "quick.json": '{"budget": 20000, "generations": 5}',
    "requests.csv": "draw,choices\n0,8|wait\n0,3\n",
    "study.toml": 'scenario = "five-stop"\npolicies = ["fcfs"]\n[grid]\nscale = [1, 2]',
    "out/report.html": "of an earlier run",
}
VARIED = "five-stop --scale 1.1 --no-diversion"
RUN = "--draws 30 --seed 4 --threads 1 --json"
SEARCH = "--buckets 2 --cells 3 --release"


def ran_as_asked(shown):
    record = shown["provenance"]
    source = record.get("customers", record["scenario"])
    assert (source["demand"]["scale"], source["diversion"]) == (1.1, "none")
    assert (record.get("draws", 30), record["seed"] or 4) == (30, 4)
    return True


def read(name):
    with open(name, encoding="utf-8") as file:
        return json.load(file)


# A command, and what must then hold of the JSON or text that it prints.
USES = {
    f"compare {VARIED} {RUN} --plan plan.json --policies tbs-release,hindsight --bound-draws 9 --frozen"
    " --buckets 2 --cells 3 --settings quick.json --out out --force": lambda shown: (
        ran_as_asked(shown)
        and shown["provenance"]["searches"]["tbs-release"]["cells"] == 3
        and len(shown["results"]) == 4
    ),
    f"simulate {VARIED} {RUN} --policy tbs --plan plan.json --frozen --log a.csv --request-log b.csv --force": (
        lambda shown: (
            ran_as_asked(shown)
            and len(pd.read_csv("a.csv"))
            == (pd.read_csv("b.csv").sold == "yes").sum()
            == round(30 * shown["results"][0]["tickets"])
        )
    ),
    f"replay {VARIED} requests.csv --policy tbs --plan plan.json --json": lambda shown: (
        ran_as_asked(shown) and shown["results"][0]["seat"] == "41"
    ),
    f"optimize {VARIED} {RUN} {SEARCH} --preset paper --settings quick.json --population 9 --generations 7"
    " --stagnation 50 --seconds 500 --budget 9000 --checkpoint search.json --out plan.json --force": lambda shown: (
        ran_as_asked(shown) and len(read("search.json")["history"]) == 7 and read("plan.json")["release"] is not None
    ),
    f"shapes {VARIED} {RUN} --shapes 1x2,2x2 --release --settings quick.json --out plan.json --force": lambda shown: (
        ran_as_asked(shown) and len(shown["results"]) == 2 and read("plan.json")["release"] is not None
    ),
    f"tune {VARIED} {RUN} {SEARCH} --factor population=8,16 --replicates 2 --budget 9000"
    " --preset paper --out out --force": (
        lambda shown: ran_as_asked(shown) and read("out/settings.json")["preset"] == "paper"
    ),
    f"sweep study.toml {RUN} --out out --force": lambda shown: (
        shown["seed"] == 4 and pd.read_parquet("out/results.parquet").draws.tolist() == [30, 30]
    ),
    "optimize five-stop --policy pblc-searched --matrices 3 --concentration 5 --settings quick.json --json": (
        lambda shown: shown["plan"]["policy"] == "pblc" and shown["regret"][-1]["matrix"] == "mean"
    ),
    f"benchmark {RUN} --policies pblc --scenarios five-stop,family-01 --out out --force": lambda shown: (
        len(shown["league"]) == 2 and pd.read_parquet("out/results.parquet").draws.tolist() == [30] * 6
    ),
    "sweep train-size --dry-run": lambda shown: "5 cells" in shown,
    f"sensitivity {VARIED} {RUN} --policy tbs --plan plan.json --sobol --factor scale=0.5,1 --samples 8 --frozen": (
        lambda shown: ran_as_asked(shown) and [row["factor"] for row in shown["results"]] == ["scale"]
    ),
    "init out --force": lambda _shown: tbs_sim.load_scenario("out").capacity == 80,
    f"check {VARIED} --plan plan.json --json": ran_as_asked,
    "--version": lambda shown: tbs_sim.__version__ in shown,
}
# Run in a fresh process too, by tests that have their costly inputs or results.
ELSEWHERE = {
    "sweep --scheduler": "test_cluster",
    "sensitivity --scheduler": "test_cluster",
    "benchmark --scheduler": "test_cluster",
    "import --stops": "test_days",
}


@pytest.mark.parametrize("words", USES, ids=lambda words: words.split()[0])
def test_a_command_with_all_its_options(command, here, words):
    tbs_sim.save_plan(FIVE_STOP_PLAN, "plan.json")
    (here / "out").mkdir()
    for name, text in FILES.items():
        (here / name).write_text(text)
    printed = command(*shlex.split(words)).stdout
    assert USES[words](json.loads(printed) if "--json" in words else printed)


def test_no_option_is_left_out():
    from tests import test_fit, test_import, test_reports

    lines = [
        *USES,
        *ELSEWHERE,
        test_import.EVERY_OPTION,
        test_import.EVERY_LONG_OPTION,
        test_reports.REPRODUCE,
        *test_fit.COMMANDS,
    ]
    used = {(line.split()[0], word) for line in lines for word in line.split()}
    offered = {
        (name, option.opts[0])
        for name, each in commands.commands.items()
        for option in each.params
        if isinstance(option, click.Option)
    }
    assert offered <= used, offered - used
