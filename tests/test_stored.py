"""Files as users have stored them. Those under `stored/` are never rewritten: a new format adds a folder."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

import tbs_sim
from tests.helpers import ROOT


@pytest.fixture
def stored(here):
    shutil.copytree(ROOT / "tests/stored/format-1", here, dirs_exist_ok=True)
    return here


def test_a_checkpoint_resumes_to_the_plan_stored_with_it(stored):
    assert len(json.loads((stored / "checkpoint.json").read_text())["history"]) == 3
    found = tbs_sim.optimize(".", release=True, settings="settings.json", checkpoint="checkpoint.json")
    assert found.plan == tbs_sim.load_plan(tbs_sim.load_scenario("."), "plan.json")


def test_a_sweep_goes_on_from_its_stored_cells(stored):
    (stored / "out").mkdir()
    with closing(sqlite3.connect("out/cells.sqlite")) as database:
        database.executescript((stored / "cells.sql").read_text())
    resumed, fresh = tbs_sim.sweep("study.toml", "out"), tbs_sim.sweep("study.toml")
    assert len(resumed) == 4
    for column in ("revenue", "from_baseline"):
        assert resumed[column].tolist() == pytest.approx(fresh[column].tolist())
