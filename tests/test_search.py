import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tbs_sim import (
    Bucket,
    BucketPlan,
    InputError,
    SearchSettings,
    assumed_diversion,
    compare,
    compare_shapes,
    evaluate,
    load_plan,
    load_scenario,
    optimize,
    sample,
)
from tbs_sim.customers.sampled import Purpose, drawn_for
from tbs_sim.model.plan import NEVER, Population
from tbs_sim.policies.population import score, score_limits
from tbs_sim.search.guide import guide_of
from tbs_sim.search.islands import Stage
from tbs_sim.search.loop import Search
from tbs_sim.search.moves import Moves
from tbs_sim.search.paper import PaperOperators
from tbs_sim.search.seeding import Seeder
from tbs_sim.search.space import LimitSpace, Space
from tests.helpers import BRIEF, CASES, SHORT, line_of, random_scenario, worlds


def assert_valid(space, plans):
    assert (plans.seats >= 0).all()
    assert (plans.seats.sum(axis=1) == space.capacity).all()
    assert plans.seats.shape[1] == space.buckets
    assert -1 <= plans.bucket_of.min() <= plans.bucket_of.max() < space.buckets
    assert all((plans.bucket_of == bucket).sum(axis=1).max() <= space.cells for bucket in range(space.buckets))
    assert ((plans.release >= 0) & (plans.release <= 1) if space.release else plans.release == NEVER).all()


@given(
    worlds(),
    st.sampled_from(["default", "paper"]),
    st.integers(2, 21),
    st.integers(1, 5),
    st.integers(1, 6),
    st.booleans(),
)
def test_every_operator_keeps_plans_valid(world, preset, size, buckets, cells, release):
    rng, scenario = world
    search = Search(
        Space.of(scenario, buckets, cells, release),
        SearchSettings(preset=preset, population=size, mutation_rate=0.7),
        0,
    )
    space, operators = search.space.trains[-1], search.operators[-1]
    plans = operators.start(rng)
    for progress, fitness in enumerate((rng.random(size + 1), np.zeros(size + 1), np.full(size + 1, 7.0))):
        assert_valid(space, plans)
        stage = Stage((progress - 1) / 2, progress / 2, litter=progress + 1 if preset == "default" else 1)
        children = operators.breed(Population.joined(plans, plans.take([0])), fitness, stage, rng)
        assert children.size == size * stage.litter
        assert_valid(space, children)
        plans = children.take(range(size))
    for move in Moves(Seeder(scenario, guide_of(scenario), space)).kinds:
        move(plans, np.arange(size), 3.0, rng)
        assert (plans.seats.sum(axis=1) == space.capacity).all()
        plans = space.repaired(plans, rng)
        assert_valid(space, plans)
    assert_valid(space, space.compacted(plans))


@given(worlds(), st.integers(2, 21))
def test_every_generation_of_limits_fits_the_trains(world, size):
    search = Search(LimitSpace.on(scenario := world[1]), SearchSettings(population=size, budget=2000, generations=3), 0)
    state = search.start()
    for _ in search.draws:
        state = search.step(state)
        assert state.plans.seats.min() >= 0
        assert (state.plans.seats @ scenario.line.uses <= scenario.leg_seats).all()


@pytest.mark.parametrize("seed", range(4))
def test_searched_limits_are_the_best_of_all_on_a_small_line(seed):
    rng = np.random.default_rng(seed)
    trips = [(0, 2, 1), (0, 2, 2), (0, 1, 1), (1, 2, 1), (0, 1, 2)]
    scenario = line_of(
        3, 7, *((a, b, rng.integers(8, 15) * (b - a) * up, rng.uniform(2, 7) / up**2) for a, b, up in trips)
    )
    scenario = scenario.replace(diversion={"buy_up": 0.3 + 0.15 * seed}, rebuy=["deferred", "immediate"][seed % 2])
    every = np.array([*itertools.product(range(8), repeat=5)])
    every = every[(every @ scenario.line.uses).max(axis=1) <= 7]
    leaders = every[np.argsort(-score_limits(scenario, every, sample(scenario, 2000, 1)).revenue.mean(axis=1))[:127]]
    found = optimize(scenario, policy="pblc-searched", seed=seed, settings=SHORT).plan.as_array(scenario.line)
    *others, ours = score_limits(scenario, np.vstack([leaders, found]), sample(scenario, 50_000, 2)).revenue
    shortfall = max(others, key=np.mean) - ours
    assert shortfall.mean() <= 2 * shortfall.std() / 50_000**0.5


