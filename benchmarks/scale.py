"""Growth, memory, start-up and sweeps. Each size runs in a process of its own, for its peak memory."""

import json
import signal
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import tbs_sim
from benchmarks.baseline import random_plans
from benchmarks.lines import made_up_line, repeated
from benchmarks.release import MATRIX_STUDY
from benchmarks.timing import COMMAND, Race, Rows, process, seconds
from tbs_sim.experiments.study import load_study
from tbs_sim.experiments.sweep import run_study
from tbs_sim.policies.registry import Policy

USUAL = {"plans": 128, "draws": 1000, "stations": 6, "customers": 700, "trains": 3}


def time_size(plans: int, draws: int, stations: int, customers: int, trains: int) -> float:
    scenario = repeated(made_up_line(stations, customers), trains).replace(diversion={"other_train": 0.3})
    job = partial(tbs_sim.evaluate, scenario, random_plans(scenario, plans, 7), tbs_sim.sample(scenario, draws))
    return Race({"job": job}, 5).seconds("job")


def growth() -> Rows:
    sizes = {"usual": USUAL} | {f"10 × {name}": USUAL | {name: 10 * size} for name, size in USUAL.items()}
    runs = {
        name: process(f"import benchmarks.scale as s; print(s.time_size(**{size}))") for name, size in sizes.items()
    }
    return [
        {
            "size": name,
            **{key: f"{value:,}" for key, value in sizes[name].items()},
            "seconds": f"{float(run.output):.3f}",
            "× usual": f"{float(run.output) / float(runs['usual'].output):.1f}",
            "peak MB": f"{run.megabytes:.0f}",
        }
        for name, run in runs.items()
    ]


def time_simulate(draws: int) -> float:
    tbs_sim.simulate("ankara-istanbul", draws=100)
    return Race({"job": partial(tbs_sim.simulate, "ankara-istanbul", draws=draws)}, 3).seconds("job")


def streaming() -> Rows:
    runs = {
        draws: process(f"import benchmarks.scale as s; print(s.time_simulate({draws}))")
        for draws in (100_000, 1_000_000)
    }
    return [
        {
            "draws": f"{draws:,}",
            "seconds": f"{float(run.output):.2f}",
            "µs per draw": f"{1e6 * float(run.output) / draws:.2f}",
            "peak MB": f"{run.megabytes:.0f}",
        }
        for draws, run in runs.items()
    ]


def _answer_to_ctrl_c(*arguments: str) -> float:
    words = [sys.executable, "-m", "tbs_sim", *arguments]
    with subprocess.Popen(
        words, stderr=subprocess.DEVNULL, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as running:
        time.sleep(8)
        running.send_signal(signal.SIGINT)
        waited = seconds(running.wait)
    if running.returncode != 130:
        raise AssertionError(f"Ctrl-C ended the run with status {running.returncode}")
    return waited


def commands() -> Rows:
    small = ("simulate", "five-stop", "--policy", "fcfs", "--draws", 100)
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
        run = partial(process, COMMAND)
        times = {"`--help`": run("--help").seconds}
        times["first `simulate`, compiling its kernels"] = run(*small, NUMBA_CACHE_DIR=cache).seconds
        times["small `simulate`, compiled"] = run(*small, NUMBA_CACHE_DIR=cache).seconds
        for name in ("ankara-istanbul-day", "beijing-shanghai"):
            times[f"`compare {name} --out DIR`"] = run("compare", name, "--out", f"{out}/{name}").seconds
        Path(out, "study.toml").write_text(MATRIX_STUDY.format(policies='"fcfs", "pblc"', matrices=15_000))
        times["Ctrl-C during a sweep over matrices"] = _answer_to_ctrl_c("sweep", f"{out}/study.toml", "--out", out)
    times["Ctrl-C during a long `simulate`"] = _answer_to_ctrl_c(*map(str, small[:-1]), "50000000")
    return [
        {"command": name, "seconds": f"{taken:.2f}" if taken < 10 else f"{taken:.0f}"} for name, taken in times.items()
    ]


def time_sweep(matrices: int) -> list[float]:
    """Seconds per draw and policy: of a stored sweep, and of `simulate` just before and after it."""
    scenario = tbs_sim.load_scenario("ankara-istanbul")
    plan = tbs_sim.optimize(scenario, settings=tbs_sim.SearchSettings(budget=2_000_000, generations=100)).plan
    policies: list[Policy] = ["fcfs", "pblc", plan]
    study = {"scenario": scenario, "policies": policies, "draws": 1000, "uncertainty": {"matrices": matrices}}

    def plain(draws: int) -> float:
        return seconds(lambda: [tbs_sim.simulate(scenario, each, draws=draws) for each in policies]) / draws / 3

    few = load_study(study | {"uncertainty": {"matrices": 3}})
    last = few.grid.cell(few.grid.size - 1).scenario
    alone = [tbs_sim.simulate(last, each, draws=1000).revenue[0] for each in policies]
    if run_study(few, None, None, False).revenue.tolist()[-len(policies) :] != alone:
        raise AssertionError("a cell differs from simulate")
    with tempfile.TemporaryDirectory() as folder:
        before, swept, after = plain(100_000), seconds(partial(tbs_sim.sweep, study, folder)), plain(100_000)
    return [swept / matrices / 3000, (before + after) / 2]


def sweeps() -> Rows:
    rows: Rows = []
    for matrices in (1500, 15_000):
        run = process(f"import benchmarks.scale as s; print(s.time_sweep({matrices}))")
        swept, plain = json.loads(run.output)
        costs = {
            "sweep, µs": f"{1e6 * swept:.2f}",
            "`simulate`, µs": f"{1e6 * plain:.2f}",
            "ratio": f"{swept / plain:.2f}",
        }
        rows.append(
            {
                "matrices": f"{matrices:,}",
                "seconds": f"{swept * matrices * 3000:.0f}",
                **costs,
                "peak MB": f"{run.megabytes:.0f}",
            }
        )
    return rows


def importing() -> Rows:
    """Whole commands, on inputs whose extent is far larger than what they hold."""
    rng, cases = np.random.default_rng(0), Path(__file__).parents[1] / "tests/cases/workbooks"
    ends = np.sort([rng.choice(20, 2, replace=False) for _ in range(200_000)])
    stamps = pd.date_range("2031-01-01", periods=20_000, freq="h").repeat(10)
    table = pd.DataFrame({"date": stamps, "from": ends[:, 0] + 100, "to": ends[:, 1] + 100, "passengers": 3})
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(f"{folder}/long.csv", index=False)
        table.to_excel(f"{folder}/long.xlsx", index=False)
        table[["from", "to"]].drop_duplicates().assign(fare=9).to_csv(f"{folder}/fares.csv", index=False)
        line, rows = ",".join(map(str, range(100, 120))), list[dict[str, object]]()
        for name, stations, fares, demand in (
            ("a matrix, and a stray cell in the last row", "A,B,C", cases / "fares.csv", cases / "stray-cell.xlsx"),
            ("200,000 rows with 20,000 time stamps, CSV", line, f"{folder}/fares.csv", f"{folder}/long.csv"),
            ("the same, xlsx", line, f"{folder}/fares.csv", f"{folder}/long.xlsx"),
        ):
            given = ("--stations", stations, "--capacity", 99, "--fares", fares, "--demand", demand)
            run = process(COMMAND, "import", *given, "--out", f"{folder}/out", "--force")
            rows.append({"demand": name, "seconds": f"{run.seconds:.1f}", "peak MB": f"{run.megabytes:.0f}"})
    return rows
