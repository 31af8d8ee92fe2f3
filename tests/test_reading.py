"""Files as people really save them."""

import json
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from tbs_sim import InputError, load_plan, load_requests, load_scenario, save_plan, save_scenario
from tbs_sim.files.numbers import NumberReader
from tbs_sim.files.text import tidy
from tbs_sim.model.diversion import NO_SECOND, WAIT, Diversion
from tbs_sim.model.line import Line, Product, fold
from tests.helpers import FIVE_STOP_PLAN, random_limits, random_plan, worlds

TOML = (
    'format = 1\nname = "Şark"\nstations = ["Polatlı", "Eskişehir", "İzmit"]\ncapacity = 9\nproducts = "products.csv"\n'
)
ROWS = [
    ["origin", "destination", "fare", "mean", "sd"],
    ["Polatlı", "Eskişehir", 28, 4, 4.5],
    ["Polatlı", "İzmit", 1067.5, 1200, 2.25],
    ["Eskişehir", "İzmit", 52.5, 17, 0],
]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = (
    Product("Polatlı>Eskişehir", 0, 1, 28, 4, 4.5),
    Product("Polatlı>İzmit", 0, 2, 1067.5, 1200, 2.25),
    Product("Eskişehir>İzmit", 1, 2, 52.5, 17, 0),
)


