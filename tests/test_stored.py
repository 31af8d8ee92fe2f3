"""Files as users have stored them. Those under `stored/` are never rewritten: a new format adds a folder."""

import json
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

import tbs_sim
from tests.helpers import ROOT
from tests.stored import survey

RELEASE = json.loads((ROOT / "tests/stored/format-1/survey.json").read_text())


@pytest.fixture
def stored(here):
    shutil.copytree(ROOT / "tests/stored/format-1", here, dirs_exist_ok=True)
    return here


def test_a_checkpoint_resumes_from_its_plans(stored):
    before = json.loads((stored / "checkpoint.json").read_text())["history"]
    found = tbs_sim.optimize(".", release=True, settings="settings.json", checkpoint="checkpoint.json")
    assert found.history.to_dict("records")[:3] == before
    assert len(found.history) > len(before) == 3
    old = tbs_sim.simulate(".", tbs_sim.load_plan(tbs_sim.load_scenario("."), "plan.json"))
    assert found.revenue[1] > 0.99 * old.revenue[0]


def test_results_are_those_of_the_release_bit_for_bit():
    assert survey.digests() == RELEASE["digests"]


def test_the_releases_calls_and_options_are_all_there():
    calls, options = survey.calls(), survey.options()
    for name, before in RELEASE["calls"].items():
        now = {own: (kind, needed) for own, kind, needed in calls[name]}
        positional = [own for own, kind, _ in before if kind == "POSITIONAL_OR_KEYWORD"]
        assert [own for own, (kind, _) in now.items() if kind == "POSITIONAL_OR_KEYWORD"][
            : len(positional)
        ] == positional
        assert {own for own, *_ in before} <= now.keys(), name
        assert {own for own, (_, needed) in now.items() if needed} <= {own for own, _, needed in before if needed}, name
    assert all({*before} <= {*options[name]} for name, before in RELEASE["options"].items())


def test_cells_of_the_old_dynamic_are_kept_apart_and_run_again(stored, run):
    (stored / "out").mkdir()
    with closing(sqlite3.connect("out/cells.sqlite")) as database:
        database.executescript((stored / "dynamic-cells.sql").read_text())
    words = ("sweep", "dynamic-study.toml", "--out", "out")
    assert "2 cells from another method of dynamic" in run(*words, "--dry-run").stderr
    assert "have to be run again" in run(*words).stderr
    assert (
        pd.read_parquet("out/results.parquet").revenue.tolist() == tbs_sim.sweep("dynamic-study.toml").revenue.tolist()
    )
    with closing(sqlite3.connect("out/earlier-1/cells.sqlite")) as database:
        assert database.execute("SELECT count(*) FROM cells").fetchone() == (2,)
    assert "run again" not in run(*words).stderr


def test_a_sweep_goes_on_from_its_stored_cells(stored):
    (stored / "out").mkdir()
    with closing(sqlite3.connect("out/cells.sqlite")) as database:
        database.executescript((stored / "cells.sql").read_text())
    resumed, fresh = tbs_sim.sweep("study.toml", "out"), tbs_sim.sweep("study.toml")
    assert len(resumed) == 4
    for column in ("revenue", "from_baseline"):
        assert resumed[column].tolist() == pytest.approx(fresh[column].tolist())
