"""A search's state on disk."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from tbs_sim.errors import InputError, located
from tbs_sim.files.documents import FORMAT, Document, read_json
from tbs_sim.files.writing import json_text, write_files
from tbs_sim.model.plan import NEVER, Population
from tbs_sim.search.loop import Record, Search, State
from tbs_sim.search.settings import PRESETS, SearchSettings

_METHOD = 2  # raised when the search or its defaults change


class _Checkpoint(Document):
    search: dict[str, Any]
    plans: dict[str, list[Any]]
    former_champions: dict[str, list[Any]]
    history: list[dict[str, Any]]


def _identity(search: Search) -> dict[str, Any]:
    """All that shapes the run. When to stop early does not."""
    shaping = {name: value for name, value in search.settings.items() if name not in ("seconds", "stagnation")}
    identity = {"scenario": search.space.scenario.fingerprint, "seed": search.seed, **search.space.shape, **shaping}
    matrices = search.matrices and hashlib.sha256(
        search.matrices.threshold.tobytes() + search.matrices.target.tobytes()
    )
    return identity | {"matrices": matrices and matrices.hexdigest(), "method": _METHOD}


def settings_to_resume(path: Path, settings: SearchSettings) -> SearchSettings:
    """A checkpoint of an earlier method keeps the defaults that it started with."""
    stored = read_json(path, _Checkpoint).search
    if stored.get("method") == _METHOD:
        return settings
    with located(path):
        return settings.but(
            **{
                name: stored.get(name)
                for name in PRESETS[settings.preset].keys() | {"budget"}
                if getattr(settings, name) is None
            }
        )


def save_checkpoint(path: Path, search: Search, state: State) -> None:
    content = {
        "format": FORMAT,
        "search": _identity(search),
        "plans": state.plans._asdict(),
        "former_champions": state.former_champions._asdict(),
        "history": [record._asdict() for record in state.history],
    }
    write_files({path: json_text(content, indent=None)}, force=True)


def load_checkpoint(path: Path, search: Search) -> State:
    file = read_json(path, _Checkpoint)
    for name, value in _identity(search).items():
        if file.search.get(name) != value and name != "method":
            was = "" if name in ("scenario", "matrices") else f" ({file.search.get(name)}, not {value})"
            raise InputError(
                f"{path} is from a search with another {name}{was}; repeat that search, or name a new checkpoint."
            )
    try:
        plans, former = (_population(search, arrays) for arrays in (file.plans, file.former_champions))
        history = tuple(Record(**record) for record in file.history)
        if plans.size != search.settings["population"] + 1 or len(history) > len(search.draws):
            raise ValueError("its sizes do not match")
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged ({error}); name a new checkpoint.") from None
    return State(plans, former, history)


def _population(search: Search, arrays: dict[str, list[Any]]) -> Population:
    space, release = search.space, [NEVER if time is None else time for time in arrays["release"]]
    plans = Population(
        np.array(arrays["bucket_of"], np.int64).reshape(len(release), space.widths[0]),
        np.array(arrays["seats"], np.int64).reshape(len(release), space.widths[1]),
        np.array(release, np.float64),
    )
    repaired = space.repaired(plans, np.random.default_rng(0))
    if not all(map(np.array_equal, plans, repaired)):
        raise ValueError("it holds a plan that is not valid")
    return plans