@pytest.fixture
def load(here):
    def go(products=CLEAN, toml=TOML, diversion=None):
        if diversion is not None:
            toml += 'diversion = "diversion.csv"\n'
        for name, content in (("products.csv", products), ("scenario.toml", toml), ("diversion.csv", diversion)):
            if content is not None:
                (here / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(here)

    return go


FORMS = {
    "clean": CLEAN,
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1254", "cp857")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SEMICOLONS,
    "sep line": "sep=;\r\n" + SEMICOLONS,
    "turkish excel": SEMICOLONS.replace("1067,5", "1.067,50 TL").replace("1200", "1.200").encode("cp1254"),
    "thousands": CLEAN.replace("1067.5", '"1,067.50"').replace("1200", '"1,200"'),
    "spaced thousands": SEMICOLONS.replace("1067", "1\u202f067").replace("1200", "1'200"),
    "currency": CLEAN.replace("28", "₺28").replace("52.5", "52.50 TRY"),
    "exponent": CLEAN.replace("1200", "1.2E+03"),
    "headers": CLEAN.replace("origin,destination,fare,mean,sd", " FROM ,To,Price (TL),Mean_Demand,Std. Dev."),
    "turkish headers": CLEAN.replace("origin,destination,fare,mean", "KALKIŞ,VARIŞ,ÜCRET,Talep"),
    "columns reversed": "".join(",".join(map(str, row[::-1])) + "\n" for row in ROWS),
    "titles": "Fares, spring 2019\nDraft, do not share\n\n" + SEMICOLONS,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "total and note": CLEAN + "Total,,,1221,\n\nSource: annual report\n",
    "spaces": CLEAN.replace(",", " ,\xa0"),
    "quoted": "".join(", ".join(f'"{cell}"' for cell in row) + "\n" for row in ROWS),
    "upper case": CLEAN.replace("Polatlı", "POLATLI").replace("Eskişehir", "ESKİŞEHİR").replace("İzmit", "izmit"),
    "decomposed": unicodedata.normalize("NFD", CLEAN),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_the_clean_one(load, form):
    assert load(FORMS[form]).products == EXPECTED


@pytest.mark.parametrize("kind", ["xlsx", "ods", "xls"])
def test_spreadsheets_read_as_the_clean_file(load, here, kind):
    rows = [["Fares", *[None] * 4], [None] * 5, *ROWS]
    if kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("One")
        for row, column, cell in ((row, *entry) for row, cells in enumerate(rows) for entry in enumerate(cells)):
            sheet.write(row, column, cell)
        book.save("p.xls")
    else:
        pd.DataFrame(rows).to_excel(f"p.{kind}", header=False, index=False)
    assert load(toml=TOML.replace("products.csv", f"p.{kind}")).products == EXPECTED


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("E3", "#DIV/0!", "without a value"),
        ("E3", "=1+1", "without a value"),
        ("XFD3", 1, "row 3: the row has more cells"),
    ],
)
def test_what_a_spreadsheet_hides_is_refused(load, cell, value, message):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active[cell] = value
    book.save("p.xlsx")
    with pytest.raises(InputError, match=message):
        load(toml=TOML.replace("products.csv", "p.xlsx"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1254"])
def test_toml_and_json_from_windows_editors(load, here, encoding):
    scenario = load(toml=TOML.replace("\n", "\r\n").replace('"products.csv"', r"'.\products.csv'").encode(encoding))
    assert (scenario.name, scenario.products) == ("Şark", EXPECTED)
    plan = {"format": 1, "policy": "pblc", "limits": {"POLATLI>İzmit": 3}, "note": "further keys are allowed"}
    (here / "plan.json").write_bytes(
        json.dumps(plan, ensure_ascii=False, indent=1).replace("\n", "\r\n").encode(encoding)
    )
    assert load_plan(scenario, "plan.json").limits == {"Polatlı>İzmit": 3}


def test_the_stations_settle_a_code_page(load):
    toml = TOML.replace('"Polatlı", "Eskişehir", "İzmit"', '"Łódź", "Plzeň"')
    assert load("from,to,fare,mean,sd\nŁódź,Plzeň,1,2,3\n".encode("cp1250"), toml).line.ids == ("Łódź>Plzeň",)


def test_names_that_look_like_numbers_or_gaps_are_names(load):
    toml = TOML.replace('"Polatlı", "Eskişehir", "İzmit"', '"NA", "007", "7", 19')
    pd.DataFrame([[*ROWS[0], "product"], ["NA", "007", 1, 1, 1, "01"], [7, 19, 1, 1, 1, 1]]).to_excel(
        "p.xlsx", header=False, index=False
    )
    products = load(toml=toml.replace("products.csv", "p.xlsx")).products
    assert [(each.id, each.origin, each.destination) for each in products] == [("01", 0, 1), ("1", 2, 3)]


@pytest.mark.parametrize(
    ("cell", "others", "delimiter", "value"),
    [
        ("1.234", [], ",", 1.234),
        ("1.234", ["2,5"], ";", 1234),
        ("1,234", ["2,5"], ";", 1.234),
        ("1,234", ["2.5"], ",", 1234),
        ("0,125", [], ";", 0.125),
        ("12,34,567", [], ";", 1234567),
        ("-€5", [], ",", -5),
        ("1234,567", [], ";", 1234.567),
    ],
)
def test_other_numbers_settle_the_decimal_mark(cell, others, delimiter, value):
    assert NumberReader([cell, *others], delimiter).read("fare", cell) == value


@pytest.mark.parametrize(
    "cell", ["1,23,4", "1.2.3", "12 5", "5²", "nan", "inf", "40%", "(5)", "1_000", "5k", "0x10", "01/02/2024", "5 MIO"]
)
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(InputError, match="not a number"):
        NumberReader([cell], ";").read("fare", cell)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "Eskişehir,İzmit",
            "Eskisehir,İzmit",
            r"products.csv, line 4: unknown station 'Eskisehir'. Did you mean 'Eskişehir'\?",
        ),
        ("Eskişehir,İzmit", "İzmit,Eskişehir", "line 4: .* does not run forwards"),
        ("Eskişehir,İzmit", "Polatlı,İzmit", "line 4: .* duplicate of the one on line 3"),
        ("52.5", "-52.5", "line 4: fare is -52.5"),
        ("52.5", "", "line 4: fare is missing"),
        ("52.5", "52,5", "line 4: the row has more cells"),
        ("52.5", '"52.5', "line 4 .* never closed"),
        (",17,", ",1e15,", r"line 4: mean is 1e\+15"),
        (",17,0", ",17,", "has no sd"),
        ("fare", "cost", "line 1: there is no column 'fare'"),
        (",sd", ",mean", "could each be the mean column"),
        (CLEAN, "", "empty"),
        (CLEAN, "origin,destination,fare,mean\n", "0 products"),
        (CLEAN, "from;to;fare;mean;sd\nPolatlı;İzmit;1.250;3;1\n", "could be 1.25 or 1250"),
        (CLEAN, CLEAN.replace("28", "$28").replace("52.5", "€52.5"), "mixes EUR and USD"),
        (CLEAN, "PK\x03\x04 broken", "cannot open it as a spreadsheet"),
    ],
)
def test_bad_products_get_a_clear_error(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity", "capcity", "unknown key 'capcity'. Did you mean 'capacity'"),
        ('.csv"', '.csv"\n[rules]\npoll = "split"', r"unknown key in \[rules\] 'poll'. Did you mean 'pool'"),
        ('.csv"', '.csv"\n[diversion]\nbuyup = 0.1', "Did you mean 'buy_up'"),
        ('.csv"', '.csv"\n[demand]\nmodel = "gauss"', "Choose from: normal"),
        ('.csv"', '.csv"\n[demand.curves]\nfirst = [1]', "unknown class or product 'first'"),
        ('.csv"', '.csv"\n[demand]\nmodel = "history"', "needs past days"),
        ("capacity = 9", "", "'capacity' is missing"),
        ("9", "9.5", "capacity is 9.5"),
        ("9", "true", "capacity is True"),
        ("9", "0", "capacity is 0"),
        ("9", "30001", "from 1 to 30,000"),
        ("format = 1", "format = 3", "upgrade"),
        ('"İzmit"', '"POLATLI"', "listed twice"),
        ('"İzmit"', r'"\u001b[31m"', "control character"),
        ('"İzmit"', ", ".join(f'"{number}"' for number in range(63)), "65 stations"),
        ("products.csv", "gone.csv", "gone.csv: cannot read"),
        pytest.param("capacity", "capacity" + ".a" * 2000, "nested", id="deep key"),
        pytest.param("9", "9" * 5000, "thousands of digits", id="long integer"),
        pytest.param("9", "0x" + "f" * 5000, "a number of 6,021 digits", id="long hexadecimal"),
        ("= 9", "9", "not valid TOML.*line 4"),
    ],
)
def test_bad_settings_get_a_clear_error(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(toml=TOML.replace(old, new))


def test_the_limits_are_usable_and_one_more_is_refused(load):
    toml = f'stations = {[f"S{number}" for number in range(64)]}\ncapacity = 30000\nproducts = "products.csv"'
    rows = ["origin,destination,fare,mean,sd,class", *(f"S{at % 63},S63,1,1,1,{at}" for at in range(8001))]
    assert len(load("\n".join(rows[:-1]), toml).products) == 8000
    with pytest.raises(InputError, match="limit of 8,000"):
        load("\n".join(rows), toml)


NUMBERED = "product," + CLEAN.replace("\n", "\n#,", 3).replace("#", "1", 1).replace("#", "2", 1).replace("#", "3", 1)
MATRIX = Diversion.from_entries([(0, 1, NO_SECOND, 0.4), (0, WAIT, NO_SECOND, 0.125), (1, 0, 2, 0.2)])


@pytest.mark.parametrize(
    "text",
    [
        "from,to,probability\n1,2,0.4\n1,wait,0.125\n2,1+3,0.2\n",
        "from,to,probability\n1.0,2.0,0.4\n1.0,wait,0.125\n2.0,1+3,０．２\n",
        "To;From;Share\nWAIT;1;12,5 %\n1 + 3;2;%20\n2;1;40%\nleave;2;80%\n",
        "from,1,2,3,1+3,wait,no-buy\n1,0,0.4,0,0,0.125,0.475\n2,,,,0.2,,0.8\n",
        "Table II\n,1,2,3,4(w),5(nb)\n1,0,0.4,0,0.125,0.475\n2,0.2*,0,0.2*,0,0.8\n3,0,0,0,0,1\n",
        "1\t2\t3\t4\t5\n1\t0\t0,4\t0\t0,125\t0,475\n2\t0,2*\t0\t0,2*\t0\t0,8\n",
    ],
)
def test_forms_of_the_diversion_matrix(load, text):
    assert load(NUMBERED, diversion=text).diversion == MATRIX


def test_a_square_matrix_without_labels(load):
    square = np.array([[0, 0.4, 0, 0.1, 0.5], [1, 0, 0, 0, 0], [0, 0, 0, 0, 1]])
    scenario = load(NUMBERED, diversion=pd.DataFrame(square).to_csv(header=False, index=False))
    assert scenario == scenario.replace(diversion=square)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,2,0.7\n1,wait,0.4", "diversion.csv: the diversion row of product '1' adds up to 1.1"),
        ("1,2,0.7\n1,leave,0.4", "adds up to 1.1"),
        ("1,2,40", r"line 2: the probability \(0.4, or 40%\) is 40"),
        ("1,2,-0.1", "is -0.1"),
        ("1,9,0.1", "unknown product '9'"),
        ("1,2,0.1\n1,2,0.1", "line 3: .* twice"),
        ("1,1+2+3,0.1", "pair of two"),
    ],
)
def test_bad_diversion_gets_a_clear_error(load, rows, message):
    with pytest.raises(InputError, match=message):
        load(NUMBERED, diversion="from,to,probability\n" + rows)


