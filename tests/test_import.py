"""Operators' tables. All of these are made up, in the layouts that operators publish."""

import datetime
import json
import re
import zipfile

import pandas as pd
import pytest
import xlwt

from tbs_sim import InputError, import_tables, load_scenario

FARES = "origin,destination,fare\nA,B,10\nA,C,25\nB,C,20\n"
EVERY_OPTION = (
    "import --stations A,B,C --capacity 9 --fares book.xlsx --fares-sheet Fares --fares-range A1:C3 "
    "--fares-rows origins --demand book.xlsx --sheet Trips --range A1:C3 --rows origins --decimal , --model fixed "
    "--name Mine --currency EUR --out . --force"
)
EVERY_LONG_OPTION = (
    "import --stations A,B,C --capacity 9 --fares fares.csv --fares-column fare=Flex --demand sales.csv --table May "
    "--column origin=Here --column destination=There --count-rows --scale 0.5 --out ."
)
DEMAND = {"A>B": 5, "A>C": 7, "B>C": 3}


@pytest.fixture
def bring(here, caplog):
    def go(*demand, fares=FARES, stations="A,B,C", **options):
        files = [f"demand{number}.csv" for number in range(len(demand))]
        for name, text in zip(["fares.csv", *files], [fares, *demand], strict=True):
            (here / name).write_text(text, "utf-8")
        return import_tables(stations, 9, "fares.csv", files, **options)

    return go


def means(scenario):
    return {product.id: product.mean for product in scenario.products}


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for name, rows in sheets.items():
            pd.DataFrame(map(pd.Series, rows), dtype=object).to_excel(
                writer, sheet_name=name, header=False, index=False
            )


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("From,To,Passengers\nA,B,5\nA,C,7\nB,C,3\nC,A,99\nA,X,4\nTotal,,118\n", {}),
        (",B,C\nA,5,7\nB,,3\n", {}),
        (",A,B,C\nA,-,5,7\nB,-,-,3\nC,-,-,-\n", {}),
        ("to/from\tA\tB\nB\t5\nC\t7\t3\n", {}),
        (",A,B,C\nA,0,0,0\nB,5,0,0\nC,7,3,0\n", {}),
        (",C,B\nA,7,5\nB,3,\n", {}),
        (",A,B,C\nA,0,5,7\nB,5,0,3\nC,7,3,0\n", {}),
        (",A,B,C\nA,1,5,7\nB,2,1,3\nC,2,2,1\n", {"rows": "origins"}),
        (",A,B,C\nA,1,2,2\nB,5,1,2\nC,7,3,1\n", {"rows": "destinations"}),
        ("Trips from,A,to,C\n\n;,b,c,Total\na,5,7,12\nb,,3,3\nTotal,5,10,15\n", {}),
        (",B,C\nA,1,1\nB,,1\n\n,B,C\nA,5,7\nB,,3\n", {"cells": "A5:C7"}),
    ],
)
def test_layouts_of_demand(bring, caplog, table, options):
    scenario = bring(table, **options)
    assert (means(scenario), scenario.line.fare.tolist(), scenario.demand.model) == (DEMAND, [10, 25, 20], "poisson")
    assert "taken to be Poisson" in caplog.text
    assert "understate demand" in caplog.text


@pytest.mark.parametrize(
    "fares",
    [
        ",B,C\nA,10,25\nB,,20\n",
        ";A;B\nB;10,00 €\nC;25,00 €;20,00 €\n",
        ",C,B,A\nC,0,20,25\nB,20,0,10\nA,25,10,0\n",
        ",A,C\nB,10,20\nA,,25\n",
    ],
)
def test_layouts_of_fares(bring, fares):
    assert bring(",B,C\nA,5,7\nB,,3\n", fares=fares).line.fare.tolist() == [10, 25, 20]


def test_cells_as_the_paper_prints_them(bring):
    scenario = bring(";B;C\nA;219 (9.1);7 (6,6)\nB;;4\n", fares=",B,C\nA,19.5 [8],37.5 [7]\nB,,28 [15]\n")
    assert [(each.id, each.fare, each.mean, each.sd) for each in scenario.products] == [
        ("8", 19.5, 219, 9.1),
        ("7", 37.5, 7, 6.6),
        ("15", 28, 4, 2),
    ]
    assert scenario.demand.model == "normal"


