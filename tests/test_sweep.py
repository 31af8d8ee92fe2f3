import json
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import filelock
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tbs_sim
from tbs_sim import InputError, evaluate, sample, simulate, sweep
from tbs_sim.experiments import batches, store
from tbs_sim.experiments.matrices import Around
from tbs_sim.experiments.sensitivity import sobol_indices
from tbs_sim.experiments.study import load_study
from tbs_sim.files.builtin import builtin
from tests.helpers import FIVE_STOP_PLAN, line_of

STUDY = """
format = 1
scenario = "five-stop"
policies = ["fcfs", "pblc", "plan.json"]
draws = 200
seed = 1

[grid]
scale = [0.9, 1.0]
wait = [0.0, 0.1, 0.6]
"""
BASE = {"scenario": "five-stop", "policies": ["fcfs", FIVE_STOP_PLAN], "draws": 100, "seed": 1}
BRIEF = {"budget": 100_000, "generations": 20}


def assert_same(table, other):
    pd.testing.assert_frame_equal(table, other, check_exact=True)


@pytest.fixture
def study(here):
    tbs_sim.save_plan(FIVE_STOP_PLAN, "plan.json")
    (here / "study.toml").write_text(STUDY)
    return here / "study.toml"


@pytest.fixture
def cells_run(monkeypatch):
    """One task per cell, and the list of the cells that have run."""
    ran, begun = [], tbs_sim.experiments.executors.begun
    monkeypatch.setattr(batches, "_MOST_CELLS", 1)
    monkeypatch.setattr("tbs_sim.experiments.executors.begun", lambda task: ran.extend(task.cells) or begun(task))
    return ran


def test_each_cell_equals_simulate_and_is_paired_with_the_baseline(run, study, five_stop):
    run("sweep", study, "--out", "out")
    table = pd.read_parquet("out/results.parquet")
    assert (len(table), table.attrs["provenance"]["seed"]) == (18, 1)
    np.testing.assert_allclose(pd.read_csv("out/results.csv").revenue, table.revenue, rtol=1e-14)
    runs = {}
    for row in table.itertuples():
        scenario = five_stop.replace(scale=row.scale, diversion=tbs_sim.assumed_diversion(five_stop, 0, row.wait))
        alone = simulate(scenario, FIVE_STOP_PLAN if row.policy == "tbs" else row.policy, draws=200, seed=1)
        assert table.loc[row.Index, alone.columns].tolist() == alone.iloc[0].tolist()
        runs.setdefault(row.policy, []).append(alone.revenues[row.policy])
    paired = stats.ttest_rel(runs["tbs"][-1], runs["tbs"][0]).confidence_interval()
    assert table[["from_baseline_low", "from_baseline_high"]].iloc[-1].tolist() == pytest.approx(paired)
    distinct = table.groupby(["policy", "scale"]).revenue.nunique()
    assert distinct[["fcfs", "pblc"]].tolist() == [1] * 4, "waiting leaves them exactly as they were"
    assert distinct["tbs"].min() == 3