@pytest.mark.parametrize(
    ("name", "given"),
    [("fare-classes", "fare-classes-limits.json"), (CASES / "lines/pblc-buy-up", "pblc-buy-up/limits.json")],
)
def test_searched_limits_earn_no_less_than_limits_moved_for_buy_up(name, given):
    scenario = load_scenario(name)
    plans = {"given": load_plan(scenario, CASES / "lines" / given)}
    results = compare(scenario, plans, policies=["pblc", "pblc-searched"], settings=SHORT, draws=20_000)
    assert results.difference("pblc-searched", "given").difference_high >= 0
    assert results.difference("pblc-searched", "pblc").difference_low > 500


def test_a_plan_across_matrices_loses_less_than_the_usual_one():
    """The scenario's own matrix has everyone buy up, which two of the three do not."""
    scenario = line_of(2, 30, (0, 1, 50, 30), (0, 1, 100, 4), diversion={"buy_up": 0.9})
    matrices = [assumed_diversion(scenario, rate, 0) for rate in (0.0, 0.1, 0.9)]
    found = optimize(scenario, matrices=matrices, settings=SHORT, draws=4000)
    *each, mean = found.regret.to_dict("records")
    assert [row["matrix"] for row in (*each, mean)] == ["0", "1", "2", "mean"]
    assert mean["loss_high"] < mean["usual_loss_low"]
    assert each[2]["usual_loss_low"] <= 0 < each[2]["loss_low"]
    own = evaluate(scenario, [found.plan], sample(scenario.replace(diversion=matrices[1]), 4000)).mean()
    assert each[1]["best"] - each[1]["loss"] == pytest.approx(own)


def test_the_papers_operators(five_stop):
    space, rng = Space.of(five_stop, 2, 5, False).trains[0], np.random.default_rng(0)
    parents = Population(
        np.array([[0] * 5 + [-1] * 5, [-1] * 5 + [1] * 5]), np.array([[50, 50], [20, 80]]), np.full(2, NEVER)
    )
    plans = parents.take([0, 1] * 2000 + [0])

    def bred(fitness, crossover, mutation):
        operators = PaperOperators(space, {"population": 4000, "crossover_rate": crossover, "mutation_rate": mutation})
        return operators.breed(plans, np.array(fitness * 2000 + [0.0]), Stage(0.4, 0.5, 1), rng)

    assert (bred([1, 3], 0, 0).seats[:, 0] == 20).mean() == pytest.approx(0.75, abs=0.03), "roulette"
    crossed = {tuple(row[[0, 9]]) for row in bred([1, 1], 1, 0).bucket_of}
    assert crossed == {(0, -1), (-1, 1), (0, 1), (-1, -1)}, "whole genes cross"
    assert set(bred([1, 0], 0, 1).seats[:, 0]) == {47, 48, 52, 53}, "±5 seats, scaled back to the train"


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize(("population", "seed"), [(2, 0), (7, 0), (140, 5)])
def test_the_reported_revenue_belongs_to_the_reported_plan(five_stop, preset, population, seed):
    found = optimize(five_stop, preset=preset, settings=BRIEF.but(population=population), draws=200, seed=seed)
    revenue = evaluate(five_stop, ["fcfs", found.plan], sample(five_stop, 200, seed)).mean(axis=1)
    assert found.revenue.tolist() == revenue.tolist()
    assert found.gain[1] == pytest.approx(revenue[1] - revenue[0])
    assert list(found.history.generation) == list(range(1, 31))
    assert 0.9 * BRIEF.budget < found.history.simulated.iloc[-1] <= BRIEF.budget


