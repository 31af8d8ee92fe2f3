"""Tables that invite a wrong guess. Each gives its right value, or a refusal that names the remedy."""

import datetime
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from tbs_sim import InputError, import_tables, load_scenario, save_scenario
from tbs_sim.files.dates import Calendar, stamp_of
from tests.helpers import CASES
from tests.test_import import DEMAND, FARES, bring, means, workbook  # noqa: F401

LINE = "Alder,Birch,Cedar,Dale"


def case(name, demand="demand.csv", fares="fares.csv", stations=LINE, **options):
    folder = CASES / "tables" / name
    return import_tables(stations, 50, folder / fares, [folder / file for file in demand.split()], **options)


@pytest.mark.parametrize(
    ("name", "options", "products", "fares", "passengers", "days"),
    [
        ("two-row-header", {}, 6, 87, 63, 0),
        ("range-cuts-table", {"demand": "day1.csv day2.csv"}, 6, 87, 29, 2),
        ("row-per-hour", {}, 6, 87, 17, 2),
        ("row-per-hour", {"demand": "stamped.csv"}, 6, 87, 17, 2),
        ("total-rows", {"stations": "A,B,C"}, 3, 47, 62, 2),
        ("unused-columns", {"stations": "A,B,C", "columns": {"demand": "total passengers"}}, 3, 47, 420, 0),
        ("rupiah", {"stations": "A,B,C"}, 3, 320_000, 60, 0),
        ("long-fares-one-way", {"fares": "mixed.csv"}, 6, 87, 87, 0),
        ("long-fares-one-way", {"demand": "back.csv", "stations": "Dale,Cedar,Birch,Alder"}, 6, 87, 87, 0),
        ("table-moves-between-days", {"demand": "day1.csv day2.csv", "table": "Train 2"}, 6, 87, 31, 2),
        ("column-names", {}, 6, 87, 87, 0),
        ("price-beside-fare-name", {}, 6, 87, 87, 0),
        ("names-on-diagonal", {}, 6, 87, 87, 0),
        ("blank-fare-long", {}, 5, 78, 78, 0),
        ("row-per-ticket", {"stations": "Alder,Birch,Cedar", "count_rows": True}, 3, 37, 3, 0),
        ("yearly-totals", {"scale": 0.001}, 6, 87, 300, 0),
    ],
)
def test_the_right_value(name, options, products, fares, passengers, days):
    scenario = case(name, **options)
    found = len(scenario.products), scenario.line.fare.sum(), scenario.line.mean.sum(), len(scenario.demand.history)
    assert found == pytest.approx((products, fares, passengers, days))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("long-read-as-matrix", {"stations": "4100,4200"}, "'Saver', 'Flex'.*--fares-column"),
        (
            "range-cuts-table",
            {"demand": "day1.csv day2.csv", "cells": "A1:C4"},
            "day2.csv: .* past --range A1:C4, at D1",
        ),
        ("short-row", {}, "without a row for 'Cedar'"),
        ("unused-columns", {"stations": "A,B,C"}, "'trips' and 'total passengers' could each.*--column"),
        ("table-moves-between-days", {"demand": "day1.csv day2.csv"}, "several tables.*--table"),
        ("table-moves-between-days", {"demand": "day1.csv", "table": "Train"}, "2 titles hold 'Train'"),
        ("table-moves-between-days", {"demand": "day1.csv", "table": "Train 3"}, "no title holds"),
        ("row-per-ticket", {"stations": "Alder,Birch,Cedar"}, "--count-rows"),
        ("yearly-totals", {}, "--scale"),
        ("column-names", {"columns": {"demand": "demnd"}}, "'demnd'"),
        ("column-names", {"columns": {"fare": "x"}}, "unknown role in --column"),
    ],
)
def test_the_right_refusal(name, options, message):
    with pytest.raises(InputError, match=message):
        case(name, **options)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("error-prefixed", "cell C2"),
        ("error-no-address", "cell C2"),
        ("formula-stored-as-zero", "cell C2"),
        ("damaged", "cannot open it as a spreadsheet"),
        ("huge-duration", None),
        ("stray-cell", None),
    ],
)
def test_workbooks(run, name, message):
    files = ("--fares", CASES / "workbooks/fares.csv", "--demand", CASES / f"workbooks/{name}.xlsx")
    done = run("import", "--stations", "A,B,C", "--capacity", 9, *files, "--out", "out", status=2 * bool(message))
    if message:
        assert (message in done.stderr, done.stderr.count("\n")) == (True, 1)
    else:
        assert "70 passengers" in done.stdout


