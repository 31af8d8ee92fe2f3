import compileall
import os
import sys

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import tbs_sim
from tbs_sim.cli import commands
from tests.helpers import EXAMPLES, ROOT, in_a_process, script

# Seeded, and without deadlines: the first example pays for compiling.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=EXAMPLES,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than cores, since many tests wait for a process or a cluster."""
    return os.cpu_count() + 1


def pytest_sessionstart():
    """As an installation does. Where Python may not write bytecode, every fresh process would compile the source."""
    compileall.compile_dir(ROOT / "tbs_sim", quiet=2)


def pytest_collection_modifyitems(items):
    """The longest go first, so that no worker is left alone with one."""
    items.sort(key=lambda item: item.path.name not in ("test_targets.py", "test_docs.py"))


@pytest.fixture(scope="session")
def five_stop():
    return tbs_sim.load_scenario("five-stop")


@pytest.fixture(scope="session")
def ankara():
    return tbs_sim.load_scenario("ankara-istanbul")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(here):
    """Run a command in this process, and check its exit status."""

    def invoke(*words, status=0):
        result = CliRunner().invoke(commands, [*map(str, words)], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture
def python(here):
    """Run Python in a process of its own, and return what it prints."""
    return lambda *words, **options: in_a_process(sys.executable, *words, **options)


@pytest.fixture
def command(here):
    """Run `tbs-sim` as a user does: the installed script, in a process of its own."""
    return lambda *words, **options: in_a_process(script("tbs-sim"), *words, **options)
