"""Writing files whole or not at all, and never over a user's own unasked."""

import csv
import io
import json
import math
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from tbs_sim.errors import InputError
from tbs_sim.files.grid import FORMULA
from tbs_sim.files.text import PathLike, as_path

Content = str | bytes | Iterator[str]  # of a file: whole, or in pieces
_PIECE = 2000  # rows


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
        if os.name == "nt" and path.exists():
            with _naming(path):
                path.open("ab").close()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise PermissionError(
            f"cannot replace {path} ({error.strerror}), so no file was changed; close it wherever it is open"
        ) from None


def write_files(contents: Mapping[Path, Content], force: bool, outdated: Iterable[Path] = ()) -> None:
    """Write files and remove `outdated` ones: all, or none. A full disk or a file held open leaves the old ones."""
    check_free(contents, force)
    drafts = {path: _beside(path) for path in contents}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("xb") as file:
                for piece in [content] if isinstance(content, str | bytes) else content:
                    file.write(piece.encode() if isinstance(piece, str) else piece)
                file.flush()
                os.fsync(file.fileno())
        _swap(drafts, [path for path in outdated if path not in contents])
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.part")


def _swap(drafts: Mapping[Path, Path], outdated: Sequence[Path]) -> None:
    """Keep a spare of each old file until all steps are done, and put the spares back if one fails."""
    with ExitStack() as spares, ExitStack() as undo:
        for path in (*drafts, *outdated):
            spare, existed = _beside(path), path.exists()
            spares.callback(spare.unlink, missing_ok=True)
            with _naming(path):
                if existed:
                    _copy(path, spare)
                if path in drafts:
                    drafts[path].replace(path)
                else:
                    path.unlink(missing_ok=True)
            undo.callback(partial(spare.replace, path) if existed else partial(path.unlink, missing_ok=True))
        undo.pop_all()


def _copy(path: Path, spare: Path) -> None:
    # Under Windows, a link to a file that is held open could not be removed again.
    with suppress(OSError):
        if os.name != "nt":
            return os.link(path, spare)
    shutil.copyfile(path, spare)
    return None


def write_with_report(
    contents: Mapping[Path, str | bytes],
    page: Path,
    report: Callable[[], str],
    force: bool,
    outdated: Iterable[Path] = (),
) -> None:
    """Save results before drawing their report, so that a report that fails costs nothing else."""
    check_free([page], force)
    write_files(contents, force, [*outdated, page])
    try:
        text = report()
    except Exception as error:  # Matplotlib, its fonts and their libraries have no one class for failure
        raise OSError(
            f"{page} could not be drawn ({type(error).__name__}: {error}); all other results are saved beside it"
        ) from error
    write_files({page: text}, force=True)


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    return _lines([header]) + _lines(rows)


def _lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def table_text(table: Any) -> str:
    """A DataFrame as CSV."""
    return "".join(table_pieces(table))


def table_pieces(table: Any) -> Iterator[str]:
    """The same, some rows at a time: as Python objects and text, a table takes ten times its size."""
    yield _lines([table.columns])
    for start in range(0, len(table), _PIECE):
        rows = table.iloc[start : start + _PIECE]
        yield _lines(rows.astype(object).where(rows.notna(), None).itertuples(index=False, name=None))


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
