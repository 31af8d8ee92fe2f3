"""A sweep's finished cells, in one SQLite file: a batch is stored whole or not at all."""

import json
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from tbs_sim.errors import InputError, listing
from tbs_sim.files.text import log
from tbs_sim.files.writing import check_free
from tbs_sim.kernels.compiler.jit import Floats

FORMAT = 1
STORE = "cells.sqlite"
OUTPUTS = ("results.parquet", "results.csv", "provenance.json", "report.html")
_REMEDIES = {
    sqlite3.SQLITE_BUSY: "another program has it locked; close that",
    sqlite3.SQLITE_LOCKED: "another program has it locked; close that",
    sqlite3.SQLITE_FULL: "make room on the disk",
    sqlite3.SQLITE_READONLY: "make it and its folder writable",
    sqlite3.SQLITE_CANTOPEN: "make it and its folder writable",
}
Rows = list[dict[str, Any]]


class Store:
    def __init__(self, database: sqlite3.Connection) -> None:
        self.database = database

    def note(self, key: str) -> Any:
        found = self.database.execute("SELECT value FROM notes WHERE key = ?", (key,)).fetchone()
        return found and json.loads(found[0])

    def keep(self, key: str, value: Any) -> None:
        with self.database:
            self.database.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", (key, json.dumps(value)))

    def keep_revenues(self, revenues: Mapping[str, Floats]) -> None:
        """The baseline cell's revenue on each draw, which every later cell is paired with."""
        with self.database:
            blobs = [(policy, revenue.astype("<f8").tobytes()) for policy, revenue in revenues.items()]
            self.database.executemany("INSERT OR REPLACE INTO baseline VALUES (?, ?)", blobs)

    def revenues(self) -> dict[str, Floats]:
        return {policy: np.frombuffer(blob, "<f8") for policy, blob in self.database.execute("SELECT * FROM baseline")}

    def finished(self) -> set[int]:
        return {cell for (cell,) in self.database.execute("SELECT cell FROM cells")}

    def add(self, cells: Mapping[int, Rows]) -> None:
        with self.database:
            texts = [(cell, json.dumps(rows)) for cell, rows in cells.items()]
            self.database.executemany("INSERT OR REPLACE INTO cells VALUES (?, ?)", texts)

    def rows(self, cell: int) -> Rows:
        return json.loads(self.database.execute("SELECT rows FROM cells WHERE cell = ?", (cell,)).fetchone()[0])

    def cells(self) -> Iterator[tuple[int, Rows]]:
        for cell, text in self.database.execute("SELECT cell, rows FROM cells ORDER BY cell"):
            yield cell, json.loads(text)


def _stored_study(database: sqlite3.Connection, folder: Path | None) -> dict[str, Any] | None:
    version = database.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT:
        raise InputError(f"{folder} holds a sweep of format {version}, from a later tbs-sim; upgrade to go on with it.")
    if not version and database.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise InputError(f"{folder}/{STORE} is not a sweep's file; move it away, or choose another folder.")
    return Store(database).note("study") if version else None


def _changes(stored: dict[str, Any] | None, study: dict[str, Any]) -> list[str]:
    return [key for key, value in study.items() if stored and json.dumps(stored.get(key)) != json.dumps(value)]


@contextmanager
def _explained(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        remedy = _REMEDIES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, "check the disk")
        raise OSError(f"cannot use {folder}/{STORE} ({error}): {remedy}, and run the same command again") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{folder}/{STORE} is damaged ({error}); move it away, or choose another folder.") from None


def _revised(stored: dict[str, Any], study: dict[str, Any], cells: int) -> str:
    old, new = stored.get("revisions") or {}, study["revisions"] or {}
    names = listing(label for label in {**old, **new} if old.get(label) != new.get(label))
    return f"holds {cells:,} cells from another method of {names}, which have to be run again"


def _start_again(store: Store, stored: dict[str, Any], study: dict[str, Any], folder: Path) -> None:
    """A cell's rows are paired with each other, so all of them go. The plans stay, and so does a copy of it all."""
    copy = next(path for number in count(1) if not (path := folder / f"earlier-{number}").exists())
    log.warning(f"{folder} {_revised(stored, study, len(store.finished()))}. The earlier results are kept in {copy}.")
    copy.mkdir()
    for name in (STORE, *OUTPUTS):
        if (folder / name).exists():
            shutil.copyfile(folder / name, copy / name)
    with store.database:
        store.database.execute("DELETE FROM cells")
        store.database.execute("DELETE FROM baseline")
        store.keep("study", study)


def _prepared(database: sqlite3.Connection, study: dict[str, Any], folder: Path | None, force: bool) -> Store:
    store, stored = Store(database), _stored_study(database, folder)
    changed = _changes(stored, study)
    if changed == ["revisions"] and stored and folder:
        _start_again(store, stored, study, folder)
        return store
    if changed and not force:
        raise InputError(
            f"{folder} holds cells of another study (changed: {listing(changed)}); "
            "choose a new folder, or discard them with --force (force=True in Python)."
        )
    if changed or not stored:
        database.executescript(
            f"""BEGIN; DROP TABLE IF EXISTS notes; DROP TABLE IF EXISTS cells; DROP TABLE IF EXISTS baseline;
            CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);
            CREATE TABLE cells (cell INTEGER PRIMARY KEY, rows TEXT NOT NULL);
            CREATE TABLE baseline (policy TEXT PRIMARY KEY, revenue BLOB NOT NULL);
            PRAGMA user_version = {FORMAT}; COMMIT;"""
        )
        store.keep("study", study)
    return store


@contextmanager
def open_store(folder: Path | None, study: dict[str, Any], force: bool) -> Iterator[Store]:
    """The store of `study` in `folder`, locked against other runs; without a folder, one in memory."""
    outputs = [folder / name for name in OUTPUTS] if folder else []
    with ExitStack() as stack:
        if folder is not None:
            check_free(outputs, force or (folder / STORE).exists())
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(filelock.FileLock(folder / ".lock", timeout=0))
            except filelock.Timeout:
                raise InputError(
                    f"another sweep is running in {folder}; wait for it, or choose another folder."
                ) from None
        stack.enter_context(_explained(folder))
        database = stack.enter_context(closing(sqlite3.connect(folder / STORE if folder else ":memory:")))
        store = _prepared(database, study, folder, force)
        if not store.finished():  # any results here are of a study that has been discarded
            for path in outputs:
                path.unlink(missing_ok=True)
        yield store


def finished_in(folder: Path, study: dict[str, Any]) -> set[int]:
    """The cells of `study` that a folder holds, without writing to it."""

    def read(address: str) -> set[int]:
        with closing(sqlite3.connect(address, uri=True)) as database:
            stored = _stored_study(database, folder)
            if (changed := _changes(stored, study)) == ["revisions"] and stored:
                log.warning(f"{folder} {_revised(stored, study, len(Store(database).finished()))}.")
            elif changed:
                log.warning(f"{folder} holds cells of another study (changed: {listing(changed)}), which do not count.")
            return Store(database).finished() if stored and not changed else set()

    if not (folder / STORE).exists():
        return set()
    with _explained(folder):
        try:
            return read(f"{(folder / STORE).absolute().as_uri()}?mode=ro")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_READONLY_ROLLBACK:
                raise
        # A kill has left a transaction half done. Undoing it writes, so let SQLite do that on a copy.
        with tempfile.TemporaryDirectory() as copy:
            for file in folder.glob(f"{STORE}*"):
                shutil.copyfile(file, Path(copy, file.name))
            return read(Path(copy, STORE).as_uri())
