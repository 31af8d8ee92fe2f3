"""`fit`, on logs of our own simulator and of a small independent one."""

import json
import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import tbs_sim
from tbs_sim import Bucket, BucketPlan, InputError, LimitPlan, fit, make_scenario, sample, simulate_log
from tests.helpers import BRIEF, EXAMPLES, accounts, random_limits, random_plan, worlds

PRODUCTS = pd.DataFrame({"origin": "A", "destination": "B", "class": ["saver", "flex"], "fare": [30, 60], "mean": 1})
TEMPLATE = make_scenario(["A", "B"], 150, PRODUCTS, model="poisson")
LIMITS = LimitPlan({"A>B/saver": 70, "A>B/flex": 80})
COMMANDS = (
    "fit line sales.csv --policy pblc --plan plan.json --resamples 10 --seed 2 --threads 1 --json --force --out fitted",
    "fit line sales.csv --closures closures.csv --resamples 10 --out closed",
)


def other_simulator(buy_up, days=365, seed=0):
    """Gamma day factors, smooth curves, minutes, and stations in place of ids. Return requests, sales and closures."""
    rng, rows, closures = np.random.default_rng(seed), [], []
    for day in pd.date_range("2030-01-01", periods=days):
        busy, sold = rng.gamma(25, 1 / 25), {"saver": 0, "flex": 0}
        wishes = [
            (time, name)
            for name, mean, shape in (("saver", 80, (1.2, 1.6)), ("flex", 30, (2.5, 1)))
            for time in rng.beta(*shape, rng.poisson(busy * mean))
        ]
        for customer, (time, name) in enumerate(sorted(wishes)):
            booked = day + pd.Timedelta(minutes=round(480 - (1 - time) * 60 * 1440))
            for asked in [name, "flex"][: 1 + (name == "saver" and rng.random() < buy_up)]:
                rows.append(
                    (day.date(), booked, "A", "B", asked, customer, sold[asked] < LIMITS.limits[f"A>B/{asked}"])
                )
                if rows[-1][-1]:
                    sold[asked] += 1
                    closures += [(day.date(), f"A>B/{asked}", booked)] * (sold[asked] == LIMITS.limits[f"A>B/{asked}"])
                    break
    requests = pd.DataFrame(rows, columns=["departure", "booked", "origin", "destination", "class", "customer", "sold"])
    sales = requests[requests.sold].drop(columns=["customer", "sold"]).reset_index(drop=True)
    return requests, sales, pd.DataFrame(closures, columns=["departure", "product", "closed"])


@pytest.fixture(scope="module")
def year():
    return other_simulator(0.35)


@pytest.fixture(scope="module")
def month():
    return other_simulator(0.35, days=32)


def quick(logs, scenario=TEMPLATE, **options):
    return fit(scenario, logs, **({"resamples": 10} | ({} if "closures" in options else {"policy": LIMITS}) | options))


