"""Whole commands, against the release 0.1.0 from this repository's history."""

import compileall
import json
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from benchmarks.timing import COMMAND, Process, Rows, process

RELEASE = "a828f2b"
ROOT = Path(__file__).parents[1]
MATRIX_STUDY = (
    'scenario = "ankara-istanbul"\npolicies = [{policies}]\ndraws = 2000\n[uncertainty]\nmatrices = {matrices}\n'
)
_ROUNDS = 3


@contextmanager
def released() -> Iterator[str]:
    """A folder with its source."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for each in (folder, ROOT):  # as an installation would
            compileall.compile_dir(Path(each, "tbs_sim"), quiet=2)
        yield folder


def with_source(folder: object, script: str, *words: object, **environment: str) -> Process:
    checked = "import tbs_sim; assert tbs_sim.__file__.startswith(sys.path[0])"
    return process(f"import sys; sys.path.insert(0, {str(folder)!r}); {checked}\n{script}", *words, **environment)


def against_release() -> Rows:
    with released() as old, tempfile.TemporaryDirectory() as work:
        versions = {"old": old, "new": ROOT}
        times: dict[str, dict[str, list[float]]] = {}

        def race(job: str, round_number: int, *words: object) -> list[str]:
            runs = {
                name: with_source(
                    source,
                    COMMAND,
                    *(str(word).format(name) for word in words),
                    NUMBA_CACHE_DIR=f"{work}/{name}-{round_number}",
                )
                for name, source in versions.items()
            }
            for name, run in runs.items():
                times.setdefault(job, {}).setdefault(name, []).append(run.seconds)
            return [run.output for run in runs.values()]

        Path(work, "study.toml").write_text(MATRIX_STUDY.format(policies='"fcfs", "pblc", "plan.json"', matrices=1500))
        for number in range(_ROUNDS):
            race("`compare ankara-istanbul`, empty cache", number, "compare", "ankara-istanbul")
            printed = race("the same, kernels cached", number, "compare", "ankara-istanbul", "--json")
            plan = json.loads(printed[0])["provenance"]["plans"]["tbs"]
            Path(work, "plan.json").write_text(json.dumps(plan))
            words = ("simulate", "ankara-istanbul", "--plan", f"{work}/plan.json", "--draws", 3_000_000, "--json")
            printed = race("`simulate` of one plan, 3 million draws", number, *words)
            if len({json.loads(each)["results"][0]["revenue"] for each in printed}) > 1:
                raise AssertionError("simulate differs from the release")
            race(
                "`sweep` of 1,500 matrices × 2,000 draws × 3 policies",
                number,
                "sweep",
                f"{work}/study.toml",
                "--out",
                f"{work}/{{}}-out{number}",
            )
            before, after = (pd.read_parquet(f"{work}/{name}-out{number}/results.parquet") for name in versions)
            pd.testing.assert_frame_equal(before, after[before.columns], check_exact=True)
    medians = {job: [statistics.median(own[name]) for name in versions] for job, own in times.items()}
    return [
        {"job": job, "0.1.0, seconds": f"{before:.1f}", "now": f"{after:.1f}", "times faster": f"{before / after:.2f}"}
        for job, (before, after) in medians.items()
    ]