@pytest.mark.parametrize("seed", range(5, 9))
def test_on_a_small_line_the_search_finds_the_best_of_all_plans(seed):
    rng = np.random.default_rng(seed)
    trips = [(0, 3), (0, 1), (1, 3), (0, 2), (2, 3), (1, 2)]
    scenario = line_of(4, 7, *((a, b, rng.integers(5, 25) * (b - a), rng.uniform(1, 5)) for a, b in trips))
    everything = [
        (where, (seats, 7 - seats)) for where in itertools.product(range(-1, 2), repeat=6) for seats in range(4)
    ]
    plans = Population(*map(np.array, zip(*everything, strict=True)), np.full(len(everything), NEVER))
    leaders = plans.take(np.argsort(-score(scenario, plans, sample(scenario, 2000, 1)).mean(axis=1))[:127])
    found = optimize(scenario, buckets=2, seed=seed, settings=SHORT).plan
    *others, ours = evaluate(
        scenario, [*(leaders.plan(scenario.line, row) for row in range(127)), found], sample(scenario, 50_000, 2)
    )
    shortfall = max(others, key=np.mean) - ours
    assert shortfall.mean() <= 2 * shortfall.std() / 50_000**0.5


@pytest.mark.parametrize(("name", "known", "gain"), [("five_stop", 8673, 400), ("ankara", 38037, 200)])
def test_the_search_reaches_the_best_known_plans(request, name, known, gain):
    found = optimize(
        request.getfixturevalue(name).replace(diversion=None), settings=SearchSettings(budget=12_000_000), draws=200_000
    )
    assert found.revenue[1] > known * (1 - 0.0003)
    assert found.beats_fcfs
    assert found.gain_low[1] > gain


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_the_plan_is_tidy(preset):
    scenario = line_of(3, 6, (0, 2, 50, 5), (0, 1, 20, 5), (1, 2, 35, 4), (0, 2, 99, 0), (1, 2, 1, 0))
    plan = optimize(scenario, buckets=5, preset=preset, settings=BRIEF).plan
    assert all(bucket.seats and bucket.products for bucket in plan.buckets)
    trials = [
        BucketPlan(tuple(Bucket(each.seats, tuple(set(each.products) - {product})) for each in plan.buckets))
        for bucket in plan.buckets
        for product in bucket.products
    ]
    whole, *without = evaluate(scenario, [plan, *trials], drawn_for(Purpose.REPORT, scenario, 3000, 1))
    assert all((revenue != whole).any() for revenue in without)


def test_where_nothing_can_beat_fcfs_it_says_so(run, five_stop):
    words = ("optimize", "five-stop", "--scale", 0, "--buckets", 1, "--cells", 1, "--budget", 20_000)
    assert "No plan of shape 1×1" in run(*words).stdout
    found = optimize(line_of(2, 3, (0, 1, 5, 0)), settings=BRIEF)
    assert (found.beats_fcfs, found.plan) == (False, BucketPlan((Bucket(3, ("1",)),)))


def test_tidying_stays_within_its_allowance_on_a_huge_line(monkeypatch):
    scenario, simulated = random_scenario(np.random.default_rng(0), 64, 2000, 3000, 6000).replace(diversion=None), []
    monkeypatch.setattr(
        "tbs_sim.search.finish.score", lambda *given: simulated.append(given[1].size * len(given[2])) or score(*given)
    )
    optimize(scenario, settings=SearchSettings(budget=2000), draws=2)
    assert sum(simulated) < 2000


