"""The file format of a run store, in SQLite.

``PRAGMA application_id`` marks it, and ``user_version`` is its version. Table ``meta`` holds JSON
by key: ``columns`` (their number and names) and ``model`` (digests by part). Table ``runs`` holds
``x`` and ``y`` as little-endian doubles, a ``key`` made of ``x``, and ``ndim``, which is 0 for a
scalar ``y``. A failed run has an ``error`` in place of ``y``.
"""

import hashlib
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Floats

APPLICATION, VERSION = 0x7366656D, 1  # "sfem"
_PATIENCE = 600  # seconds that another process may hold the file
_SCHEMA = (
    "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE runs (id INTEGER PRIMARY KEY, key BLOB NOT NULL UNIQUE, x BLOB NOT NULL, "
    "y BLOB, ndim INTEGER, error TEXT)",
    f"PRAGMA application_id = {APPLICATION}",
    f"PRAGMA user_version = {VERSION}",
)

Record = Floats | str  # a run's outputs, or why it failed


def key_of(x: Floats) -> bytes:
    return hashlib.sha256(_packed(x + 0.0)).digest()[:16]  # adding 0 turns -0 into 0


class Database:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._execute = connection.execute

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._execute("BEGIN IMMEDIATE")
        yield  # after an error, closing the file rolls back
        self._execute("COMMIT")

    def get(self, key: str) -> Any:
        found = self._execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return found and json.loads(found[0])

    def set(self, key: str, value: Any) -> None:
        self._execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value)))

    def find(self, key: bytes) -> Record | None:
        found = self._execute("SELECT y, ndim, error FROM runs WHERE key = ?", (key,)).fetchone()
        return found and _record(*found)

    def add(self, x: Floats, record: Record) -> None:
        """Commit a run. It replaces a failure, but never a result."""
        if isinstance(record, str):
            result: tuple[Any, ...] = None, None, record.encode(errors="replace").decode()
        else:
            result = _packed(record), np.ndim(record), None
        self._execute(
            "INSERT INTO runs (key, x, y, ndim, error) VALUES (?, ?, ?, ?, ?) ON CONFLICT (key) DO "
            "UPDATE SET y = excluded.y, ndim = excluded.ndim, error = excluded.error "
            "WHERE y IS NULL",
            (key_of(x), _packed(x), *result),
        )

    def shape(self) -> tuple[int, ...] | None:
        """Return that of a result, or None if there is none yet."""
        found = self._execute(
            "SELECT y, ndim, error FROM runs WHERE y IS NOT NULL LIMIT 1"
        ).fetchone()
        return found and np.shape(_record(*found))

    def drop_failures(self) -> None:
        self._execute("DELETE FROM runs WHERE y IS NULL")

    def rows(self, failed: bool) -> list[tuple[Floats, Record]]:
        query = "SELECT x, y, ndim, error FROM runs WHERE (y IS NULL) = ? ORDER BY id"
        return [
            (np.frombuffer(x, "<f8"), _record(*rest))
            for x, *rest in self._execute(query, (failed,))
        ]

    def prepare(self, path: Path, create: bool) -> None:
        def header() -> tuple[int, int, int]:
            marks = ("application_id", "user_version", "schema_version")
            return self._execute(
                f"SELECT * FROM {', '.join(f'pragma_{m}' for m in marks)}"
            ).fetchone()

        if create and not any(header()):
            with self.transaction():
                for statement in () if any(header()) else _SCHEMA:  # another process may be first
                    self._execute(statement)
        application, version, _ = header()
        if application != APPLICATION:
            raise ValueError(f"{path} is not a run store of sfem-learn; it was left as it is.")
        if version > VERSION:
            raise ValueError(f"{path} has version {version} of the format; upgrade sfem-learn.")


@contextmanager
def opened(path: Path, create: bool) -> Iterator[Database]:
    """Open a store, with SQLite's errors turned into ones that name the file.

    A rollback journal, unlike a write-ahead log, leaves every committed run in the file itself
    and needs no shared memory, which network drives lack.
    """
    if path.is_dir() or not (path.parent.is_dir() if create else path.is_file()):
        fault = (
            "is a folder"
            if path.is_dir()
            else "is in no folder that exists"
            if create
            else "does not exist"
        )
        raise (IsADirectoryError if path.is_dir() else FileNotFoundError)(
            f"The store {path} {fault}."
        )
    try:
        with closing(sqlite3.connect(path, _PATIENCE, isolation_level=None)) as connection:
            database = Database(connection)
            database.prepare(path, create)
            connection.execute("PRAGMA journal_mode = PERSIST")  # saves making a file for each run
            connection.execute("PRAGMA synchronous = FULL")
            yield database
            connection.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.OperationalError as error:
        raise OSError(f"Cannot use the store {path}: {error}.") from error
    except sqlite3.DatabaseError as error:
        raise ValueError(f"{path} is no run store, or is damaged: {error}.") from error


def _packed(values: Floats) -> bytes:
    return np.asarray(values, dtype="<f8").tobytes()


def _record(y: bytes | None, ndim: int, error: str) -> Record:
    return error if y is None else np.frombuffer(y, "<f8").reshape((-1,) * ndim)
