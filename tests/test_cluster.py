"""Sweeps on a real Dask cluster on loopback, started by the manual's own commands. No fixture leaves a client."""

import re
import shlex
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numba
import pandas as pd
import psutil
import pytest
from distributed import Client, default_client

import tbs_sim
from tbs_sim import sweep
from tbs_sim.experiments import batches, store
from tbs_sim.experiments.study import load_study
from tests.helpers import FIVE_STOP_PLAN, ROOT, script

pytestmark = pytest.mark.xdist_group("cluster")
MANUAL = re.search(r"```console\n(dask scheduler.*?)```", (ROOT / "docs/sweeps.md").read_text("utf-8"), re.DOTALL)[1]
STUDY = {
    "scenario": "five-stop",
    "policies": ["fcfs", "pblc", FIVE_STOP_PLAN, "hindsight"],
    "draws": 3000,
    "grid": {"scale": [0.8, 0.9, 1.0, 1.1], "wait": [0.0, 0.3, 0.6]},
}
LONG_STUDY = (
    'scenario = "five-stop"\npolicies = ["fcfs"]\ndraws = 100000\n[grid]\nscale = [0.8, 0.9, 1, 1.1, 1.2, 1.3, 1.4]'
)


class Cluster:
    """The manual's three commands, with this machine as HEAD and a port that is free."""

    def __init__(self, folder):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        text = MANUAL.replace("HEAD", "127.0.0.1").replace("8786", str(self.port))
        self.words = [shlex.split(line, comments=True) for line in text.splitlines()]
        self.folder, self.address, self.started = folder, self.words[1][2], []

    def _start(self, program, *words):
        self.started.append(psutil.Popen([script(program), *words], cwd=self.folder, stderr=subprocess.DEVNULL))
        return self.started[-1]

    def scheduler(self):
        process = self._start(*self.words[0], "--port", str(self.port), "--dashboard-address", "127.0.0.1:0")
        while not any(each.status == "LISTEN" and each.laddr.port == self.port for each in process.net_connections()):
            assert process.poll() is None
            time.sleep(0.05)
        return process

    def worker(self):
        return self._start(*self.words[1], "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0")

    def sweep(self):
        return subprocess.Popen(
            [script("tbs-sim"), *self.words[2][1:]], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )

    def kill(self, process):
        self.started.remove(process)
        if process.poll() is None:
            for each in (*process.children(recursive=True), process):
                each.kill()
        process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in [*self.started]:
            self.kill(process)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("elsewhere")) as running:
        running.scheduler(), running.worker()
        yield running


def assert_same(table, other):
    pd.testing.assert_frame_equal(table, other, check_exact=True)


def test_the_manuals_commands_give_the_local_table(cluster, command, here, five_stop):
    """The workers run in another folder, where these relative names mean nothing."""
    tbs_sim.save_scenario(five_stop, "line")
    study = 'scenario = "line"\npolicies = ["tbs", "dynamic"]\ndraws = 50\nplans = "reoptimize"\n'
    (here / "study.toml").write_text(
        study + '[grid]\ndiversion = ["none", "line/diversion.csv"]\n[search]\nbudget = 50000\ngenerations = 9'
    )
    command(*cluster.words[2][1:])
    assert_same(pd.read_parquet("results/results.parquet"), sweep("study.toml"))
    words = ("sensitivity", "line", "--policy", "pblc", "--draws", 50)
    assert command(*words, "--scheduler", cluster.address).stdout == command(*words).stdout


def keep_some(product, time, sold, free, settings):
    return product > 3 or free.min() > settings[0]


def test_a_users_policy_and_the_benchmark_run_on_workers_that_lack_its_module(cluster, command):
    study = STUDY | {"policies": [tbs_sim.CustomPolicy("keep", keep_some, [0])], "grid": {"keep": [0, 5, 20]}}
    assert_same(sweep(study, scheduler=cluster.address), sweep(study))
    command(
        "benchmark", "--policies", "pblc", "--scenarios", "family-02", "--out", "out", "--scheduler", cluster.address
    )
    local = tbs_sim.benchmark(["pblc"], scenarios=["family-02"])
    assert pd.read_parquet("out/results.parquet").revenue.tolist() == local.revenue.tolist()


@pytest.mark.parametrize("customers", [6e7, 3e6], ids=["batched", "split"])
def test_an_address_or_a_client_that_is_not_the_default_gives_the_local_table(cluster, monkeypatch, customers):
    local = sweep(STUDY)
    monkeypatch.setattr(batches, "TASK_CUSTOMERS", customers)
    assert_same(sweep(STUDY, scheduler=cluster.address), local)
    with Client(cluster.address, set_as_default=False) as client:
        assert_same(sweep(STUDY, scheduler=client), local)
        with pytest.raises(ValueError, match="No clients found"):
            default_client()


def test_a_task_takes_one_thread(monkeypatch):
    from tbs_sim.experiments import cells

    monkeypatch.setattr(cells, "run_task", lambda _task: numba.get_num_threads())
    assert cells.run_on_worker(None) == 1


def test_a_worker_killed_mid_run_changes_nothing(cluster, monkeypatch):
    local, victim, updates = sweep(STUDY), cluster.started[1], []
    monkeypatch.setattr(batches, "TASK_CUSTOMERS", 3e6)

    class Bar:
        def update(self, draws):
            updates.append(draws)
            if len(updates) == 12:
                cluster.kill(victim)
                cluster.worker()

    with tbs_sim.progress(contextmanager(lambda **_: (yield Bar()))):
        table = sweep(STUDY, scheduler=cluster.address)
    assert len(updates) > 24
    assert not victim.is_running()
    assert_same(table, local)


def test_after_the_scheduler_is_lost_the_same_command_goes_on(here):
    (here / "study.toml").write_text(LONG_STUDY)
    description = load_study("study.toml").description
    with Cluster(here) as cluster:
        scheduler, worker = cluster.scheduler(), cluster.worker()
        with cluster.sweep() as run:
            while not store.finished_in(Path("results"), description) and run.poll() is None:
                time.sleep(0.02)
            cluster.kill(scheduler)
            told = run.communicate(timeout=100)[1].decode()
        assert (run.returncode, "Traceback" in told) == (1, False), told
        assert "run the same command again" in told
        assert 0 < len(store.finished_in(Path("results"), description)) < 7
        cluster.kill(worker)
        cluster.scheduler(), cluster.worker()
        with cluster.sweep() as run:
            told = run.communicate(timeout=100)[1].decode()
        assert run.returncode == 0, told
    assert_same(pd.read_parquet("results/results.parquet"), sweep("study.toml"))


def test_an_unreachable_scheduler_is_a_clear_error(command, here):
    with socket.socket() as ours:  # bound and never listening, so that no other program can answer
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        told = command("sweep", "train-size", "--out", "o", "--scheduler", address, status=2).stderr
    assert f"cannot reach a Dask scheduler at {address}" in told
    assert not (here / "o").exists()
