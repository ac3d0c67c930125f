"""Run a batch through a store: look each row up, run the rest, and commit each as it ends."""

import sqlite3
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Floats
from .._checks import listed
from .._warn import warn
from ._database import Database, Record, key_of, opened
from ._identity import SOFT
from ._outcome import Outcome, joined
from ._parallel import Batch

_RESERVE = 2**18  # bytes, and more for large runs
_EMPTY = Outcome(np.full(1, np.nan), {0: "the model returned no values"}, 1)
_KEPT = ". Its values were "  # the odd shape may be the right one, after a first run was cut short


def run_stored(
    path: Path,
    columns: Mapping[str, Any],
    model: Mapping[str, str],
    start: Callable[[Floats], Batch],
    X: Floats,
    retry: bool,
) -> Outcome:
    """``start`` makes the batch of the rows that are missing. Equal rows are run once."""
    with opened(path, create=True) as database:
        _claim(database, path, columns, model)
        keys = [key_of(x) for x in X]
        first = {key: row for row, key in reversed(list(enumerate(keys)))}
        known = {key: database.find(key) for key in first}
        missing = sorted(
            first[k] for k, r in known.items() if r is None or (retry and isinstance(r, str))
        )
        parts = {key: _outcome(record) for key, record in known.items() if record is not None}
        if missing:
            batch = start(X[missing])
            fresh, trouble = _run(batch, database, path)
            parts |= {keys[missing[row]]: replace(part, n_calls=0) for row, part in fresh.items()}
    lost = Outcome(np.full(1, np.nan), {0: "it was not run"}, 0)
    outcome = joined([parts.get(key, lost) for key in keys])
    if missing and trouble:
        error = OSError(
            f"The store {path} cannot be written: {trouble}. No more runs were started. Make room "
            "and call again; this error's results hold the batch so far, with NaN for the rest."
        )
        error.results = outcome.values  # type: ignore[attr-defined]
        raise error
    return replace(outcome, n_calls=batch.n_calls if missing else 0)


def _run(batch: Batch, database: Database, path: Path) -> tuple[dict[int, Outcome], str]:
    """Space is set aside first, and given up when the disk fills, so that the runs in hand fit."""
    fresh, trouble, reserved, shape = {}, "", 0, database.shape()
    with tempfile.TemporaryFile(dir=path.parent, buffering=0) as reserve:

        def set_aside(size: int) -> None:
            nonlocal reserved, trouble
            try:
                while reserved < size and not trouble:
                    reserved += reserve.write(bytes(size - reserved))
            except OSError as error:
                trouble, batch.is_stopped = error.strerror or str(error), True
                reserve.close()

        room = 4 * batch.n_workers
        set_aside(_RESERVE + room * 8 * (batch.X.shape[1] + int(np.prod(shape or ()))))
        for rows, part in batch:
            given, x = part, batch.X[rows.start]
            part = joined([part if part.values.size else _EMPTY], shape)
            record = part.errors.get(0) or part.values[0]
            if given.values.size and not given.errors and given.values.shape != part.values.shape:
                record = f"{record}{_KEPT}{given.values[0].tolist()}"
            shape = shape if part.errors else part.values.shape[1:]
            fresh[rows.start] = part
            for _ in range(2) if part.n_calls else ():
                try:
                    database.add(x, record)
                    break
                except sqlite3.OperationalError as error:
                    trouble, batch.is_stopped = str(error), True
                    reserve.close()
            set_aside(_RESERVE + room * (x.nbytes + part.values.nbytes))
    return fresh, trouble


def _claim(
    database: Database, path: Path, columns: Mapping[str, Any], model: Mapping[str, str]
) -> None:
    """Make the store this model's, unless it holds the results of another."""
    if database.get("model") == model and database.get("columns") == columns:
        return
    with database.transaction():
        if database.shape() is None:
            if database.get("model") != model:
                database.drop_failures()
        else:
            _check_columns(path, database.get("columns"), columns)
            if stored := database.get("model"):
                _check_model(path, stored, model)
                return
            columns = database.get("columns")
        database.set("model", model)
        database.set("columns", columns)


def _check_columns(path: Path, stored: Mapping[str, Any], own: Mapping[str, Any]) -> None:
    if stored["count"] != own["count"] or (stored["names"] or own["names"]) != (
        own["names"] or stored["names"]
    ):
        old, new = (listed(c["names"]) if c["names"] else c["count"] for c in (stored, own))
        raise ValueError(
            f"The store {path} was made for other inputs: it has the columns {old}, and these are "
            f"{new}. Use another file."
        )


def _check_model(path: Path, stored: Mapping[str, str], own: Mapping[str, str]) -> None:
    changed = [key for key in {**stored, **own} if stored.get(key) != own.get(key)]
    advice = f"If that cannot change a result, call RunStore({str(path)!r}).accept_changes()"
    if hard := [k for k in changed if SOFT not in stored.get(k, "") + own.get(k, "")]:
        raise ValueError(
            f"The store {path} was made for another model: {listed(hard)} changed, or the version "
            f"of Python did. Use another file. {advice}."
        )
    if changed:
        warn(
            f"{listed(changed)} changed since the store {path} was made. Its runs are still used "
            f"where the rows are the same. {advice}; otherwise use another file."
        )


def _outcome(record: Record) -> Outcome:
    if isinstance(record, str):
        reason = record.partition(_KEPT)[0]
        return Outcome(np.full(1, np.nan), {0: f"{reason} (stored; retry=True runs it again)"}, 0)
    return Outcome(record[None], {}, 0)
