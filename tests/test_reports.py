import base64
import contextlib
import json
import os
import re
import shutil

import pandas as pd
import pytest
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import tbs_sim
from tbs_sim import figures
from tbs_sim.model.line import Line
from tbs_sim.reproduction.claims import judge, verdict
from tbs_sim.reproduction.experiments import NAMES
from tests.helpers import BRIEF, FIVE_STOP_PLAN, ROOT, in_a_process, line_of, script

pytestmark = pytest.mark.xdist_group("reports")
REPRODUCE = "reproduce --out paper --quick --seed 0 --threads 2 --json --force"
HOSTILE = ("<script>document.title='x'</script>", '"><img src=x>', "$\\frac$ & co", "İzmit Söğüt", "北京")


@pytest.fixture(scope="module")
def compared(five_stop):
    scenario = five_stop.replace(line=Line(HOSTILE, five_stop.products), name=HOSTILE[0], currency="<b>")
    return tbs_sim.compare(scenario, draws=300, bound_draws=5, settings=BRIEF)


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    (documented,) = re.findall(r"^tbs-sim (.*)", (ROOT / "docs/reproduction.md").read_text("utf-8"), re.MULTILINE)
    assert REPRODUCE.startswith(documented)
    folder = tmp_path_factory.mktemp("reproduce") / "paper"
    with contextlib.chdir(folder.parent):
        shown = json.loads(in_a_process(script("tbs-sim"), *REPRODUCE.split()).stdout)
    tables = {path.stem: pd.read_csv(path, keep_default_na=False, na_values=[""]) for path in folder.glob("*.csv")}
    assert shown["claims"] == tables["claims"].to_dict("records")
    return folder, tables


@pytest.fixture(scope="module")
def pages(tmp_path_factory, compared, paper):
    study = {"scenario": "five-stop", "policies": ["fcfs", FIVE_STOP_PLAN], "draws": 50}
    results = {
        "compare": compared,
        "empty": tbs_sim.compare(line_of(2, 1, (0, 1, 5, 0)), draws=1, settings=BRIEF),
        "day": tbs_sim.compare("ankara-istanbul-day", policies=["pblc"], draws=20),
        "fit": tbs_sim.fit("fare-classes", tbs_sim.simulate_log("fare-classes", draws=12, requests=True), resamples=10),
        "benchmark": tbs_sim.benchmark(["pblc"], scenarios=["five-stop", "family-01"], draws=20),
        "simulate": tbs_sim.simulate("five-stop", "pblc", draws=20),
        "sweep": tbs_sim.sweep(study | {"grid": {"scale": [0.9, 1], "pool": ["split", "exact"]}}),
        "matrices": tbs_sim.sweep(study | {"uncertainty": {"matrices": 15}}),
        "tune": tbs_sim.tune("five-stop", {"population": [5, 9], "generations": [3, 6]}, budget=10_000, draws=50),
    }
    folder = tmp_path_factory.mktemp("pages")
    for name, result in results.items():
        tbs_sim.save_report(result, folder / f"{name}.html")
    return {path.stem: path for path in folder.iterdir()} | {"paper": paper[0] / "report.html"}


def test_the_recommendation_comes_first_and_names_stay_text(pages, compared):
    page = pages["compare"].read_text("utf-8")
    assert page.index("95% interval") < page.index("<figure>")
    assert not any(markup in page for markup in ("<script", "<img src=x", "<b>"))
    images = b"".join(map(base64.b64decode, re.findall(r'base64,([^"]+)"', page))).decode()
    assert all(name in images for name in ("İzmit Söğüt", "$\\frac$ &amp; co", "北京"))
    assert "No plan clearly beats" in pages["empty"].read_text("utf-8")


def test_a_policy_has_one_colour_in_every_figure(compared):
    drawn = [figures.leg_loads(compared), figures.revenue_distributions(compared)]
    first, second = ({line.get_label(): line.get_color() for line in each.axes[0].lines[:6]} for each in drawn)
    assert first == second
    assert len(set(first.values())) == 6
    assert all(isinstance(each, Figure) for each in drawn)


def test_the_heat_map_holds_every_rejected_customer(compared):
    mesh = figures.rejections(compared, "fcfs").axes[0].collections[0].get_array()
    assert mesh.sum() == pytest.approx(compared.rejected[0])
    assert mesh[0, 3] == compared.products.rejected[0], "first station to last"


@pytest.mark.skipif(
    not (shutil.which("chromium") or os.environ.get("TBS_SIM_NEEDS_BROWSER")), reason="needs chromium on PATH"
)
def test_every_page_renders_in_a_browser_without_the_network(pages):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for path in pages.values():
            tab, requests, complaints = browser.new_page(offline=True), [], []
            tab.on("request", lambda request, seen=requests: seen.append(request.url))
            tab.on("console", lambda message, seen=complaints: seen.append(message.text))
            tab.goto(path.as_uri())
            assert ([url for url in requests if not url.startswith("data:")], complaints) == ([path.as_uri()], [])
            assert tab.evaluate(
                "document.images.length > 0 && [...document.images].every(image => image.naturalWidth > 0)"
            )
            for width in (1280, 375):
                tab.set_viewport_size({"width": width, "height": 800})
                assert tab.evaluate("document.documentElement.scrollWidth") <= width, path.name
        browser.close()


def test_reproduce_sets_the_papers_figures_beside_ours_and_the_bound(paper):
    folder, tables = paper
    assert set(tables) == {*NAMES, "claims"}
    row = pd.read_csv(folder / "table_ix.csv").set_index(["level", "matrix", "policy"]).loc["mean", "none", "tbs"]
    assert (row.paper_revenue, row.bound_at_means) == (39079, 38794.5)
    assert tables["table_ix"].bound_at_means.max() == pytest.approx(39493, abs=0.5)
    assert row.revenue == pytest.approx(38037, abs=70)
    annual = tables["annual_gain"].set_index("policy")
    assert annual.annual_gain["tbs"] == pytest.approx(annual.gain["tbs"] * 7 * 365)


def test_without_json_each_claim_is_a_line_after_its_verdict(paper, run, monkeypatch):
    claims = paper[1]["claims"]
    monkeypatch.setattr(tbs_sim, "reproduce", lambda *_, **__: {"claims": claims})
    printed = " ".join(run("reproduce", "--out", "paper", "--quick").stdout.split())
    assert all(f"{row.verdict}: {row.claim} {row.reason}" in printed for row in claims.itertuples())


def test_the_waiting_curve_shows_waiting_and_not_the_luck_of_searches(paper):
    curve = paper[1]["waiting"].query("policy == 'tbs'")
    assert (curve.from_baseline.diff().iloc[1:] > 0).all()


def test_verdicts_follow_from_the_run(paper):
    assert [*map(verdict, ([True, True], [True, False], [False]))] == ["holds", "holds in part", "does not hold"]
    tables = paper[1]
    printed = tables["table_ix"].assign(revenue=lambda table: table.paper_revenue.fillna(table.revenue))
    ours, theirs = (judge(each).set_index("claim").verdict for each in (tables, tables | {"table_ix": printed}))
    assert ours.filter(like="FCFS earns 37,787").item() == "holds"
    assert (ours.filter(like="TBS earns 39,079").item(), theirs.filter(like="TBS earns 39,079").item()) == (
        "does not hold",
        "holds",
    )
