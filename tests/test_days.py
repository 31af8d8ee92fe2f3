"""A day of several trains. `test_kernels.py` holds its kernels against the reference model."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import tbs_sim
from tbs_sim import Bucket, BucketPlan, InputError, evaluate, load_scenario, make_scenario, sample
from tbs_sim.customers.recorded import record
from tbs_sim.model.customer import Choice, Customer
from tbs_sim.model.line import Line
from tests.helpers import BRIEF, SHORT, random_plan, worlds

TOML = """format = 2
stations = ["A", "B", "C"]
products = "products.csv"
[diversion]
other_train = 0.9
[demand]
model = "poisson"
[[trains]]
name = "Busy"
capacity = 20
departs = "08:00"
[[trains]]
name = "Quiet"
capacity = 25
stops = ["A", "B"]
departs = "08:30"
"""
PRODUCTS = "train,origin,destination,fare,mean\nBusy,A,C,50,22\nBusy,A,B,45,15\nQuiet,A,B,45,4\n"


@pytest.fixture
def day(here):
    (here / "scenario.toml").write_text(TOML)
    (here / "products.csv").write_text(PRODUCTS)
    return load_scenario(".")


def alone(scenario, number):
    train, line = scenario.trains[number], scenario.line
    own = [
        replace(line.products[at], origin=int(line.board[at]), destination=int(line.alight[at]), train=0)
        for at in line.parts[number].products
    ]
    return replace(scenario, line=Line(train.stops, tuple(own)), capacity=train.capacity)


@given(worlds(trains=(2, 3, 4), stations=(2, 3, 5, 9)))
def test_without_diversion_between_trains_a_day_is_the_sum_of_its_trains(world):
    rng, scenario = world
    line, matrix = scenario.line, scenario.diversion
    if matrix:
        stays = [(end < 0) | (line.train[end] == line.train[matrix.source]) for end in (matrix.first, matrix.second)]
        scenario = scenario.replace(diversion=matrix.with_probabilities(matrix.probability * stays[0] * stays[1]))
    listed, plan = list(sample(scenario, 1, 3).listed(0)), random_plan(rng, scenario)
    scenario = scenario.replace(diversion=None, arrivals="random")
    names, total = ["fcfs", "pblc", "nested", "bid-price", "hindsight"], 0
    for number, part in enumerate(line.parts):
        if place := {product: at for at, product in enumerate(part.products)}:
            own = [
                Customer(time, tuple(Choice(tuple(map(place.get, products)), waited) for products, waited in chain))
                for time, chain in listed
                if chain[0].products[0] in place
            ]
            buckets = [Bucket(each.seats, each.products) for each in plan.buckets if each.train == f"T{number}"]
            train = alone(scenario, number)
            total += evaluate(
                train, [*[BucketPlan(buckets, plan.release)] * 3, "fcfs", "hindsight"], record(train.line, {"0": own})
            )
    whole = evaluate(scenario, [plan] * 3 + names, record(line, {"0": listed}))
    np.testing.assert_allclose(whole[[0, 1, 2, 3, -1]], total, rtol=1e-6, atol=1e-6)
    assert (whole <= whole[-1] + 1e-5).all()


def test_the_search_sends_a_crowded_trains_short_trips_to_an_empty_one(day):
    together, apart = (tbs_sim.optimize(each, settings=SHORT).plan for each in (day, day.replace(diversion=None)))
    results = tbs_sim.compare(day, {"together": together, "apart": apart}, policies=[])
    assert results.difference("together", "apart").difference_low > 50
    moves = results.moves.set_index(["policy", "from_train", "to_train"]).passengers
    assert moves["together", "Busy", "Quiet"] > moves["apart", "Busy", "Quiet"] + 2
    by_train = results.trains.groupby("policy", sort=False)[["revenue", "tickets", "rejected"]].sum()
    np.testing.assert_allclose(by_train, results[["revenue", "tickets", "rejected"]])


def test_other_trains_draw_the_more_the_nearer_they_leave():
    trains = pd.DataFrame({"name": [*"XYZ"], "capacity": 5, "departs": ["08:00", "08:30", "10:30"]})
    products = pd.DataFrame(
        {"train": [*"XYZX"], "origin": "A", "destination": "B", "class": [*"2221"], "fare": 9, "mean": 1}
    )
    rows = make_scenario(
        ["A", "B"], None, products, {"other_train": 0.4}, trains=trains, model="fixed"
    ).diversion_frame()
    assert rows[rows["from"] == "X:A>B/2"].to_numpy().tolist() == [
        ["X:A>B/2", "Y:A>B/2", pytest.approx(0.3)],
        ["X:A>B/2", "Z:A>B/2", pytest.approx(0.1)],
    ]
    assert "X:A>B/1" not in {*rows["from"]}


def test_days_are_stored_as_format_2_and_one_train_as_format_1(day, five_stop, here):
    for scenario, version in ((day, 2), (five_stop, 1)):
        plan = tbs_sim.optimize(scenario, settings=BRIEF, draws=2).plan
        tbs_sim.save_scenario(scenario, "saved", force=True)
        tbs_sim.save_plan(plan, "plan.json", force=True)
        assert (here / "saved/scenario.toml").read_text("utf-8").startswith(f"format = {version}\n")
        assert json.loads((here / "plan.json").read_text())["format"] == version
        assert load_scenario("saved").fingerprint == scenario.fingerprint
        assert tbs_sim.load_plan(scenario, "plan.json") == plan


def test_every_command_takes_a_day(day, run, here):
    (here / "quick.json").write_text('{"budget": 100000, "generations": 20}')
    (here / "requests.csv").write_text("draw,choices\n" + "0,Busy:A>B|Quiet:A>B\n" * 21)
    (here / "study.toml").write_text(
        'scenario = "."\npolicies = ["fcfs", "out/plan.json"]\n[grid]\nother_train = [0, 0.9]'
    )
    assert "Busy: A → B" in run("check", ".").stdout
    assert "moved out" in run("compare", ".", "--settings", "quick.json", "--draws", 200, "--out", "out").stdout
    assert list(pd.read_csv("out/trains.csv").train[:2]) == ["Busy", "Quiet"]
    page = (here / "out/report.html").read_text("utf-8")
    assert page.index("The day under") < page.index("The plan for Busy, 08:00") < page.index("The plan for Quiet")
    assert "after_diverting,Quiet:A>B,45,1," in run("replay", ".", "requests.csv", "--policy", "fcfs").stdout
    assert "Best levels" in run("tune", ".", "--budget", 20_000, "--replicates", 1, "--draws", 50).stdout
    run("sweep", "study.toml", "--out", "swept")
    assert pd.read_parquet("swept/results.parquet").revenue[2] == tbs_sim.simulate(day, draws=2000).revenue[0]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("products.csv", "Quiet,A,B", "Quite,A,B", "line 4: unknown train 'Quite'. Did you mean 'Quiet'"),
        ("products.csv", "Quiet,A,B", "Quiet,A,C", "line 4: train 'Quiet' does not stop at 'C'"),
        ("products.csv", "train,", "zone,", "no column 'train'"),
        ("scenario.toml", '["A", "B"]', '["B", "A"]', "train 'Quiet': its stops must be"),
        ("scenario.toml", '"Quiet"', '"busy"', "listed twice"),
        ("scenario.toml", "08:30", "8 am", "departs is '8 am'"),
        ("scenario.toml", "format = 2", "format = 2\ncapacity = 9", "both `capacity` and trains"),
        ("scenario.toml", "capacity = 25", "capacity = 0", "train 'Quiet': capacity is 0"),
    ],
)
def test_a_bad_day_is_refused(day, here, file, old, new, message):
    (here / file).write_text((here / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_scenario(".")


@pytest.mark.parametrize(
    ("buckets", "message"),
    [
        ([(20, ["Busy:A>B", "Quiet:A>B"]), (25, [], "Quiet")], "bucket 1: it mixes the trains 'Busy', 'Quiet'"),
        ([(21, ["Busy:A>B"]), (24, ["Quiet:A>B"])], "of train 'Busy' hold 21 seats, but the train has 20"),
        ([(20, ["Busy:A>B"])], "of train 'Quiet' hold 0 seats"),
        ([(20, ["Busy:A>B"]), (25, [], "Late")], "unknown train 'Late'"),
    ],
)
def test_a_bad_plan_for_a_day_is_refused(day, buckets, message):
    with pytest.raises(InputError, match=message):
        tbs_sim.simulate(day, BucketPlan([Bucket(*each) for each in buckets]))


def test_known_values_of_beijing_shanghai():
    scenario = load_scenario("beijing-shanghai")
    for own, known in ((scenario, [2_083_127, 2_371_328]), (scenario.replace(diversion=None), [1_949_637, 2_022_357])):
        np.testing.assert_allclose(evaluate(own, ["fcfs", "bound"], sample(own, 1000)).mean(axis=1), known, atol=3000)


def test_a_hundred_trains_of_thirty_stops_with_8000_products_run():
    rng, stations = np.random.default_rng(0), [f"S{at}" for at in range(30)]
    trips = [(stations[a], stations[b], b - a) for a in range(30) for b in range(a + 1, 30)][::5][:80]
    rows = [(f"T{train}", *trip, rng.uniform(0, 2)) for train in range(100) for trip in trips]
    products = pd.DataFrame(rows, columns=["train", "origin", "destination", "fare", "mean"])
    trains = [{"name": f"T{train}", "capacity": 30} for train in range(100)]
    scenario = make_scenario(stations, None, products, {"other_train": 0.3}, trains=trains, model="poisson")
    plans, customers = [random_plan(rng, scenario) for _ in range(3)], sample(scenario, 2)
    assert (evaluate(scenario, plans, customers)[2] == evaluate(scenario, plans[2:], customers)).all()
    assert tbs_sim.simulate(scenario, draws=2).moves.passengers.sum() > 0


DEMAND = """date,train,from,to,passengers,seats
2031-03-01,G1,A,C,30,50
2031-03-01,G2,A,B,10,40
2031-03-01,G2,B,C,6,40
2031-03-02,g1,A,C,34,50
2031-03-02,G2,A,B,12,40
2031-03-03,G2,A,B,14,40
"""
IMPORT = ("import", "--stations", "A,B,C", "--fares", "fares.csv", "--demand", "demand.csv", "--out", "out")


@pytest.fixture
def tables(here):
    (here / "demand.csv").write_text(DEMAND)
    (here / "fares.csv").write_text("from,to,fare\nA,B,10\nB,C,12\nA,C,20\n")


def test_import_finds_each_trains_stops_seats_and_days(tables, run):
    said = run(*IMPORT).stderr
    scenario = load_scenario("out")
    assert [train[:3] for train in scenario.trains] == [("G1", 50, ("A", "C")), ("G2", 40, ("A", "B", "C"))]
    assert {each.id: each.mean for each in scenario.products} == {"G1:A>C": 32, "G2:A>B": 12, "G2:A>C": 0, "G2:B>C": 2}
    assert "G1 on 2 of 3" in said


def test_import_takes_given_stops_seats_and_fares_by_train(tables, command, here):
    (here / "fares.csv").write_text("train,from,to,fare\nG1,A,C,25\nG1,A,B,14\nG2,A,B,10\nG2,B,C,12\nG9,A,B,1\n")
    assert (
        "fares of 1 train with no demand: G9" in command(*IMPORT, "--stops", "G1=A,B,C", "--capacity", "G2=45").stderr
    )
    scenario = load_scenario("out")
    assert scenario.seats == (50, 45)
    assert {each.id: each.fare for each in scenario.products} == {
        "G1:A>B": 14,
        "G1:A>C": 25,
        "G2:A>B": 10,
        "G2:B>C": 12,
    }


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("34,50", "34,51", (), 'differ from row to row; add --capacity "G1=SEATS"'),
        ("seats", "coach", (), "are in no column"),
        ("", "", ("--stops", "G2=A,C"), "train 'G2' does not stop at 'B'"),
        ("", "", ("--capacity", "G3=9"), "unknown train 'G3'"),
        ("", "", ("--capacity", "many"), "give a whole number of seats"),
    ],
)
def test_import_refuses_a_day_that_is_not_clear(tables, run, here, old, new, options, message):
    (here / "demand.csv").write_text(DEMAND.replace(old, new))
    assert message in run(*IMPORT, *options, status=2).stderr
