"""A user's own policy, and the benchmark that ranks it."""

import numba
import numpy as np
import pandas as pd
import pytest

import tbs_sim
from tbs_sim import CustomPolicy, InputError, evaluate, sample
from tbs_sim.experiments.suite import VERSION, suite
from tbs_sim.policies import custom
from tests.helpers import line_of

LEG = line_of(2, 20, (0, 1, 30, 25), (0, 1, 100, 8), curves={"1": [1, 0], "2": [0, 1]})
TABLE = np.arange(3)


def protect(product, time, sold, free, settings):
    return product != 0 or free[0] > settings[0]


MINE = CustomPolicy("protect", protect, [8])


@pytest.mark.parametrize("name", ["ankara-istanbul", "beijing-shanghai"])
def test_always_saying_yes_is_first_come_first_served(name):
    scenario = tbs_sim.load_scenario(name).replace(diversion=None)
    yes, first_come = evaluate(scenario, [CustomPolicy("yes", lambda *_asked: True), "fcfs"], sample(scenario, 50))
    assert (yes == first_come).all()


def test_it_works_in_compare_replay_and_as_an_axis_without_compiling_again():
    results = tbs_sim.compare(LEG, MINE, policies=["hindsight"], draws=500)
    assert list(results.policy) == ["fcfs", "protect", "hindsight"]
    assert results.gain_low[1] > 100
    assert tbs_sim.replay(LEG, sample(LEG, 3), MINE).fare.sum() == results.revenues["protect"][:3].sum()
    compiled = len(custom._compiled)
    table = tbs_sim.sweep({"scenario": LEG, "policies": [MINE], "draws": 500, "grid": {"protect": [0, 8, 20]}})
    assert table.revenue[:2].tolist() == results.revenue[:2].tolist()
    assert len(custom._compiled) == compiled


def test_a_stored_sweep_notices_another_function(here):
    study = {"scenario": LEG, "draws": 5}
    tbs_sim.sweep(study | {"policies": [MINE]}, "out")
    with pytest.raises(InputError, match="another study"):
        tbs_sim.sweep(study | {"policies": [CustomPolicy("protect", lambda *_asked: True, [8])]}, "out")


@numba.njit
def looked_up(at):
    return TABLE[at]


def writes(product, time, sold, free, settings):
    free[0] = 99
    return True


@pytest.mark.parametrize(
    ("accept", "message"),
    [
        (lambda product, time, sold, free, settings: free[product + 10**9] > 0, "IndexError"),
        (lambda product, time, sold, free, settings: settings[0] > 0, "IndexError"),
        (lambda product, time, sold, free, settings: looked_up(free[0]) > 0, "failed on product"),
        (lambda product, time, sold, free, settings: 1 // int(sold[0]) > 0, "division"),
        (lambda product, time, sold, free, settings: pd.Series(free).any(), "Numba cannot compile"),
        (lambda product, time, sold, free, settings: None, "must return True or False"),
        (writes, "Numba cannot compile"),
    ],
)
def test_a_faulty_function_gets_a_clear_error_and_harms_nothing(accept, message):
    customers = sample(LEG, 300)
    before = evaluate(LEG, [MINE], customers)
    with pytest.raises(InputError, match=message):
        evaluate(LEG, [CustomPolicy("faulty", accept)], customers)
    assert (evaluate(LEG, [MINE], customers) == before).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("x", "protect"), "plain function"),
        (("x", lambda product: 1), "must take"),
        (("x", protect, "8"), "list of numbers"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        CustomPolicy(*arguments)


def test_no_file_can_name_code(run, here):
    (here / "study.toml").write_text('scenario = "five-stop"\npolicies = ["tests.test_custom:protect"]')
    assert "cannot read it" in run("sweep", "study.toml", "--out", "out", status=2).stderr


def test_the_suite_is_that_of_its_version():
    """A change to its scenarios needs a new version, and new figures here."""
    scenarios = suite().values()
    sums = [sum(len(each.products) for each in scenarios), sum(each.line.mean @ each.line.fare for each in scenarios)]
    assert (VERSION, len(scenarios), sums) == (1, 34, pytest.approx([1597, 3528816.2139]))


def test_the_benchmark_ranks_resumes_and_reports(here):
    options = {"scenarios": {"leg": LEG, "busy": LEG.replace(scale=1.3)}, "draws": 200}
    table = tbs_sim.benchmark([MINE, "nested", "tbs"], "out", **options)
    assert list(table.policy[:5]) == ["fcfs", "protect", "nested", "tbs", "bound"]
    league = table.league.set_index("policy")
    assert list(league.index)[-1] == "fcfs"
    assert (league.paired_losses["fcfs"], table.wins.fcfs["protect"], table.wins.protect["fcfs"]) == (6, 2, 0)
    own, bound = (evaluate(LEG, [each], sample(LEG, 200)).mean() for each in (MINE, "bound"))
    assert table.share_of_bound[1] == pytest.approx(own / bound)
    assert (league.median_microseconds > 0).all()
    pd.testing.assert_frame_equal(tbs_sim.benchmark([MINE, "nested", "tbs"], "out", **options), table)
    tbs_sim.save_report(table[table.policy != "tbs"], "page.html")
    assert "Paired wins" in (here / "page.html").read_text("utf-8")