def test_every_axis(five_stop):
    grid = {"capacity": [100, 50], "buy_up": [0.3], "wait": [0.2], "arrivals": ["long-first"], "pool": ["exact"]}
    grid |= {"rebuy": ["immediate"], "max_attempts": [2], "shock": [0.1]}
    table = sweep(BASE | {"grid": grid, "baseline": {"capacity": 50}})
    point = {name: values[-1] for name, values in grid.items() if name not in ("buy_up", "wait")}
    scenario = five_stop.replace(**point, diversion=tbs_sim.assumed_diversion(five_stop, 0.3, 0.2))
    halved = tbs_sim.BucketPlan([tbs_sim.Bucket(each.seats // 2, each.products) for each in FIVE_STOP_PLAN.buckets])
    assert (
        table.revenue[2:].tolist()
        == evaluate(scenario, ["fcfs", halved], sample(scenario, 100, 1)).mean(axis=1).tolist()
    )
    assert table.from_baseline[2:].tolist() == [0, 0]


def test_matrices_from_a_glob_equal_a_stack(here):
    stack = np.zeros((2, 10, 12))
    stack[0, :, 10], stack[1, 1, 0] = 0.5, 0.7
    for number, matrix in enumerate(stack):
        np.savetxt(f"m{number}.csv", matrix, delimiter=",")
    files, array = (sweep(BASE | {"grid": {"diversion": each}}) for each in ("m*.csv", stack))
    assert files.diversion.unique().tolist() == ["m0.csv", "m1.csv"]
    assert_same(files.drop(columns="diversion"), array.drop(columns="diversion"))
    assert array.revenue[1] != array.revenue[3]


def test_plans_are_held_fixed_or_searched_in_each_cell(five_stop):
    study = BASE | {"policies": ["tbs"], "grid": {"scale": [1, 0.4]}, "search": BRIEF}
    fixed, anew = sweep(study), sweep(study | {"plans": "reoptimize"})
    assert fixed.revenue[0] == anew.revenue[0]
    assert fixed.revenue[1] < anew.revenue[1]
    assert json.loads(anew.plan[0]) == fixed.attrs["provenance"]["plans"]["tbs"]


def test_splitting_cells_changes_nothing(monkeypatch):
    study = BASE | {"policies": ["fcfs", "hindsight"], "bound_draws": 15, "grid": {"diversion": ["none", "scenario"]}}
    whole = sweep(study)
    monkeypatch.setattr(batches, "TASK_CUSTOMERS", 70_000)
    assert_same(sweep(study), whole)
    assert whole.draws.tolist() == [100, 100, 100, 15]


def test_after_a_full_disk_only_the_missing_cells_run(study, cells_run, monkeypatch):
    unbroken, add = sweep(study), store.Store.add

    def fill_up(self, cells):
        if 4 in cells:
            raise sqlite3.OperationalError("database or disk is full")
        add(self, cells)

    with monkeypatch.context() as patch:
        patch.setattr(store.Store, "add", fill_up)
        with pytest.raises(OSError, match="disk is full"):
            sweep(study, "out")
    cells_run.clear()
    assert_same(sweep(study, "out"), unbroken)
    assert_same(sweep(study, "out"), unbroken)
    assert cells_run == [4, 5]


def test_killed_and_resumed_equals_unbroken(study, here):
    study.write_text(STUDY.replace("200", "40000"))
    description = load_study(study).description
    with subprocess.Popen(
        [sys.executable, "-m", "tbs_sim", "sweep", study, "--out", "out"], stderr=subprocess.DEVNULL
    ) as process:
        while len(store.finished_in(here / "out", description)) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert not (here / "out/results.parquet").exists()
    assert_same(sweep(study, "out"), sweep(study))


@pytest.mark.parametrize(
    ("file", "old", "new", "what"),
    [
        ("study.toml", "seed = 1", "seed = 2", "seed"),
        ("study.toml", "0.6", "0.5", "grid"),
        ("plan.json", '"4"', '"5"', "policies"),
        ("line/products.csv", ",80,", ",81,", "scenario"),
    ],
)
def test_a_changed_study_or_file_never_mixes_with_old_cells(study, here, five_stop, file, old, new, what):
    tbs_sim.save_scenario(five_stop, "line")
    study.write_text(STUDY.replace('"five-stop"', '"line"'))
    before = sweep(study, "out")
    (here / file).write_text((here / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=f"changed: .*{what}"):
        sweep(study, "out")
    assert_same(pd.read_parquet("out/results.parquet"), before)
    assert_same(sweep(study, "out", force=True), sweep(study))


def test_a_folder_in_use_or_with_others_files_is_left_alone(study, here):
    (here / "out").mkdir()
    with filelock.FileLock("out/.lock"), pytest.raises(InputError, match="another sweep"):
        sweep(study, "out")
    (here / "out/results.csv").write_text("mine")
    with pytest.raises(InputError, match="exists"):
        sweep(study, "out")
    assert (here / "out/results.csv").read_text() == "mine"


def test_a_dry_run_counts_and_writes_nothing(run, study, here):
    cost = json.loads(run("sweep", study, "--out", "out", "--dry-run", "--json").stdout)
    assert (cost["cells"], cost["cells_left"], cost["seconds"] > 0, (here / "out").exists()) == (6, 6, True, False)
    sweep(study, "out")
    assert "0 cells and 0 searches to do" in run("sweep", study, "--out", "out", "--dry-run").stdout


@pytest.mark.parametrize("name", builtin("study"))
def test_the_built_in_studies_load(run, name):
    assert json.loads(run("sweep", name, "--dry-run", "--json").stdout)["searches"] > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"grid": {"scael": [1]}}, "Did you mean 'scale'"),
        ({"grid": {"scale": 1}}, "list of values"),
        ({"grid": {"scale": [1, 1.0]}}, "repeats"),
        ({"grid": {"scale": [1, -1]}}, "scale is -1"),
        ({"grid": {"pool": ["split", "merge"]}}, "unknown pool rule 'merge'"),
        ({"grid": {"wait": [0.1, 0.9], "buy_up": [0.2]}}, "more than 1"),
        ({"grid": {"wait": [0.1], "diversion": ["none"]}}, "either"),
        ({"grid": {"diversion": "nothing*.csv"}}, "no file matches"),
        ({"grid": {"diversion": np.ones((2, 10, 12))}}, "matrix 0"),
        ({"grid": {"scale": np.linspace(0, 1, 400), "capacity": np.arange(1, 400)}}, "above the limit"),
        ({"grid": {"scale": [1]}, "baseline": {"scale": 2}}, "baseline has scale = 2"),
        ({"policies": ["fcfs", "fcfs"]}, "repeats"),
        ({"policies": ["fifo"]}, "unknown policy"),
        ({"policies": []}, "no policies"),
        ({"draw": 5}, "Did you mean 'draws'"),
    ],
)
def test_a_bad_study_is_refused_before_it_runs(here, change, message):
    with pytest.raises(InputError, match=message):
        sweep(BASE | change, "out")
    assert not (here / "out").exists()