def test_stop_rules():
    scenario = line_of(2, 3, (0, 1, 5, 4))
    stagnant = optimize(scenario, settings=BRIEF.but(stagnation=4))
    assert (stagnant.stopped, len(stagnant.history)) == ("stagnation", 4)
    timed = optimize(scenario, settings=BRIEF.but(seconds=0))
    assert (timed.stopped, len(timed.history), timed.plan.buckets[0].seats) == ("time", 0, 3)


@pytest.fixture
def interrupt_at(monkeypatch):
    def arm(generation):
        step = Search.step

        def interrupted(search, state):
            if len(state.history) == generation:
                monkeypatch.setattr(Search, "step", step)
                raise KeyboardInterrupt
            return step(search, state)

        monkeypatch.setattr(Search, "step", interrupted)

    return arm


@pytest.mark.parametrize(("preset", "release"), [("default", True), ("default", False), ("paper", False)])
def test_a_checkpoint_resumes_to_the_very_result(five_stop, tmp_path, interrupt_at, preset, release):
    options = {"preset": preset, "release": release, "settings": BRIEF, "draws": 50, "seed": 3}
    unbroken = optimize(five_stop, **options)
    interrupt_at(11)
    stopped = optimize(five_stop, checkpoint=tmp_path / "search.json", **options)
    assert (stopped.stopped, len(stopped.history)) == ("interrupted", 11)
    resumed = optimize(five_stop, checkpoint=tmp_path / "search.json", **options)
    assert resumed.plan == unbroken.plan
    pd.testing.assert_frame_equal(resumed.history, unbroken.history, check_exact=True)
    with pytest.raises(InputError, match=r"another seed \(3, not 4\)"):
        optimize(five_stop, checkpoint=tmp_path / "search.json", **options | {"seed": 4})


def test_ctrl_c_writes_the_best_plan_so_far_and_resuming_replaces_it(run, here, interrupt_at):
    words = (
        "optimize",
        "five-stop",
        "--budget",
        100_000,
        "--generations",
        20,
        "--out",
        "plan.json",
        "--checkpoint",
        "c.json",
    )
    interrupt_at(5)
    run(*words, status=130)
    assert '"interrupted"' in (here / "plan.json").read_text()
    run(*words)
    assert '"stopped": "generations"' in (here / "plan.json").read_text()
    assert "exists" in run(*words, status=2).stderr


def test_shapes_name_the_smallest_that_is_as_good():
    scenario = line_of(2, 10, (0, 1, 60, 30), (0, 1, 100, 5))
    shapes = compare_shapes(scenario, [(4, 2), (1, 1), (2, 1), (1, 2)], settings=BRIEF.but(budget=2_000_000))
    assert shapes.recommended == (2, 1)
    assert shapes.as_good_as_best.tolist() == [False, False, True, True]


def test_built_ins_keep_the_papers_shapes(five_stop, ankara):
    spaces = [
        Space.of(scenario, None, None, False)
        for scenario in (five_stop, ankara, ankara.replace(buckets=None, cells=None))
    ]
    assert [(space.buckets, space.cells) for space in spaces] == [(3, 4), (7, 7), (8, 36)]


@pytest.mark.parametrize(
    "settings",
    [
        {"population": 1},
        {"mutation_rate": 1.1},
        {"preset": "papr"},
        {"preset": "paper", "elite_share": 0.1},
        {"budget": 0},
    ],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError, match=list(settings)[-1]):
        SearchSettings(**settings)


@pytest.mark.parametrize("population", [2, 5, 31, 127])
@pytest.mark.parametrize("budget", [50_000, 3_000_000])
def test_screening_is_paid_for_from_the_budget(five_stop, population, budget):
    settings = SearchSettings(population=population, budget=budget, generations=6)
    search = Search(Space.of(five_stop, None, None, False), settings, 0)
    assert any(search.glimpses)
    assert budget - 2 * (population + 1) < search.planned <= budget