@settings(max_examples=EXAMPLES // 2)
@given(worlds())
def test_logs_are_the_reference_models_sales_and_requests(world):
    rng, scenario = world
    policy = ["fcfs", random_plan(rng, scenario), random_limits(rng, scenario)][rng.integers(3)]
    days, ids = accounts(scenario, policy, sample(scenario, 2)), scenario.line.ids
    in_order = [each for day in days for each in sorted(day, key=lambda account: account.last_round)]
    assert list(simulate_log(scenario, policy, draws=2)["product"]) == [
        ids[one.product] for each in in_order for one in each.tickets
    ]
    requests = simulate_log(scenario, policy, requests=True, draws=2).sort_values(
        ["departure", "customer"], kind="stable"
    )
    assert requests[["product", "sold"]].to_numpy().tolist() == [
        ["+".join(ids[product] for product in choice.products), "yes" if each.tickets and at == each.attempts else "no"]
        for day in days
        for each in day
        for at, choice in enumerate(each.customer.chain[: each.attempts], 1)
    ]


def test_demand_of_a_sold_out_train(ankara):
    truth = ankara.replace(scale=1.25)
    fitted = fit(ankara, simulate_log(truth, draws=200), resamples=20)
    mean, fare = 1.25 * ankara.line.mean, ankara.line.fare
    assert (
        abs(fitted["mean"] - mean) @ fare / (mean @ fare) < 0.03 < 0.2 < abs(fitted.sales - mean) @ fare / (mean @ fare)
    )
    assert np.median(abs(fitted.sd / ankara.line.sd - 1)) < 0.1
    assert fitted.shock["shock"] < 0.02
    assert fitted.kinds.rate.isna().all(), "fcfs never has a covering ticket for a trip that it refuses"
    assert fitted.held_out.simulated.sum() == pytest.approx(fitted.held_out.observed.sum(), rel=0.01)
    assert fitted.matrix.probability.isna().all()
    assert fitted.scenario.diversion.assumed, "what the log cannot show is kept, and labelled"
    np.testing.assert_allclose(fitted.scenario.diversion.probability, ankara.diversion.probability, atol=1e-6)


def test_long_trips_may_book_earlier_than_their_class(ankara):
    truth = ankara.replace(scale=1.25, arrivals="long-first", diversion=None)
    fitted, mean = fit(truth, simulate_log(truth, draws=200), resamples=10), 1.25 * ankara.line.mean
    assert abs(fitted["mean"] - mean) @ ankara.line.fare / (mean @ ankara.line.fare) < 0.03
    assert "Longer trips book earlier" in " ".join(fitted.warnings)


def test_buy_up_from_sales_closures_and_requests(year):
    requests, sales, closures = year
    fits = quick(sales, resamples=30), quick(sales, closures=closures), quick(requests, policy=None)
    for fitted, error in zip(fits, (0.04, 0.04, 0.02), strict=True):
        assert fitted.scenario.diversion_frame().to_numpy().tolist() == [
            ["A>B/saver", "A>B/flex", pytest.approx(0.35, abs=error)]
        ]
        assert fitted["mean"].tolist() == pytest.approx([80, 30], rel=0.04)
        assert fitted.shock["shock"] == pytest.approx(0.2, abs=0.025)
        assert fitted.curves[fitted.curves.time == 0.5].booked.tolist() == pytest.approx([0.177, 0.606], abs=0.02)
        assert fitted.scenario.rules.rebuy == "immediate"
        assert not [note for note in fitted.warnings if "contradicts" in note]
    assert fits[0]["mean"].tolist() == pytest.approx(fits[1]["mean"].tolist(), rel=1e-3)


def test_without_diversion_none_is_found():
    requests, sales, _ = other_simulator(0, seed=1)
    for fitted in (quick(sales, resamples=30), quick(requests, policy=None)):
        assert fitted.scenario.diversion_frame().empty
        assert fitted.kinds.status[0] == "none found"
        assert fitted.kinds.rate_high[0] < 0.06


@pytest.mark.parametrize("rebuy", ["immediate", "deferred"])
def test_moves_to_another_train_show_in_sales(rebuy):
    products = pd.DataFrame({"train": ["X", "Y"], "origin": "A", "destination": "B", "fare": 9, "mean": [70, 25]})
    trains = [{"name": name, "capacity": 55} for name in "XY"]
    day = make_scenario(
        ["A", "B"], None, products, {"other_train": 0.5}, trains=trains, model="poisson", shock=0.15, rebuy=rebuy
    )
    fitted = fit(day, simulate_log(day), resamples=20)
    assert fitted.kinds.set_index("kind").rate["other train"] == pytest.approx(0.5, abs=0.05)
    assert fitted.scenario.rules.rebuy == rebuy


def test_requests_give_waiting_and_pairs_and_thin_rows_lean_on_their_kind():
    products = pd.DataFrame({"origin": [*"AAB"], "destination": [*"CBC"], "fare": [20, 12, 12], "mean": [30, 6, 0.02]})
    matrix = pd.DataFrame(
        [("A>C", "A>B+B>C", 0.2), ("A>C", "wait", 0.3), ("B>C", "wait", 0.3)], columns=["from", "to", "probability"]
    )
    truth = make_scenario([*"ABC"], 40, products, matrix, model="poisson")
    plan = BucketPlan([Bucket(15, ["A>C"]), Bucket(25, ["A>B"])], release=1)
    log = simulate_log(truth, plan, requests=True)
    rows = fit(truth, log, resamples=30).matrix.set_index(["from", "to"])
    assert rows.probability["A>C"].to_dict() == pytest.approx({"A>B+B>C": 0.2, "wait": 0.3}, abs=0.02)
    thin = rows.loc["B>C", "wait"]
    tries = log[log["product"] == "B>C"].groupby(["departure", "customer"]).size()
    own = (tries > 1).sum() / (log[log["product"] == "B>C"].sold == "no").sum()
    assert abs(thin.probability - 0.3) < abs(own - 0.3)
    assert thin.probability_high - thin.probability_low > 0.3
    assert rows.status["A>B", ""] == "never closed"


def test_what_was_always_closed_is_marked_and_not_fitted(month):
    sales = month[1][month[1]["class"] == "flex"]
    fitted = quick(sales, policy=LimitPlan({"A>B/flex": 150}))
    assert fitted.demand.tolist() == ["always closed", "fitted"]
    assert fitted.loc[0, ["mean", "mean_low", "sd"]].isna().all()
    assert fitted.matrix.status.tolist() == ["always closed", "never closed"]
    early = month[1][(month[1]["class"] == "flex") | (month[1].groupby(["departure", "class"]).cumcount() < 30)]
    assert quick(early, policy=LimitPlan({"A>B/saver": 30, "A>B/flex": 80})).demand[0] == "partly guessed"


@pytest.mark.parametrize(
    ("policy", "said"),
    [("fcfs", "stop at one figure"), (LimitPlan({"A>B/saver": 60, "A>B/flex": 80}), "sold while closed")],
)
def test_a_log_that_contradicts_the_policy_gets_a_warning(month, policy, said):
    assert said in " ".join(quick(month[1], policy=policy).warnings)


def test_refunds_and_late_sales_are_reported_and_left_out(month, caplog):
    sales, plain = month[1], quick(month[1])
    extra = sales[(sales["class"] == "flex") & (sales.index > 50)].head(3)
    late = extra.assign(booked=pd.Timestamp("2030-06-01"))
    for log, said in (
        (pd.concat([sales.assign(status="sold"), extra.assign(status="Refunded")]), "3 refunded"),
        (pd.concat([sales.assign(tickets=1), extra.assign(tickets=2), extra.assign(tickets=-2)]), "6 refunded"),
        (pd.concat([sales, late]), "3 of .* rows were booked after their departure"),
    ):
        with caplog.at_level(logging.WARNING):
            assert quick(log)["mean"].tolist() == plain["mean"].tolist()
        assert pd.Series(caplog.messages).str.contains(said).any()


def test_the_same_log_written_other_ways_gives_the_same_fit(month, here):
    sales, expected = month[1], quick(month[1])["mean"].tolist()
    sales[:900].to_csv("a.csv", sep=";", date_format="%d.%m.%Y %H:%M", index=False)
    sales[900:].rename(columns={"origin": "From", "destination": "To", "booked": "Sold at"}).to_excel(
        "b.xlsx", index=False
    )
    assert quick(["b.xlsx", "a.csv"])["mean"].tolist() == pytest.approx(expected, rel=1e-3)
    numbered = sales.assign(departure=pd.factorize(sales.departure)[0])
    assert quick(numbered)["mean"].tolist() == pytest.approx(expected, rel=0.03)
    assert quick(sales.assign(booked=sales.booked.dt.date))["mean"].tolist() == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log: log.assign(origin=["A", "X"] + ["A"] * (len(log) - 2)), "row 3: unknown station 'X'"),
        (lambda log: log.assign(origin="B", destination="A"), "no ticket for B to A"),
        (lambda log: log.drop(columns="class"), "give its class"),
        (lambda log: log.drop(columns="booked"), "no column 'booked'"),
        (lambda log: log.drop(columns=["origin", "destination"]), "no column 'origin', 'destination' among"),
        (lambda log: log.assign(booked="soon"), "row 2: booked is 'soon'"),
        (lambda log: log.assign(booked=log.booked + pd.Timedelta(days=90)), "booked after their departure"),
        (lambda log: pd.concat([log, log]), "more sales than seats: on 2030-01-"),
        (lambda log: log[:300], "too few days"),
        (lambda log: log[:0], "no rows"),
        (lambda log: log.assign(departure=pd.to_datetime(log.departure).dt.day_name()), "give the date of departure"),
        (lambda log: log.assign(tickets=1.5), "row 2: tickets is 1.5"),
        (lambda log: log.assign(tickets=-1), "refunds more than was sold"),
        (lambda log: log.assign(status="pending"), "give sold or refunded"),
        (lambda log: log.assign(sold="yes"), "the column `customer`"),
        (lambda log: log.assign(sold="perhaps", customer=1), "give yes or no"),
    ],
)
def test_a_bad_log_is_refused(month, change, message):
    with pytest.raises(InputError, match=message):
        quick(change(month[1]))


