import ast
import io
import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import tbs_sim
from tests.helpers import FIVE_STOP_PLAN, ROOT

CONTRACT = {"policy", "revenue", "revenue_low", "revenue_high", "customers", "tickets", "rejected", "load_factor"}
LAYERS = [
    {"version", "errors", "meters"},
    {"model", "kernels"},
    {"customers", "reference"},
    {"files", "policies"},
    {"importing", "results"},
    {"runs"},
    {"search", "fitting"},
    {"experiments"},
    {"report"},
    {"figures"},
    {"reproduction"},
    {"__init__", "cli"},
    {"__main__"},
]


def test_json_is_one_object_with_the_contracts_fields(run, five_stop):
    words = (
        "simulate",
        "five-stop",
        "--policy",
        "pblc",
        "--draws",
        50,
        "--seed",
        3,
        "--scale",
        1.1,
        "--no-diversion",
        "--json",
    )
    printed = json.loads(run(*words).stdout)
    assert (printed["format"], printed["seed"], printed["draws"]) == (1, 3, 50)
    assert printed["results"][0].keys() >= CONTRACT
    assert printed["results"] == tbs_sim.simulate(
        five_stop.replace(scale=1.1, diversion=None), "pblc", draws=50, seed=3
    ).to_dict("records")
    assert json.loads(run(*words, "--threads", 1).stdout) == json.loads(run(*words, "--threads", 99).stdout) == printed
    assert json.loads(run(*words, "--draws", 1).stdout)["results"][0]["revenue_low"] is None


def test_compare_writes_its_folder_once_and_its_command_repeats_it(run, here):
    (here / "quick.json").write_text('{"format": 1, "budget": 200000, "generations": 30}')
    words = ("compare", "five-stop", "--settings", "quick.json", "--draws", 100, "--bound-draws", 5, "--out", "out")
    printed = run(*words).stdout
    assert all(text in printed for text in ("assumed diversion", "A → E, 80 USD", "first 5 draws", "hindsight"))
    summary = pd.read_csv("out/summary.csv").set_index("policy")
    for file, policy in (("plan.json", "tbs"), ("plan-tbs-release.json", "tbs-release"), ("plan-pblc.json", "pblc")):
        (again,) = json.loads(run("simulate", "five-stop", "--plan", f"out/{file}", "--draws", 100, "--json").stdout)[
            "results"
        ]
        assert (again["policy"], again["revenue"]) == (policy, pytest.approx(summary.revenue[policy]))
    assert "exists" in run(*words, status=2).stderr
    command = (here / "out/report.html").read_text("utf-8").split("<pre>tbs-sim ")[1].split("</pre>")[0]
    assert run(*command.split(), "--force").stdout == printed


@pytest.mark.parametrize(
    ("words", "saved"),
    [
        ("compare --settings quick.json --policies tbs --out out", "out/plan.json"),
        ("optimize --settings quick.json --out plan.json", "plan.json"),
        ("shapes --settings quick.json --shapes 2x2 --out plan.json", "plan.json"),
        ("tune --factor population=7,15 --replicates 2 --budget 2000 --out out", "out/settings.json"),
    ],
)
def test_files_are_saved_when_nobody_reads_the_output(here, words, saved):
    (here / "quick.json").write_text('{"budget": 2000, "generations": 5}')
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        command = [sys.executable, "-m", "tbs_sim", *words.split(), "five-stop", "--draws", "20"]
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads((here / saved).read_text("utf-8"))["format"] == 1


def test_replay_prints_csv(run, here):
    tbs_sim.save_plan(FIVE_STOP_PLAN, "plan.json")
    (here / "r.csv").write_text("draw,choices\n0,8|wait\n0,3\n0,5\n")
    table = pd.read_csv(
        io.StringIO(run("replay", "five-stop", "r.csv", "--plan", "plan.json").stdout), keep_default_na=False
    )
    assert table[["outcome", "product", "fare", "seat", "source"]].values.tolist() == [
        ["after_waiting", "8", 60, "41", "pool"],
        ["first_choice", "3", 30, "41", "bucket 2"],
        ["rejected", "", 0, "", ""],
    ]


def test_init_writes_a_scenario_that_checks_clean(run):
    run("init", "mine")
    checked = run("check", "mine")
    assert ("The bottleneck is Junction → Hills." in checked.stdout, checked.stderr) == (True, "")
    assert "exists" in run("init", "mine", status=2).stderr


def test_shapes_and_row_effects_print_their_tables(run, here):
    (here / "quick.json").write_text('{"budget": 200000, "generations": 30}')
    assert (
        "the best is 3×4"
        in run("shapes", "five-stop", "--shapes", "1x1,3x4", "--settings", "quick.json", "--out", "p.json").stdout
    )
    assert "A → D" in run("sensitivity", "five-stop", "--plan", "p.json", "--draws", 50).stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("check ankara-istambul", "Did you mean 'ankara-istanbul'"),
        ("simulate five-stop", "--policy NAME or --plan FILE"),
        ("simulate five-stop --plan gone.json", "gone.json: cannot read"),
        ("simulate five-stop --policy fcfs --threads 0", "--threads is 0"),
        ("simulate five-stop --policy fcfs --scale inf", "scale is inf"),
        ("simulate five-stop --policy fcfs --draws many", "not a valid integer"),
        ("optimize five-stop --buckets 0", "buckets is 0"),
        ("optimize five-stop --out .", "is a folder"),
        ("compare five-stop --policies tbz", "Did you mean 'tbs'"),
        ("shapes five-stop --shapes 3by4", "2x5,3x4"),
        ("tune five-stop --factor population", "population=30,60,120"),
        ("sweep train-size", "--out DIR"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(run, words, message):
    result = run(*words.split(), status=2)
    assert (message in result.stderr, result.stdout) == (True, "")


def test_ctrl_c_ends_a_long_run_cleanly():
    words = [sys.executable, "-m", "tbs_sim", "simulate", "twenty-stop", "--policy", "fcfs", "--draws", "50000000"]
    with subprocess.Popen(
        words, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        shown = b""
        while b"Simulating" not in shown and process.poll() is None:
            shown += process.stderr.read1()
        process.send_signal(signal.SIGINT)
        shown += process.communicate(timeout=60)[1]
    assert (process.returncode, b"Traceback" in shown) == (130, False)


def test_help_loads_nothing_heavy(python):
    script = "import sys, tbs_sim.cli; print({'numpy', 'numba', 'pandas', 'pydantic'} & set(sys.modules))"
    assert python("-c", script).stdout.strip() == "set()"


def test_every_public_name_resolves_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    for module in (tbs_sim, tbs_sim.figures):
        for name in set(module.__all__) - {"__version__", "figures"}:
            assert getattr(module, name).__doc__, name
            assert f"`{name}" in manual, name


def test_imports_run_one_way():
    rank = {part: level for level, parts in enumerate(LAYERS) for part in parts}
    for path in (ROOT / "tbs_sim").rglob("*.py"):
        own = path.relative_to(ROOT / "tbs_sim").parts[0].removesuffix(".py")
        modules = [
            node.module for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
        ]
        used = {module.split(".")[1] for module in modules if module.startswith("tbs_sim.")} - {own}
        assert all(rank[part] < rank[own] for part in used), path
        assert own != "reference" or used <= {"model"}, "the reference shares nothing with the kernels"