def test_drawn_matrices_have_dirichlet_rows(five_stop):
    drawn = np.array([matrix.probability for matrix in Around(five_stop, 4000, 20, seed=0)])
    for column, mean in enumerate(five_stop.diversion.probability):
        assert stats.kstest(drawn[:, column], stats.beta(20 * mean, 20 * (1 - mean)).cdf).pvalue > 1e-4


def test_uncertainty_gives_the_spread_and_the_wins(here):
    summary = tbs_sim.uncertainty(
        "five-stop", ["fcfs", "pblc", FIVE_STOP_PLAN], matrices=30, concentration=2, draws=100, out="out"
    )
    revenue = pd.read_parquet("out/results.parquet").revenue.to_numpy().reshape(30, 3)
    np.testing.assert_allclose(summary.revenue_sd, revenue.std(axis=0, ddof=1), atol=1e-9)
    np.testing.assert_allclose(summary.wins, np.bincount(revenue.argmax(axis=1), minlength=3) / 30)
    assert tbs_sim.uncertainty("five-stop", [FIVE_STOP_PLAN] * 2, matrices=2, draws=9).wins.tolist() == [0.5, 0.5]
    assert summary.revenue_sd[1] > 1


def test_row_effects_find_the_row_that_matters():
    # Three are refused product 1, and half of them buy product 3; nobody is refused product 2.
    scenario = line_of(
        2,
        9,
        (0, 1, 10, 4),
        (0, 1, 20, 1),
        (0, 1, 50, 0),
        model="fixed",
        diversion=[[0, 0, 0.5, 0], [0, 0, 1, 0], [0] * 4],
    )
    effects = tbs_sim.row_effects(scenario, tbs_sim.LimitPlan({"1": 1, "2": 1, "3": 7}))
    assert effects["product"].tolist() == ["1", "2", "3"]
    assert effects.effect_low[0] < 75 < effects.effect_high[0]
    assert effects.effect[1:].tolist() == [0, 0]


def test_sobol_indices(run):
    first, second = np.split(stats.qmc.Sobol(4, seed=0).random(1024), 2, axis=1)
    points = np.concatenate(
        [first, second, np.column_stack([second[:, 0], first[:, 1]]), np.column_stack([first[:, 0], second[:, 1]])]
    )
    np.testing.assert_allclose(sobol_indices(9000 + points @ [1, 2], 1024, 0)["first_order"], [0.2, 0.8], atol=0.01)
    words = ("sensitivity", "five-stop", "--policy", "fcfs", "--factor", "scale=0.3,1", "--factor", "wait=0,0.5")
    scale, wait = json.loads(run(*words, "--samples", 64, "--draws", 50, "--json").stdout)["results"]
    assert (scale["total"], wait["total"]) == (pytest.approx(1, abs=0.1), 0)
    assert "power of two" in run(*words, "--samples", 100, status=2).stderr


def test_someone_elses_database_is_left_alone(study, here):
    (here / "out").mkdir()
    with closing(sqlite3.connect("out/cells.sqlite")) as database:
        database.execute("CREATE TABLE notes (text)")
    before = (here / "out/cells.sqlite").read_bytes()
    with pytest.raises(InputError, match="not a sweep's file"):
        sweep(study, "out")
    assert (here / "out/cells.sqlite").read_bytes() == before


def test_one_factor_explains_everything(five_stop):
    (row,) = tbs_sim.sobol(five_stop, "pblc", {"scale": (0.5, 1)}, samples=64, draws=20, frozen=True).itertuples()
    assert (row.first_order, row.total) == pytest.approx((1, 1), abs=0.1)


@pytest.mark.parametrize("more", [[], ["--dry-run"]])
def test_a_locked_store_is_said_to_be_locked(run, study, monkeypatch, more):
    sweep(study, "out")
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *given, **options: connect(*given, **options, timeout=0.01))
    with closing(connect("out/cells.sqlite")) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert "another program has it locked" in run("sweep", study, "--out", "out", *more, status=1).stderr


def test_a_dry_run_after_a_kill_inside_a_transaction_counts_the_finished_cells(run, python, study, here):
    sweep(study, "out")
    python(
        "-c",
        "import os, sqlite3; store = sqlite3.connect('out/cells.sqlite'); store.execute('PRAGMA cache_size = 1');"
        "store.executemany('INSERT INTO cells VALUES (?, ?)', ((at, 'x' * 9000) for at in range(9, 99))); os._exit(0)",
    )
    before = {path: path.read_bytes() for path in here.glob("out/cells*")}
    assert len(before) == 2, "the journal is left"
    assert json.loads(run("sweep", study, "--out", "out", "--dry-run", "--json").stdout)["cells_left"] == 0
    assert {path: path.read_bytes() for path in here.glob("out/cells*")} == before
