"""Array types, and the chunks that bound working memory."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

CHUNK_ENTRIES = 2**21  # 16 MB of doubles


def row_chunks(n_rows: int, row_size: int, max_rows: int | None = None) -> Iterator[slice]:
    """Split rows of ``row_size`` numbers into slices of at most ``CHUNK_ENTRIES`` numbers."""
    step = max(1, min(CHUNK_ENTRIES // max(row_size, 1), max_rows or n_rows))
    for start in range(0, n_rows, step):
        yield slice(start, min(start + step, n_rows))


def total(parts: Sequence[Floats]) -> Floats:
    """Add one or more arrays, without the copy that starting from 0 would make."""
    return sum(parts[1:], parts[0])


def nonfinite_rows(values: Floats) -> Ints:
    """Return the rows that hold a NaN or an infinity."""
    return np.flatnonzero(~np.isfinite(values).all(axis=tuple(range(1, values.ndim))))


def constant_columns(values: Floats) -> Bools:
    """Flag the columns that vary by no more than the round-off of their own size."""
    return np.ptp(values, axis=0) <= 8 * np.finfo(float).eps * np.abs(values).max(axis=0)