@pytest.mark.parametrize(
    "tables",
    [
        [",B,C\nA,2,7\nB,,3\n", ",B,C\nA,4,7\nB,,\n", "from,to,sales\nA,B,9\nA,C,7\nB,C,6\n"],
        [
            "date,from,to,sales\n1 May,A,B,2\n1 May,A,C,7\n1 May,B,C,3\n2 May,A,B,4\n2 May,A,C,7\n3 May,A,B,9\n3 "
            "May,A,C,7\n3 May,B,C,6\n"
        ],
    ],
)
def test_history_gives_means_and_sds(bring, tables):
    scenario = bring(*tables)
    assert (means(scenario), scenario.line.sd.tolist()) == (DEMAND, pytest.approx([13**0.5, 0, 3]))
    assert bring(*tables, model="history").demand.history == ((2, 7, 3), (4, 7, 0), (9, 7, 6))


def test_classes_and_demand_without_a_fare(bring, caplog):
    fares = "from,to,class,fare\nA,C,Saver,10\nA,C,Flex,25\nB,C,Flex,20\n"
    scenario = bring("from,to,class,mean,sd\nA,C,saver,5,1\nA,C,FLEX,7,2\nA,B,Flex,4,1\n", fares=fares)
    assert means(scenario) == {"A>C/Saver": 5, "A>C/Flex": 7, "B>C/Flex": 0}
    assert "no fare, 4 passengers in all: A>B/Flex" in caplog.text


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (",A,B,C\nA,1,5,7\nB,2,1,3\nC,2,2,1\n", {}, "both directions.*--rows origins"),
        (",C,B,A\nC,,3,7\nB,,,5\nA,,,\n", {}, "against the line's direction.*--rows"),
        (",B,C\nA,5,7\nB,,3\n", {"rows": "destinations"}, "every trip runs against the line"),
        (",B,C\nA,1,1\nB,,1\n\n,B,C\nA,5,7\nB,,3\n", {}, "several tables.*rows 1, 5.*--range, such as A5:C"),
        (",B,C,,B,C\nA,5,7,A,1,1\nB,,3,B,,1\n", {}, "several tables"),
        (",B,C\nA,5,n/a\nB,,3\n", {}, "line 2, column 3: demand is 'n/a'"),
        (",B,C\nA,5,12:30\nB,,3\n", {}, "line 2, column 3: demand is '12:30'"),
        (",B,C\nA,5,-7\nB,,3\n", {}, "demand is -7"),
        (",B,C\nA,5,1e15\nB,,3\n", {}, "from 0 to 200,000.*--scale"),
        (";B;C\nA;5;1.200\nB;;3\n", {}, "--decimal"),
        (";A;B\nB;1.100\nC;1.200;1.300\n", {}, "--decimal"),
        ("A,B,C\nA,0,5,7\nB,0,0,3\nC,0,0,0\n", {}, "more cells than the header"),
        ("from,to,mean\nA,B,5\nA,B,6\n", {}, "line 3: .* line 2 too.*date"),
        ("from,to,mean\nB,A,5\n", {}, "no demand runs along the line"),
        ("from,to,mean\nA,B,5\n", {"stations": "A,B,C,D"}, "no fare to or from 'D'"),
        ("from,to,mean\nA,B,5\n", {"model": "history"}, "two or more days"),
        ("hello\n", {}, "found neither"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_its_remedy(bring, table, options, message):
    with pytest.raises(InputError, match=message):
        bring(table, **options)


def test_a_label_misspelt_on_one_side_is_not_left_out_in_silence(bring):
    fares = ",Bolu,Cide\nAnkara,1,2\nBolu,,3\n"
    with pytest.raises(InputError, match="'Ankra' is nearly the station"):
        bring(",Ankara,Bolu,Cide\nAnkra,,5,7\nBolu,,,3\nCide,,,\n", fares=fares, stations="Ankara,Bolu,Cide")


def test_every_option_in_a_fresh_process(command):
    workbook(
        "book.xlsx",
        Fares=[[None, "B", "C"], ["A", 10, "1.250"], ["B", None, 20]],
        Trips=[[None, "B", "C"], ["A", 5, 7], ["B", None, 3]],
    )
    command(*EVERY_OPTION.split())
    scenario = load_scenario(".")
    assert (scenario.name, scenario.currency, scenario.demand.model) == ("Mine", "EUR", "fixed")
    assert (means(scenario), scenario.line.fare.tolist()) == (DEMAND, [10, 1250, 20])


def test_every_option_of_long_tables_in_a_fresh_process(command, here):
    (here / "fares.csv").write_text("from,to,Saver,Flex\nA,B,1,10\nC,B,2,20\n")
    (here / "sales.csv").write_text(
        "April\nThere,Here\nC,B\n\nMay\nThere,Here\nB,A\nC,B\nB,A\n\nJune\nThere,Here\nB,A\n"
    )
    account = command(*EVERY_LONG_OPTION.split()).stderr
    assert [(each.fare, each.mean) for each in load_scenario(".").products] == [(10, 1), (20, 0.5)]
    assert all(text in account for text in ("fare = 'Flex'", "unused columns: 'Saver'", "3 passengers", "cells A6:B9"))


def test_a_cover_sheet_is_passed_over(here):
    workbook("d.xlsx", About=[["Read me"]], Trips=[[None, "B", "C"], ["A", 5, 7], ["B", None, 3]])
    (here / "fares.csv").write_text(FARES)
    assert means(import_tables("A,B,C", 9, "fares.csv", "d.xlsx")) == DEMAND


def test_decimal_settles_what_the_table_does_not(bring):
    assert [means(bring(";B;C\nA;5;1.200\nB;;3\n", decimal=mark))["A>C"] for mark in ".,"] == [1.2, 1200]


def test_a_line_out_of_a_metro_network(run, here):
    """Several sheets, a title, exits as rows, both directions, a diagonal, totals, and codes in number cells."""
    codes = ["NA", 19, "XX", 12]
    trips = [[1, 2, 3, 4], [19, 6, 7, 8], [9, 10, 11, 12], [13.25, 12, 15, 16]]
    body = [[code, *row, sum(row)] for code, row in zip(codes, trips, strict=True)]
    title = ["Exit stations", "Entry stations->", None, datetime.date(2020, 1, 1)]
    totals = ["Entries", *pd.DataFrame(body).iloc[:, 1:].sum()]
    workbook(
        "metro.xlsx",
        Weekday=[title, [None, *codes, "Exits"], *body, totals],
        Fares=[[None, 19, 12], ["NA", 2, 3], [19, None, 2]],
    )
    words = (
        "import",
        "--stations",
        "NA,19,12",
        "--capacity",
        20,
        "--fares",
        "metro.xlsx",
        "--demand",
        "metro.xlsx",
        "--out",
        "line",
    )
    assert "--rows" in run(*words, "--fares-sheet", "fares", status=2).stderr
    assert "both fares and demand" in run(*words, "--rows", "origins", "--fares-rows", "origins", status=2).stderr
    notes = run(*words, "--fares-sheet", "fares", "--rows", "destinations").stderr
    assert means(load_scenario("line")) == {"NA>19": 19, "NA>12": 13.25, "19>12": 12}
    assert "not on the line: XX." in notes
    assert "23 from a station to itself; 14 in the other direction; 67 to or from other stations" in notes
    assert "exists" in run(*words, "--fares-sheet", "fares", "--rows", "destinations", status=2).stderr


def test_one_train_of_many_on_a_sheet(run, here):
    """Lower triangles with origins as columns, clock times, totals, blanks, and a stop that has no row."""

    def train(name, first):
        return [
            [f"{name} Q1—Q4"],
            ["上车站", None, "Q1", "Q2", "Q3", "下车人数合计"],
            ["下车站", "开/到点", "07:25", datetime.time(8, 3), "08:30"],
            ["Q1", None, 0, None, None, 0],
            ["Q3", "08:28", first, None, 0, first],
            ["Q4", datetime.time(9, 16), 2, 8, 9, 19],
            ["上车人数合计", None, first + 2, 8, 9, first + 19],
        ]

    workbook("trains.ods", Sheet1=train("T1", 50) + train("T2", 31))
    (here / "fares.csv").write_text(",Q2,Q3,Q4\nQ1,1,2,3\nQ2,,1,2\nQ3,,,1\n")
    words = (
        "import",
        "--stations",
        "Q1,Q2,Q3,Q4",
        "--capacity",
        20,
        "--fares",
        "fares.csv",
        "--demand",
        "trains.ods",
        "--out",
        "line",
    )
    assert "--range" in run(*words, status=2).stderr
    assert "left out" not in run(*words, "--range", "A9:F14").stderr
    assert load_scenario("line").line.mean.tolist() == [0, 31, 2, 0, 8, 9]
    assert json.loads(run("simulate", "line", "--policy", "fcfs", "--json").stdout)["results"][0][
        "customers"
    ] == pytest.approx(50, abs=0.3)


def test_several_files_follow_one_demand_option(run, here):
    for name, text in {
        "fares.csv": FARES,
        "1.csv": ",B,C\nA,2,7\nB,,3\n",
        "products.csv": ",B,C\nA,8,7\nB,,3\n",
    }.items():
        (here / name).write_text(text)
    words = (
        "import",
        "--stations",
        "A,B,C",
        "--capacity",
        9,
        "--fares",
        "fares.csv",
        "--demand",
        "1.csv",
        "products.csv",
    )
    assert "being imported" in run(*words, "--out", ".", "--force", status=2).stderr
    run(*words, "--out", "line")
    assert means(load_scenario("line")) == DEMAND


def ods_with(cell):
    """A demand matrix whose A to C cell is the given XML, as LibreOffice would write it."""
    workbook("draft.ods", One=[["", "B", "C"], ["A", 5, 7], ["B", "", 3]])
    with zipfile.ZipFile("draft.ods") as draft, zipfile.ZipFile("demand.ods", "w") as out:
        for name in draft.namelist():
            text = draft.read(name).decode()
            text = re.sub(r'<table:table-cell[^>]*office:value="7".*?</table:table-cell>', cell, text)
            out.writestr(name, text)
    return "demand.ods"


def xls_with_an_error():
    book = xlwt.Workbook()
    sheet = book.add_sheet("One")
    for row, column, cell in ((0, 1, "B"), (0, 2, "C"), (1, 0, "A"), (1, 1, 5), (2, 0, "B"), (2, 2, 3)):
        sheet.write(row, column, cell)
    sheet.row(1).set_cell_error(2, "#DIV/0!")
    book.save("demand.xls")
    return "demand.xls"


ODS_ERROR = (
    '<table:table-cell xmlns:x="urn:calcext" table:formula="of:=1/0" office:value-type="string" office:string-value="" '
    'x:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
)
ODS_FAR = '<table:table-cell table:number-columns-repeated="90000000" office:value-type="float" office:value="1"/>'


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (xls_with_an_error, "cell C2.*without a value"),
        (lambda: ods_with(ODS_ERROR), "cell C2.*without a value"),
        (lambda: ods_with('<table:table-cell table:formula="of:=3+4"/>'), "cell C2.*without a value"),
        (lambda: ods_with(ODS_FAR), "too far|cannot open"),
    ],
)
def test_a_failed_formula_is_not_taken_for_no_demand(here, make, message):
    (here / "fares.csv").write_text(FARES)
    with pytest.raises(InputError, match=message):
        import_tables("A,B,C", 9, "fares.csv", make())


def test_a_formula_that_gives_empty_text_is_no_demand(here):
    (here / "fares.csv").write_text(FARES)
    demand = ods_with('<table:table-cell table:formula="of:=T(0)"><text:p/></table:table-cell>')
    assert means(import_tables("A,B,C", 9, "fares.csv", demand)) == DEMAND | {"A>C": 0}