def test_requests(five_stop, here):
    (here / "r.csv").write_text("Draw;Choices\n10;4 | WAIT | 2+6\n2;1|leave\n10;1|2|3|4|5\n", "utf-16")
    customers = load_requests(five_stop, "r.csv")
    shown = [
        [(each.time, [choice.text(five_stop.line) for choice in each.chain]) for each in customers.listed(draw)]
        for draw in range(2)
    ]
    assert shown == [[(0, ["1"])], [(0, ["4", "wait", "2+6"]), (0.5, ["1", "2", "3", "4", "5"])]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,wait,0", "start with a product"),
        ("0,1|leave|2,0", "last"),
        ("0,1+2|3,0", "end the chain with the pair"),
        ("0,11,0", "line 2: choices '11': unknown product"),
        ("0,,0", "product is missing"),
        (",1,0", "draw is missing"),
        ("0,1,1", "below 1"),
        ("0,1,0.5\n0,1,0.4", "line 3: .* order of arrival"),
        ("", "no requests"),
    ],
)
def test_bad_requests_get_a_clear_error(five_stop, here, rows, message):
    (here / "r.csv").write_text("draw,choices,time\n" + rows)
    with pytest.raises(InputError, match=message):
        load_requests(five_stop, "r.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("40", "39", "plan.json: the buckets hold 99 seats, but the train has 100"),
        ("40", "-40", "bucket 1: seats is -40"),
        ("40", "40.5", "seats is 40.5"),
        ('"4"', '"2"', "'2' is listed twice"),
        ('"4"', '"44"', "unknown product '44'"),
        ("null", "1.5", "release is 1.5"),
        ("null", "NaN", "release is nan"),
        ("null", 'null, "release": 1', "stands twice"),
        ('"tbs"', '"pblc"', "a pblc plan has `limits`"),
        ('"format": 1', '"format": 3', "upgrade"),
        ("{", "", "not valid JSON"),
    ],
)
def test_bad_plans_get_a_clear_error(five_stop, here, old, new, message):
    save_plan(FIVE_STOP_PLAN, "plan.json")
    (here / "plan.json").write_text((here / "plan.json").read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        load_plan(five_stop, "plan.json")


AWKWARD = st.sampled_from(
    ["=1+1", "'=A1", "-", "+7", "@home", "NA", "007", "1.0", "a,b", 'a"b', "x;y", "İı", "#1", "Total", "'"]
)
TEXT = st.text(st.characters(exclude_categories=["C"]), min_size=1, max_size=6).map(tidy).filter(fold)
NAMES = st.lists(
    (AWKWARD | TEXT).filter(lambda name: fold(name) not in ("wait", "leave")), min_size=18, max_size=18, unique_by=fold
)


@given(worlds(stations=(2, 4)), NAMES)
def test_a_scenario_and_its_plans_read_back_as_written(tmp_path_factory, world, names):
    rng, scenario = world
    products = [
        Product(name, each.origin, each.destination, each.fare / 7, each.mean, each.sd, names[0] * (at % 2))
        for at, (name, each) in enumerate(zip(names, scenario.products, strict=False))
    ]
    history = tuple(map(tuple, rng.integers(0, 9, (3, len(products))).tolist()))
    line = Line(tuple(names[-len(scenario.stations) :]), tuple(products))
    scenario = scenario.replace(
        line=line, name=names[1], currency=names[2], history=history, curves={names[0]: [1.0, 2.5]}, cells=3
    )
    save_scenario(scenario, folder := tmp_path_factory.mktemp("scenario"))
    assert load_scenario(folder) == scenario
    for table in folder.glob("*.csv"):
        assert not any(
            cell.startswith(tuple("=+-@")) for cell in pd.read_csv(table, dtype=str, keep_default_na=False).values.flat
        )
    for plan in (random_plan(rng, scenario), random_limits(rng, scenario)):
        save_plan(plan, folder / "plan.json", force=True)
        assert load_plan(scenario, folder / "plan.json") == plan


def test_a_failed_write_leaves_the_old_files_whole(five_stop, ankara, here, monkeypatch):
    save_scenario(five_stop, here)
    before, calls = {path: path.read_bytes() for path in here.iterdir()}, iter(range(9))
    with pytest.raises(InputError, match="exists"):
        save_scenario(ankara, here)

    def fill_up(_descriptor):
        if next(calls):
            raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", fill_up)
    with pytest.raises(OSError, match="No space"):
        save_scenario(ankara, here, force=True)
    assert {path: path.read_bytes() for path in here.iterdir()} == before