@pytest.mark.parametrize(
    "table",
    [
        "from_stop_id,to_stop_id,n_passengers\nA,B,5\nA,C,7\nB,C,3\n",
        "srcName,srcId,destName,destId,paxCount\nA,1,B,2,5\nA,1,C,3,7\nB,2,C,3,3\n",
        "from,to,class,pax\nA,B,1st,2\nA,B,2nd,3\nA,B,All,5\nA,C,All,7\nB,C,2nd,3\nTotal,,,15\n",
        "from,to,pax\nA,B,5\nA,C,7\nA Total,,12\nB,C,3\nB Total,,3\n,,15\n",
        "from,to,pax\nA,B,5\nA,C,7\nSubtotal,,12\nB,C,3\nSubtotal,,3\nA,All stations,12\n",
        "hour,from,to,pax\n8,A,B,2\n9,A,B,3\nTotal,A,B,5\n8,A,C,7\n8,B,C,3\n",
        "from,to,pax,,seats,km\nA,B,5,,400,1\nA,C,7\nB,C,3\n,,,,9,9\n",
        ",,B,C\nA,First,2,3\n,Second,3,4\nB,First,,1\n,Second,,2\n",
        ",B,B,B,C,C,C\n,1st,2nd,Total,1st,2nd,Total\nA,2,3,5,3,4,7\nB,,,,1,2,3\n",
        ",B,,C,\n,1,2,1,2\nA,2,3,3,4\nB,,,1,2\n",
        "A,5,7\n,B,3\n,,C\n",
        ",B,C,\nA,5,7,12\nB,,3,3\n,5,10,15\n",
        "km,,B,C\n0,A,5,7\n40,B,,3\n\nSeats,,400\n",
    ],
)
def test_further_layouts_give_the_same_demand(bring, table):  # noqa: F811
    assert means(bring(table)) == DEMAND


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("from,to,pax\nA,B,5\nA,C,7\nTotal,,20\n", "line 4: the total is 20, but its figures add up to 12"),
        (",B,C,Total\nA,5,7,30\nB,,3,3\n", "column 4: the total is 30"),
        (",B,C\nA,5,7\n,1,1\nB,,3\n", "line 3, column 2: this row has no station"),
        (",,B,,C\n,1st,2nd,1st,2nd\nA,2,3,3,4\nB,,,1,2\n", "no station"),
        (",B,,C,\n,2030,2031,2030,2031\nA,2,3,3,4\nB,,,1,2\n", "does not look like a class"),
        (",B,,C,\n,Pax,Revenue,Pax,Revenue\nA,2,3,3,4\nB,,,1,2\n", "'Revenue'"),
        (",B,C\nA,5,7\nB,3\n", "cut off or shifted"),
        (",B,C\nA,5,7\nB,,3\nA,1,1\nB,,1\n", "several tables"),
        ("from,to,adult_pax,child_pax\nA,B,5,1\n", "could each be the demand column"),
        ("a,b,c\nA,B,5\nA,C,7\n", "--column .*'a', 'b', 'c'"),
        ("from,to,pax\nA,B,5\n#N/A,C,7\n", "origin is #N/A"),
        ("date,from,to,pax\n2031-03-01,A,B,5\nAverage,A,B,5\n", "'average' stands among dates"),
        ("date,from,to,pax\n2031-03-01,A,B,5\n01/03/2031,A,B,5\n", "day or its month first"),
        ("date,from,to,pax\n13/03/2031,A,B,5\n03/14/2031,A,B,5\n", "has the day first"),
        ("Tag,from,to,pax\n2031-03-01,A,B,5\n2031-03-02,A,C,5\n", '--column "date=Tag"'),
        ("day,from,to,pax\nMon,A,B,5\nMon,A,B,6\n", "line 2 too"),
    ],
)
def test_further_doubts_are_refused(bring, table, message):  # noqa: F811
    with pytest.raises(InputError, match=message):
        bring(table)


