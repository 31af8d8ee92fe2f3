"""A sweep's finished cells, in one SQLite file: a batch is stored whole or not at all."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from tbs_sim.errors import InputError, listing
from tbs_sim.files.writing import check_free
from tbs_sim.kernels.compiler.jit import Floats

FORMAT = 1
STORE = "cells.sqlite"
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

    def rows(self) -> Iterator[dict[str, Any]]:
        for (text,) in self.database.execute("SELECT rows FROM cells ORDER BY cell"):
            yield from json.loads(text)


def _prepared(database: sqlite3.Connection, study: dict[str, Any], folder: Path | None, force: bool) -> Store:
    store, version = Store(database), database.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT:
        raise InputError(f"{folder} holds a sweep of format {version}, from a later tbs-sim; upgrade to go on with it.")
    if not version and database.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise InputError(f"{folder}/{STORE} is not a sweep's file; move it away, or choose another folder.")
    stored = store.note("study") if version else None
    changed = [key for key, value in study.items() if stored and json.dumps(stored.get(key)) != json.dumps(value)]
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
def open_store(folder: Path | None, study: dict[str, Any], outputs: list[Path], force: bool) -> Iterator[Store]:
    """The store of `study` in `folder`, locked against other runs; without a folder, one in memory."""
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
        try:
            database = stack.enter_context(closing(sqlite3.connect(folder / STORE if folder else ":memory:")))
            store = _prepared(database, study, folder, force)
            if not store.finished():  # any results here are of a study that has been discarded
                for path in outputs:
                    path.unlink(missing_ok=True)
            yield store
        except sqlite3.OperationalError as error:
            raise OSError(
                f"cannot store cells in {folder} ({error}); make room, and run the same command again"
            ) from None
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{folder}/{STORE} is damaged ({error}); move it away, or choose another folder."
            ) from None


def finished_in(folder: Path, study: dict[str, Any]) -> set[int]:
    """The cells of `study` that a folder holds, without writing to it."""
    try:
        with closing(sqlite3.connect(f"{(folder / STORE).absolute().as_uri()}?mode=ro", uri=True)) as database:
            store = Store(database)
            return store.finished() if json.dumps(store.note("study")) == json.dumps(study) else set()
    except sqlite3.Error:
        return set()
