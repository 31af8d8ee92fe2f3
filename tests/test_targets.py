"""The kernels on other processors, threading layers and installations. Each needs a process of its own."""

import os
import platform
import stat
import zipfile

import pytest

from tests.helpers import ROOT

DIGEST = """
import hashlib, numpy as np, tbs_sim
from tests.helpers import random_plan, random_scenario
rng, digest = np.random.default_rng(0), hashlib.sha256()
for scenario in (tbs_sim.load_scenario("ankara-istanbul"), random_scenario(rng, 20, 600, 90, 2000)):
    plans = [random_plan(rng, scenario) for _ in range(140)]
    digest.update(tbs_sim.evaluate(scenario, [*plans, "fcfs"], tbs_sim.sample(scenario, 20, 1)).tobytes())
print(digest.hexdigest())
"""

THREADS = """
import multiprocessing, os, numba, tbs_sim
from concurrent.futures import ThreadPoolExecutor
from tests.helpers import FIVE_STOP_PLAN
scenario = tbs_sim.load_scenario("five-stop")
def job(seed):
    return tbs_sim.evaluate(scenario, [FIVE_STOP_PLAN] * 3 + ["fcfs"], tbs_sim.sample(scenario, 2000, seed % 2)).sum()
with ThreadPoolExecutor(6) as pool:
    together = list(pool.map(job, range(24)))
assert together == [job(0), job(1)] * 12
if hasattr(os, "fork"):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(job, (0,)).get(60) == together[0]
print(numba.threading_layer())
"""

OUT_OF_BOUNDS = """
import numpy as np, pytest, tbs_sim
from tbs_sim.policies.buckets import FirstComeSeller
scenario = tbs_sim.load_scenario("five-stop")
customers, seller = tbs_sim.sample(scenario, 1), FirstComeSeller(scenario)
seller.stretches.trips["bucket"] = 99
print(pytest.raises(IndexError, seller.sell, customers.arrivals(range(1)), customers.chains).typename)
"""


def test_the_property_tests_pass_with_bounds_checks_on(python):
    checked = {"NUMBA_BOUNDSCHECK": "1", "TBS_SIM_EXAMPLES": "40", "NUMBA_OPT": "0"}  # compiles sooner
    done = python("-m", "pytest", "-q", "-p", "no:cacheprovider", ROOT / "tests/test_kernels.py", **checked)
    assert " passed" in done.stdout
    assert python("-c", OUT_OF_BOUNDS, **checked).stdout.strip() == "IndexError", "the checks are not on"


@pytest.mark.parametrize(("name", "features"), [("generic", ""), ("haswell", "+avx2,+bmi,+bmi2,+fma")])
def test_other_processors_give_identical_results(python, name, features):
    from llvmlite import binding

    if features and not (platform.machine() in ("x86_64", "AMD64") and binding.get_host_cpu_features().get("avx2")):
        pytest.skip("this processor has no AVX2")
    other = python("-c", DIGEST, PYTHONPATH=str(ROOT), NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES=features)
    assert other.stdout == python("-c", DIGEST, PYTHONPATH=str(ROOT)).stdout


@pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
def test_python_threads_and_forks_are_safe_on_every_layer(python, layer):
    pytest.importorskip(f"numba.np.ufunc.{layer if layer == 'workqueue' else layer + 'pool'}", exc_type=ImportError)
    assert python("-c", THREADS, PYTHONPATH=str(ROOT), NUMBA_THREADING_LAYER=layer).stdout.strip() == layer


def test_a_wheel_runs_from_a_read_only_folder_with_no_cache(python, here):
    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(here), versions=["standard"])
    site = here / "site"
    zipfile.ZipFile(wheel).extractall(site)
    for path in [site, *site.rglob("*")]:
        path.chmod(path.stat().st_mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
    before = set(site.rglob("*"))
    # A folder under a file cannot be made, even by root.
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), os.path.join(wheel, "nowhere"))
    script = "import tbs_sim.cli; print(tbs_sim.__file__); tbs_sim.cli.main()"
    done = python(
        "-B", "-c", script, "simulate", "ankara-istanbul", "--policy", "fcfs", PYTHONPATH=str(site), **nowhere
    )
    assert done.stdout.startswith(str(site))
    assert "fcfs    37,8" in done.stdout or "fcfs    37,7" in done.stdout
    assert "Compiling kernels" in done.stderr
    assert set(site.rglob("*")) == before
    assert (site / "tbs_sim/report/page.html").exists()
