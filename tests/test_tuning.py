import itertools
import json

import numpy as np
import pytest
from scipy import stats

from tbs_sim import InputError, tune
from tbs_sim.search.arrays import all_arrays, smallest_array
from tbs_sim.search.taguchi import analyse, signal_to_noise

FACTORS = {"a": [1, 2, 3], "b": [10, 20, 30], "c": [0.1, 0.2, 0.3]}


def meetings(array):
    return (stats.contingency.crosstab(*pair).count for pair in itertools.combinations(array.T, 2))


def test_every_array_is_pairwise_balanced():
    assert [array.shape for array in all_arrays()] == [
        (4, 3),
        (8, 7),
        (9, 4),
        (16, 15),
        (16, 5),
        (18, 8),
        (25, 6),
        (27, 13),
    ]
    assert all(counts.min() == counts.max() for array in all_arrays() for counts in meetings(array))


@pytest.mark.parametrize(
    ("levels", "runs"),
    [
        ([2, 2], 4),
        ([2] * 4, 8),
        ([3] * 3, 9),
        ([2] * 8, 16),
        ([4, 4, 2], 16),
        ([3, 2, 3], 18),
        ([3] * 7, 18),
        ([5, 5], 25),
        ([3] * 8, 27),
    ],
)
def test_the_smallest_fitting_array_is_chosen(levels, runs):
    array = smallest_array(levels)
    assert (len(array), (array.max(axis=0) + 1).tolist()) == (runs, levels)
    assert all(counts.min() == counts.max() for counts in meetings(array))


def test_dummy_levels_meet_in_proportion():
    for counts in meetings(smallest_array([2, 2, 3, 5])):
        np.testing.assert_allclose(counts, stats.contingency.expected_freq(counts))
    with pytest.raises(InputError, match="no array"):
        smallest_array([5] * 7)


def test_the_analysis_recovers_planted_effects():
    design, noise = smallest_array([3, 3, 3]), np.random.default_rng(0).normal(0, 0.3, (9, 4))
    responses = 100 + (np.array([-4, 0, 4])[design[:, 0]] + np.array([2, -1, -1])[design[:, 1]])[:, None] + noise
    effects, anova, best, predicted = analyse(design, FACTORS, responses)
    np.testing.assert_allclose(effects.revenue, [96, 100, 104, 102, 99, 99, 100, 100, 100], atol=0.25)
    np.testing.assert_allclose(anova.share, [32 / 38, 6 / 38, 0, 0], atol=0.02)
    assert (best["a"], best["b"], anova.stands_out.tolist()) == (3, 10, [True, True, False, False])
    assert predicted == pytest.approx(106, abs=0.4)


def test_one_factor_equals_scipys_anova():
    responses = np.random.default_rng(1).normal(50, 1, (9, 2))
    design = smallest_array([3])
    expected = stats.f_oneway(*(responses[design[:, 0] == level].ravel() for level in range(3)))
    assert analyse(design, {"a": [1, 2, 3]}, responses).anova.p[0] == pytest.approx(expected.pvalue)
    assert signal_to_noise(np.array([10.0, 20.0])) == pytest.approx(-10 * np.log10(0.00625))


def test_noise_seldom_stands_out_and_a_constant_never():
    rng, design = np.random.default_rng(2), smallest_array([3, 3, 3])
    alarms = [analyse(design, FACTORS, rng.normal(50, 1, (9, 3))).anova.stands_out.any() for _ in range(300)]
    assert 0.01 < np.mean(alarms) < 0.09
    for constant in (0.0, 8673.1):
        assert not analyse(design, FACTORS, np.full((9, 3), constant)).anova.stands_out.any()


def test_optimize_takes_the_settings_that_tune_writes(run, here):
    factors = ("--factor", "population=8,20", "--factor", "generations=5,12")
    tuned = json.loads(
        run("tune", "five-stop", *factors, "--budget", 20_000, "--draws", 200, "--out", "t", "--json").stdout
    )
    assert (tuned["provenance"]["array"], len(tuned["runs"]), tuned["confirmation"]["revenue"] > 8000) == (
        "L4",
        4,
        True,
    )
    found = run("optimize", "five-stop", "--settings", "t/settings.json", "--budget", 20_000, "--json").stdout
    assert json.loads(found)["provenance"]["search"].items() >= tuned["settings"].items()
    assert "Main effects" in (here / "t/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("factors", "budget", "message"),
    [
        ({"size": [1, 2]}, None, "unknown factor"),
        ({"population": [9]}, None, "from 2 to 5"),
        ({"population": [9, 900]}, 1000, "spent evenly"),
    ],
)
def test_bad_experiments_are_refused(factors, budget, message):
    with pytest.raises(InputError, match=message):
        tune("five-stop", factors, budget=budget)
