"""Timing side by side, and measuring whole processes."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from tbs_sim.kernels.compiler.threads import limited_to

Job = Callable[[], object]
Rows = list[dict[str, object]]


def seconds(job: Job) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def on_threads(threads: int, job: Job) -> Job:
    def limited() -> object:
        with limited_to(threads):
            return job()

    return limited


class Race:
    """Jobs timed in turn, round after round, so that a busy moment of the machine hits them alike."""

    def __init__(self, jobs: Mapping[str, Job], rounds: int = 9) -> None:
        for job in jobs.values():
            job()
        self.rounds = [{name: seconds(job) for name, job in jobs.items()} for _ in range(rounds)]

    def seconds(self, name: str) -> float:
        return statistics.median(times[name] for times in self.rounds)

    def ratio(self, name: str, to: str) -> float:
        return statistics.median(times[name] / times[to] for times in self.rounds)


class Process(NamedTuple):
    seconds: float
    megabytes: float
    output: str


_PEAK = """
import atexit, re, sys
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
"""
COMMAND = "from tbs_sim.cli import main; main()"


def process(script: str, *words: object, **environment: str) -> Process:
    """Run Python code in a fresh process. The peak memory is Linux's own record of it."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _PEAK + script, *map(str, words)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    *output, peak = done.stdout.splitlines()
    return Process(time.perf_counter() - start, int(peak) / 1000, "\n".join(output))