def test_the_account_names_cells_days_and_all_that_is_left(bring, caplog):  # noqa: F811
    bring(
        "Printed,2031\nWhen,from,to,pax,km\n1 Mar 2031,A,B,5,9\n2031-03-01 09:00,A,B,1,9\n3.3.2031,C,A,4,9\n"
        "3.3.2031,A,X,2,9\nAll,,,12\n"
    )
    for told in (
        "demand0.csv, cells A2:E7",
        "date = 'When'",
        "2 figures, 6 passengers",
        "4 in the other direction",
        "2 to or from other stations",
        "1 in totals, which agree",
        "1 outside the table (from B1)",
        "unused columns: 'km'",
        "2 days, from 2031-03-01 to 2031-03-03",
    ):
        assert told in caplog.text


def test_classes_under_a_station_meet_their_fares(bring):  # noqa: F811
    scenario = bring(
        ",B,,C,\n,first,second,first,second\nA,1,2,3,4\nB,,,5,6\n",
        fares=",,A,B\nB,First,20\n,Second,10\nC,First,40,30\n,Second,25,15\n",
    )
    assert {each.id: (each.fare, each.mean) for each in scenario.products if each.destination == 2} == {
        "A>C/First": (40, 3),
        "A>C/Second": (25, 4),
        "B>C/First": (30, 5),
        "B>C/Second": (15, 6),
    }


def test_a_station_absent_on_one_day_had_no_sales(bring):  # noqa: F811
    assert means(bring(",B,C\nA,10,7\nB,,6\n", ",C\nA,7\n")) == DEMAND


@pytest.mark.parametrize(
    "spelling",
    [
        "2031-03-25T08:00:00+03:00",
        "2031/3/25",
        "25.03.2031",
        "25/03/31 8:05 pm",
        "3/25/2031",
        "Tue, 25 March 2031",
        "Mar 25th, 2031",
        "25-Mar-31",
        "25 Mart 2031",
        "2031年3月25日",
        "20310325",
        20310325.0,
        47932.75,
        "1932192000",
    ],
)
def test_spellings_of_one_date(spelling):
    date = stamp_of(spelling).date
    assert Calendar([date, "2031-03-01"]).days[date] == datetime.date(2031, 3, 25)


@pytest.mark.parametrize(
    ("fare", "header", "options", "value"),
    [
        ("Rp 95.000", "fare", {}, 95_000),
        ("Rp95.000,-", "fare", {}, 95_000),
        ("95.000", "fare (IDR)", {}, 95_000),
        ("95.000", "fare", {"currency": "IDR"}, 95_000),
        ("95.000", "fare", {}, 95),
    ],
)
def test_thousands_in_fares(bring, caplog, fare, header, options, value):  # noqa: F811
    scenario = bring(",B\nA,5\n", fares=f'from,to,{header}\nA,B,"{fare}"\n', stations="A,B", **options)
    assert scenario.line.fare.tolist() == [value]
    assert "--decimal" in caplog.text or fare.endswith("-")


def test_money_that_could_be_thousands_is_asked_about(bring):  # noqa: F811
    with pytest.raises(InputError, match=r"could be 1\.5 or 1500.*--decimal"):
        bring(",B\nA,5\n", fares="from,to,fare\nA,B,€1.500\n", stations="A,B")


def test_merged_cells_hidden_sheets_and_odd_dates(here):
    book = openpyxl.Workbook()
    hidden, sheet = book.active, book.create_sheet("Shown")
    for row in (["from", "to", "pax"], ["A", "B", 99]):
        hidden.append(row)
    hidden.sheet_state = "hidden"
    for row in (["from", "to", "pax"], ["A", "B", 5], [None, "C", 7], ["B", "C", 3]):
        sheet.append(row)
    sheet.merge_cells("A2:A3")
    sheet["H9"], sheet["H9"].number_format = -1e13, "yyyy-mm-dd"
    book.save("d.xlsx")
    (here / "fares.csv").write_text(FARES)
    assert means(import_tables("A,B,C", 9, "fares.csv", "d.xlsx")) == DEMAND


