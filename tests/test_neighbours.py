"""The product beside a user's own Numba code, Matplotlib settings, caches, consoles and open files."""

import errno
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import pytest
from tqdm import tqdm

import tbs_sim
from tbs_sim import figures, meters
from tbs_sim.files.writing import write_files
from tbs_sim.kernels.compiler.cache import cache_folder
from tbs_sim.model.line import Line
from tbs_sim.report import fonts
from tbs_sim.search.loop import Search
from tests.helpers import BRIEF, FIVE_STOP_PLAN, script

OWN_CODE = """
from collections import namedtuple
import numba, matplotlib, tbs_sim
from numba.core import event
from numba.experimental import jitclass
from numba.extending import overload_method

def state():
    listeners = {kind: list(own) for kind, own in event._registered.items() if own}
    return numba.config.CACHE_DIR, listeners, dict(matplotlib.rcParams.copy())

matplotlib.use("agg")
before = state()
results = tbs_sim.compare("five-stop", policies=["pblc", "dynamic"], draws=20)
tbs_sim.save_report(results, "report.html")
tbs_sim.figures.gains(results).savefig("gains.png")
assert state() == before and matplotlib.rcParams["text.usetex"]

@jitclass([("seats", numba.int64)])
class Coach:
    def __init__(self, seats):
        self.seats = seats
    def sell(self):
        self.seats -= 1
        return self.seats

Bar = namedtuple("Bar", "open close split solve")
Shop = namedtuple("Shop", "stock")

@overload_method(numba.types.NamedUniTuple, "refund")
def refund(shop):
    return lambda shop: shop.stock + 1

@numba.njit
def own(bar, shop):
    return Coach(3).sell(), bar.close - bar.open + bar.split * bar.solve, shop.refund()

print(own(Bar(1, 5, 2.0, 3), Shop(6)))
"""
OWN_SETTINGS = (
    "text.usetex: True\nfont.family: no-such-font\nsvg.image_inline: False\nsavefig.bbox: tight\naxes.grid: True"
)
ONE_KERNEL = """
import logging, tbs_sim
logging.basicConfig(level=logging.INFO)
print(tbs_sim.sample(tbs_sim.load_scenario("ankara-istanbul"), 3, 0).counts(range(3)).sum())
"""


def test_the_users_jitclass_named_tuples_and_matplotlibrc_work_beside_ours(python, here):
    (here / "matplotlibrc").write_text(OWN_SETTINGS)
    assert python("-c", OWN_CODE).stdout.strip() == "(2, 10.0, 7)"
    tbs_sim.save_report(tbs_sim.compare("five-stop", policies=["pblc", "dynamic"], draws=20), "plain.html")
    assert (here / "report.html").read_text("utf-8") == (here / "plain.html").read_text("utf-8")


def test_figures_made_in_threads_leave_the_settings_alone(five_stop):
    with matplotlib.rc_context({"font.size": 17, "axes.spines.top": True}):
        before = dict(matplotlib.rcParams.copy())
        with ThreadPoolExecutor(4) as pool:
            made = list(pool.map(lambda _: figures.plan_chart(five_stop, FIVE_STOP_PLAN), range(12)))
        assert dict(matplotlib.rcParams.copy()) == before
    assert not any(figure.axes[0].spines["top"].get_visible() for figure in made)


@pytest.mark.skipif(
    not (fonts._families_for(frozenset(map(ord, "北"))) or os.environ.get("CI")), reason="no Chinese font"
)
@pytest.mark.filterwarnings("error:Glyph")
def test_chinese_names_are_drawn_with_an_installed_font(five_stop, here):
    scenario = five_stop.replace(line=Line(("北京", "天津", "济南", "南京", "上海"), five_stop.products))
    figures.plan_chart(scenario, FIVE_STOP_PLAN).savefig("plan.png")
    assert (here / "plan.png").stat().st_size


