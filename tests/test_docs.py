"""The manual's examples run as written, and its links lead somewhere."""

import re
import shlex

import pytest

from tbs_sim.model import limits
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUNNABLE = [
    page
    for page in PAGES
    if any(kind in ("sh", "python") for kind, *_ in BLOCK.findall(page.read_text("utf-8")))
    and page.name != "reproduction.md"  # its one command is slow, and `test_reports.py` runs it
]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_examples_run(page, command, python, here):
    """Each in a fresh process. A block with `file=` is written first. `test_cluster.py` runs the cluster's block."""
    for kind, file, text in BLOCK.findall(page.read_text("utf-8")):
        if file:
            (here / file).parent.mkdir(exist_ok=True)
            (here / file).write_text(text, "utf-8")
        elif kind == "python":
            (here / "example.py").write_text(text, "utf-8")
            python("example.py")
        elif kind == "sh":
            for program, *words in (shlex.split(line, comments=True) for line in text.splitlines()):
                assert program == "tbs-sim"
                assert command(*words).stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_heading(page):
    for file, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file
        assert target.exists(), file
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings], anchor


def test_the_documented_limits_are_the_real_ones():
    text = (ROOT / "docs/files.md").read_text("utf-8")
    for name, limit in (
        ("stations", limits.STATIONS),
        ("trains", limits.TRAINS),
        ("products", limits.PRODUCTS),
        ("seats", limits.SEATS),
        ("draws", limits.DRAWS),
    ):
        assert f"| {name} | {limit:,}" in text