def test_totals_that_were_never_worked_out_cost_nothing(here):
    with xlsxwriter.Workbook("d.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate((["", "B", "C", "Total"], ["A", 5, 7, "=B2+C2"], ["B", "", 3, "=B3+C3"])):
            sheet.write_row(at, 0, row)
    (here / "fares.csv").write_text(FARES)
    assert means(import_tables("A,B,C", 9, "fares.csv", "d.xlsx")) == DEMAND


def test_memory_follows_the_cells_that_are_filled(here):
    """Python's share of it; `make bench ARGS=importing` measures whole processes."""
    stamps = pd.date_range("2031-01-01", periods=2000, freq="h").repeat(10)
    pd.DataFrame({"date": stamps, "from": "A", "to": "C", "pax": 1}).to_csv("long.csv", index=False)
    for file, passengers in ((CASES / "workbooks/stray-cell.xlsx", 70), ("long.csv", 20_000 / 84)):
        tracemalloc.start()
        scenario = import_tables("A,B,C", 9, CASES / "workbooks/fares.csv", file)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (scenario.line.mean.sum(), peak < 30e6) == (pytest.approx(passengers), True)


def test_percent_headers_and_cells(five_stop, here):
    def first_share(file):
        text = (here / "scenario.toml").read_text()
        (here / "own.toml").write_text(text.replace("diversion.csv", file))
        return load_scenario("own.toml").diversion.probability.tolist()

    save_scenario(five_stop, here)
    (here / "long.csv").write_text("from,to,Share (%)\n1,wait,1\n2,wait,40%\n1,Total,1\n")
    (here / "square.csv").write_text("in percent,1,wait\n1,,1\n2,,40\n")
    book = openpyxl.Workbook()
    for row in (["from", "to", "percent"], [1, "wait", 1], [2, "wait", 0.4]):
        book.active.append(row)
    book.active["C3"].number_format = "0%"
    book.save("cells.xlsx")
    assert [*map(first_share, ("long.csv", "square.csv", "cells.xlsx"))] == [[0.01, 0.4]] * 3


def test_totals_in_products_and_history(here):
    (here / "scenario.toml").write_text(
        'stations = ["A", "B"]\ncapacity = 9\nproducts = "p.csv"\n[demand]\nmodel = "history"\nhistory = "h.csv"'
    )
    (here / "p.csv").write_text("origin,destination,class,fare,mean\nA,B,x,5,2\nA,B,y,9,3\nA,B,All,7,5\n")
    history = "day,product,demand\n1 May,A>B/x,2\n1 May,A>B/y,1\n1 May,All,3\nMay 2,A>B/y,4\nTotal,A>B/y,5\n"
    (here / "h.csv").write_text(history)
    assert load_scenario(here).demand.history == ((2, 1), (0, 4))
    (here / "h.csv").write_text(history.replace(",5", ",50"))
    with pytest.raises(InputError, match="the total is 50"):
        load_scenario(here)


def test_dataframes_are_aligned_by_their_labels(five_stop):
    rng, ids = np.random.default_rng(0), list(five_stop.line.ids)
    square, days = rng.dirichlet(np.ones(12), 10), rng.integers(9, size=(3, 10))
    matrix, history = pd.DataFrame(square, ids, [*ids, "wait", "leave"]), pd.DataFrame(days, columns=ids)
    expected = five_stop.replace(diversion=square, history=days)
    long_matrix = matrix.rename_axis(index="from", columns="to").stack().rename("probability").reset_index()
    long_days = history.rename_axis(index="day", columns="product").stack().rename("demand").reset_index()
    for own_matrix, own_days in (
        (matrix.sort_index(axis=1).iloc[::-1], history.sort_index(axis=1)),
        (matrix.rename_axis("from").reset_index(), history.assign(Total=0).rename(columns={"1": 1})),
        (pd.DataFrame(square), pd.DataFrame(days)),
        (long_matrix, long_days),
    ):
        assert five_stop.replace(diversion=own_matrix, history=own_days) == expected
    for changes, message in (
        ({"diversion": matrix.rename(columns={"wait": "stay"})}, "unknown product 'stay'"),
        ({"diversion": pd.DataFrame(square).iloc[::-1]}, "unknown product '0'"),
        ({"history": history.drop(columns="3")}, "has not for '3'"),
    ):
        with pytest.raises(InputError, match=message):
            five_stop.replace(**changes)
