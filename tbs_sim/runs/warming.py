"""Compiling kernels in a second process, while the first is busy with others. The cache hands them over."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numba
import pandas as pd

from tbs_sim.files.requests import load_requests
from tbs_sim.files.scenario import load_scenario
from tbs_sim.kernels.compiler.cache import KERNELS, cache_folder
from tbs_sim.kernels.compiler.masks import LANES
from tbs_sim.model.plan import open_plan
from tbs_sim.policies.evaluate import evaluate

_ALL = ("dynamic", "tbs", "pblc", "nested", "bid-price")  # the dearest first; the run itself compiles the small ones


@contextmanager
def compiling_ahead(policies: Sequence[str] | None) -> Iterator[None]:
    """For a run of `policies`, or of the usual ones, if it is the first on this cache and has a core to spare."""
    folder, names = cache_folder(), [name for name in _ALL if name in (policies or _ALL[:3])]
    if not names or folder is None or len([*folder.glob("play-*[!k]")]) > 2 or numba.get_num_threads() < 2:
        yield
        return
    path = os.pathsep.join(filter(None, (str(KERNELS.parents[1]), os.environ.get("PYTHONPATH"))))
    quiet = subprocess.DEVNULL
    words = [sys.executable, "-P", "-m", __name__, *names]
    with subprocess.Popen(words, env=os.environ | {"PYTHONPATH": path}, stdout=quiet, stderr=quiet) as helper:
        try:
            yield
        finally:
            helper.kill()


if __name__ == "__main__":
    small = load_scenario("five-stop").replace(diversion=None)
    # Recorded, so as not to wait for the kernels that draw customers, which the run is compiling.
    customers = load_requests(small, pd.DataFrame({"draw": [0], "choices": ["1"]}))
    for name in sys.argv[1:]:
        evaluate(small, [open_plan(small)] * LANES if name == "tbs" else [name], customers)
