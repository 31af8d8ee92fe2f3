"""Sweeps on a real Dask cluster: worker processes on loopback, started by the tests."""

import os
import signal
import socket
from contextlib import contextmanager

import numba
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import tbs_sim
from tbs_sim import sweep
from tbs_sim.experiments import batches
from tests.helpers import FIVE_STOP_PLAN

STUDY = {
    "scenario": "five-stop",
    "policies": ["fcfs", "pblc", FIVE_STOP_PLAN, "hindsight"],
    "draws": 3000,
    "grid": {"scale": [0.8, 0.9, 1.0, 1.1], "wait": [0.0, 0.3, 0.6]},
}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


@pytest.mark.parametrize("customers", [6e7, 5e6], ids=["batched", "split"])
def test_the_table_is_identical_to_the_local_one(client, monkeypatch, customers):
    local = sweep(STUDY)
    monkeypatch.setattr(batches, "TASK_CUSTOMERS", customers)
    pd.testing.assert_frame_equal(sweep(STUDY, scheduler=client), local, check_exact=True)


def test_workers_need_none_of_the_users_files(client, run, here, five_stop):
    """The workers run in another folder, where these relative names mean nothing."""
    tbs_sim.save_scenario(five_stop, "line")
    study = 'scenario = "line"\npolicies = ["tbs", "dynamic"]\ndraws = 50\nplans = "reoptimize"\n'
    (here / "s.toml").write_text(
        study + '[grid]\ndiversion = ["none", "line/diversion.csv"]\n[search]\nbudget = 50000\ngenerations = 9'
    )
    assert str(here) not in client.run(os.getcwd).values()
    run("sweep", "s.toml", "--out", "out", "--scheduler", client.scheduler.address)
    pd.testing.assert_frame_equal(pd.read_parquet("out/results.parquet"), sweep("s.toml"), check_exact=True)


def test_a_task_takes_one_thread(monkeypatch):
    from tbs_sim.experiments import cells

    monkeypatch.setattr(cells, "run_task", lambda _task: numba.get_num_threads())
    assert cells.run_on_worker(None) == 1


def test_a_worker_killed_mid_run_changes_nothing(client, monkeypatch):
    local, victim, updates = sweep(STUDY), min(client.run(os.getpid).values()), []
    monkeypatch.setattr(batches, "TASK_CUSTOMERS", 5e6)

    class Bar:
        def update(self, draws):
            updates.append(draws)
            if len(updates) == 12:
                os.kill(victim, signal.SIGKILL)

    with tbs_sim.progress(contextmanager(lambda **_: (yield Bar()))):
        table = sweep(STUDY, scheduler=client)
    assert len(updates) > 24
    assert victim not in client.run(os.getpid, on_error="ignore").values()
    pd.testing.assert_frame_equal(table, local, check_exact=True)


def test_an_unreachable_scheduler_is_a_clear_error(run, here):
    with socket.socket() as ours:  # bound and never listening, so that no other program can answer
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert (
            f"cannot reach a Dask scheduler at {address}"
            in run("sweep", "train-size", "--out", "o", "--scheduler", address, status=2).stderr
        )
    assert not (here / "o").exists()
