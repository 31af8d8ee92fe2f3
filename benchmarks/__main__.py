"""Run the named sections, or all, and put their tables into the docs between `<!-- bench NAME -->` markers."""

import os
import re
import sys
from collections.abc import Callable
from pathlib import Path

import numba
from llvmlite import binding

from benchmarks import fitting, kernels, policies, release, scale, search
from benchmarks.timing import Rows

SECTIONS: dict[str, Callable[[], Rows]] = {
    section.__name__: section
    for section in (
        *(
            kernels.population,
            kernels.threads,
            kernels.diversion,
            kernels.one_policy,
            kernels.own_policy,
            kernels.bound,
        ),
        *(scale.growth, scale.streaming, scale.commands, scale.sweeps, scale.importing),
        *(release.against_release, search.quality, search.quality_with_diversion, search.warm_start, search.contest),
        *(policies.league, policies.shares, policies.forecast_error, policies.together),
        *(fitting.recovery, fitting.coverage, fitting.fitting_cost),
    )
}


def hardware() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    vectors = "AVX-512" if binding.get_host_cpu_features().get("avx512bw") else "no AVX-512"
    processor = f"{model[1] if model else 'a processor'} ({binding.get_host_cpu_name()}, {vectors})"
    return f"{os.cpu_count()} cores of {processor}, Numba {numba.__version__}"


def markdown(name: str, rows: Rows) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([str(cell) for cell in row.values()] for row in rows)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines) + f"\n`make bench ARGS={name}` on {hardware()}.\n"


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"Unknown section {', '.join(unknown)}. Choose from: {', '.join(SECTIONS)}.")
    for name in names or SECTIONS:
        table = markdown(name, SECTIONS[name]())
        print(table, flush=True)
        opening, closing = f"<!-- bench {name} -->\n", "<!-- end -->"
        for page in (Path(__file__).parents[1] / "docs").glob("*.md"):
            before, found, rest = page.read_text("utf-8").partition(opening)
            if found:
                page.write_text(before + opening + table + rest[rest.index(closing) :], "utf-8")


main(sys.argv[1:])