def test_a_policy_that_cannot_be_replayed_is_refused(month):
    with pytest.raises(InputError, match="does not follow from its sales alone"):
        quick(month[1], policy="dynamic")


def test_from_the_command_line_the_doubt_flows_on(month, command, here):
    tbs_sim.save_scenario(TEMPLATE, "line")
    tbs_sim.save_plan(LIMITS, "plan.json")
    month[1].to_csv("sales.csv", index=False)
    month[2].to_csv("closures.csv", index=False)
    shown = json.loads(command(*COMMANDS[0].split()).stdout)
    assert "Demand is" in command(*COMMANDS[1].split()).stdout
    scenario = tbs_sim.load_scenario("fitted")
    assert (
        scenario.fingerprint
        == shown["provenance"]["scenario"]["sha256"]
        == quick("sales.csv", seed=2).scenario.fingerprint
    )
    assert "Days held out" in (here / "fitted/report.html").read_text("utf-8")
    spread = tbs_sim.uncertainty(scenario, ["fcfs"], draws=50)
    each = [tbs_sim.simulate(scenario.resampled(number), draws=50).revenue[0] for number in range(10)]
    assert (spread.matrices[0], spread.revenue[0]) == (10, pytest.approx(np.mean(each)))
    assert len(tbs_sim.optimize(scenario, matrices=2, settings=BRIEF, draws=50).regret) == 9
    assert "Over its 10 resamples" in " ".join(
        command("compare", "fitted", "--plan", "plan.json", "--policies", "pblc").stdout.split()
    )
