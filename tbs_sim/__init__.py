"""Seat buckets with a ticket pool, simulated fast. The names listed here are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tbs_sim.errors import InputError
from tbs_sim.meters import progress
from tbs_sim.version import __version__

if TYPE_CHECKING:
    from tbs_sim.customers.sampled import sample
    from tbs_sim.experiments.compare import compare
    from tbs_sim.experiments.sensitivity import row_effects, sobol
    from tbs_sim.experiments.sweep import sweep
    from tbs_sim.experiments.uncertainty import uncertainty
    from tbs_sim.files.plan import load_plan, save_plan
    from tbs_sim.files.requests import load_requests
    from tbs_sim.files.scenario import load_scenario, save_scenario
    from tbs_sim.importing.build import import_tables
    from tbs_sim.model.plan import Bucket, BucketPlan, LimitPlan
    from tbs_sim.model.scenario import Scenario, assumed_diversion
    from tbs_sim.policies.registry import evaluate
    from tbs_sim.report.pages import save_report
    from tbs_sim.reproduction.run import reproduce
    from tbs_sim.results.replay import replay
    from tbs_sim.results.review import check
    from tbs_sim.results.runs import simulate
    from tbs_sim.search.optimize import optimize
    from tbs_sim.search.settings import SearchSettings
    from tbs_sim.search.shapes import compare_shapes
    from tbs_sim.search.tuning import tune

# Imported on first use, so that `tbs-sim --help` loads neither Numba nor pandas.
_HOMES = {
    "customers.sampled": ("sample",),
    "experiments.compare": ("compare",),
    "experiments.sensitivity": ("row_effects", "sobol"),
    "experiments.sweep": ("sweep",),
    "experiments.uncertainty": ("uncertainty",),
    "files.plan": ("load_plan", "save_plan"),
    "files.requests": ("load_requests",),
    "files.scenario": ("load_scenario", "save_scenario"),
    "importing.build": ("import_tables",),
    "model.plan": ("Bucket", "BucketPlan", "LimitPlan"),
    "model.scenario": ("Scenario", "assumed_diversion"),
    "policies.registry": ("evaluate",),
    "report.pages": ("save_report",),
    "reproduction.run": ("reproduce",),
    "results.replay": ("replay",),
    "results.review": ("check",),
    "results.runs": ("simulate",),
    "search.optimize": ("optimize",),
    "search.settings": ("SearchSettings",),
    "search.shapes": ("compare_shapes",),
    "search.tuning": ("tune",),
}

__all__ = [
    "Bucket",
    "BucketPlan",
    "InputError",
    "LimitPlan",
    "Scenario",
    "SearchSettings",
    "__version__",
    "assumed_diversion",
    "check",
    "compare",
    "compare_shapes",
    "evaluate",
    "import_tables",
    "load_plan",
    "load_requests",
    "load_scenario",
    "optimize",
    "progress",
    "replay",
    "reproduce",
    "row_effects",
    "sample",
    "save_plan",
    "save_report",
    "save_scenario",
    "simulate",
    "sobol",
    "sweep",
    "tune",
    "uncertainty",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    if name == "figures":
        return import_module(f"{__name__}.figures")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
