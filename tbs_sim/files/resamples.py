"""A fitted scenario's resamples, as JSON. Figures are keyed by id, so the scenario's tables may be sorted anew."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tbs_sim.errors import InputError
from tbs_sim.files.diversion import diversion_rows
from tbs_sim.files.documents import FORMAT, Document, read_json
from tbs_sim.files.writing import json_text
from tbs_sim.model.diversion import Diversion
from tbs_sim.model.line import Line
from tbs_sim.model.resamples import Resamples


class _Resamples(Document):
    shock: list[float]
    mean: dict[str, list[float]]
    sd: dict[str, list[float]]
    probability: dict[str, list[float]]


def _keys(line: Line, matrix: Diversion | None) -> dict[str, Sequence[str]]:
    moves = [f"{source} to {target}" for source, target, _ in (diversion_rows(line, matrix) if matrix else ())]
    return {"mean": line.ids, "sd": line.ids, "probability": moves}


def read_resamples(path: Path, line: Line, matrix: Diversion | None) -> Resamples:
    file, arrays = read_json(path, _Resamples), {}
    for name, keys in _keys(line, matrix).items():
        columns = [getattr(file, name).get(key, []) for key in keys]
        for key, column in zip(keys, columns, strict=True):
            if not 0 < len(column) == len(file.shock) or not min(column) >= 0:
                raise InputError(
                    f"{path} lacks a {name} of {key!r} for each resample; fit again, or remove `resamples` from the "
                    f"scenario."
                )
        arrays[name] = np.array(columns, np.float64).reshape(len(keys), len(file.shock)).T
    return Resamples(shock=np.array(file.shock), **arrays)


def resamples_text(line: Line, matrix: Diversion | None, resamples: Resamples) -> str:
    columns = {
        name: dict(zip(keys, getattr(resamples, name).T, strict=True)) for name, keys in _keys(line, matrix).items()
    }
    return json_text({"format": FORMAT, "shock": resamples.shock, **columns}, indent=None)