@pytest.mark.parametrize(
    ("words", "kept"),
    [
        ("compare five-stop --policies pblc --draws 20", "plan-pblc.json"),
        ("tune five-stop --factor population=7,15 --budget 2000 --draws 20", "settings.json"),
        ("sweep study.toml", "results.csv"),
    ],
)
def test_a_report_that_fails_costs_nothing_else(run, here, monkeypatch, words, kept):
    (here / "study.toml").write_text('scenario = "five-stop"\npolicies = ["fcfs"]\ndraws = 9')
    (here / "out").mkdir()
    (here / "out/report.html").write_text("of an earlier run")
    monkeypatch.setattr("tbs_sim.report.html.Page.render", lambda _page: 1 / 0)
    assert "all other results are saved" in run(*words.split(), "--out", "out", "--force", status=1).stderr
    assert ((here / "out" / kept).exists(), (here / "out/report.html").exists()) == (True, False)


@pytest.mark.parametrize("harm", ["cut short", "one byte", "unwritable"])
def test_a_damaged_or_unwritable_cache_is_compiled_again(python, here, ankara, harm):
    expected = tbs_sim.sample(ankara, 3, 0).counts(range(3)).sum()
    copy = here / "tbs-sim" / cache_folder().name
    copy.mkdir(parents=True)
    for file in (each for each in cache_folder().glob("draw_counts-*") if not each.suffix):
        whole = file.read_bytes()
        if harm == "unwritable":
            (copy / file.name).mkdir()  # which stops even root
        else:
            (copy / file.name).write_bytes(whole[:900] + (bytes([whole[900] ^ 1]) + whole[901:]) * (harm == "one byte"))
    done = python("-c", ONE_KERNEL, NUMBA_CACHE_DIR=str(here))
    assert (int(done.stdout), ("stay in memory" if harm == "unwritable" else "is damaged") in done.stderr) == (
        expected,
        True,
    )
    if harm == "cut short":
        assert python("-c", ONE_KERNEL, NUMBA_CACHE_DIR=str(here)).stderr == "", "it is whole again"


def test_compiling_counts_towards_no_time_limit_or_estimate(five_stop, monkeypatch):
    now, step, bars = [0.0], Search.step, []

    def slow_to_start(search, state):
        if not state.history:
            with meters.off_the_clock():
                now[0] += 1000
        now[0] += 1
        return step(search, state)

    def bar(**options):
        with monkeypatch.context() as patch:
            patch.setattr("tqdm.std.time", lambda: now[0])
            bars.append(tqdm(**options, file=open(os.devnull, "w")))  # noqa: SIM115
        return bars[-1]

    monkeypatch.setattr(meters, "_compiling", 0.0)
    monkeypatch.setattr(meters, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    monkeypatch.setattr(Search, "step", slow_to_start)
    with tbs_sim.progress(bar):
        found = tbs_sim.optimize(five_stop, settings=BRIEF.but(seconds=10), draws=2)
    assert (found.stopped, len(found.history)) == ("time", 10)
    assert bars[0].format_dict["elapsed"] <= 10


def test_output_survives_a_legacy_code_page(here):
    words = [script("tbs-sim"), "check", "ankara-istanbul"]
    forced = subprocess.run(words, env=os.environ | {"PYTHONIOENCODING": "cp1254"}, capture_output=True).stdout
    assert "The bottleneck is Bilecik -> Arifiye" in forced.decode("cp1254")
    assert b"\\u" not in forced
    plain_locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert "→" in subprocess.run(words, env=os.environ | plain_locale, capture_output=True).stdout.decode()


def test_a_pipe_closed_as_windows_closes_it_costs_no_files(run, here, monkeypatch):
    def closed(*_words, **_options):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("click.echo", closed)
    monkeypatch.setattr("os.dup2", lambda *_: None)
    run("compare", "five-stop", "--policies", "pblc", "--draws", 20, "--out", "out")
    assert (here / "out/summary.csv").exists()


@pytest.mark.parametrize("held", ["a", "b", "c", "old"])
def test_a_file_held_open_leaves_all_files_as_they_were(here, monkeypatch, held):
    before = {here / name: name.encode() for name in ("a", "b", "c", "old")}
    write_files(before, force=False)

    def refusing(call):
        def guarded(*paths, **options):
            if here / held in map(Path, paths):
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return call(*paths, **options)

        return guarded

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refusing(Path.replace))
        patch.setattr(Path, "unlink", refusing(Path.unlink))
        with pytest.raises(OSError, match=f"{held} .*no file was changed; close it"):
            write_files({here / name: "new" for name in ("new", "a", "b", "c")}, True, [here / "old"])
    assert {path: path.read_bytes() for path in here.iterdir()} == before
