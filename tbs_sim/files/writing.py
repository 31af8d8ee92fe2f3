"""Writing files whole or not at all, and never over a user's own unasked."""

import csv
import io
import json
import math
import os
import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tbs_sim.errors import InputError
from tbs_sim.files.grid import FORMULA
from tbs_sim.files.text import PathLike, as_path


def check_free(paths: Iterable[PathLike], force: bool) -> None:
    """Fail now, not after a long run, if `paths` cannot be written."""
    for path in map(as_path, paths):
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if path.is_dir():
            raise InputError(f"{path} is a folder; give the name of a file.")
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"{path} cannot be written, as {folder} is not a writable folder; choose another place.")
        if path.exists() and not force:
            raise InputError(f"{path} exists; choose another name, or replace it with --force (force=True in Python).")


def write_files(contents: Mapping[Path, str | bytes], force: bool) -> None:
    """Write all files beside their places first, so that a full disk leaves the old ones as they were."""
    check_free(contents, force)
    drafts = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in contents}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def table_text(table: Any) -> str:
    """A DataFrame as CSV."""
    cells = table.astype(object).where(table.notna(), None)
    return csv_text(list(table.columns), cells.itertuples(index=False, name=None))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if FORMULA.match(value) else value
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else value


def json_text(content: Any, indent: int | None = 2) -> str:
    return json.dumps(_plain(content), indent=indent, ensure_ascii=False, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, and knows no NumPy."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
