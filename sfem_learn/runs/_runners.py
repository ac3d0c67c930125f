"""A user's function, run so that one failure does not lose the other runs."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Floats
from ._outcome import Outcome, joined

Runner = Callable[[Floats], Outcome]


def as_outputs(result: Any, n_rows: int) -> Floats:
    """Return what a model gave for ``n_rows`` rows as ``(n_rows,)`` or ``(n_rows, n_outputs)``."""
    values = np.asarray(result)
    if values.dtype.kind not in "fiu":
        raise TypeError(f"The model must return real numbers; got {result!r:.80} ({values.dtype}).")
    if values.ndim not in (1, 2) or len(values) != n_rows:
        raise ValueError(
            f"The model returned shape {values.shape} for {n_rows} rows; it must return "
            f"({n_rows},) or ({n_rows}, n_outputs). For a function of a single row, use "
            "ForwardModel(function, vectorized=False)."
        )
    if np.ma.is_masked(result):
        return np.where(result.mask, np.nan, values)
    return values.astype(float)


@dataclass(frozen=True)
class BatchRunner:
    """Calls ``function`` on all rows. If that raises and ``isolate`` is set, on each row again."""

    function: Callable[[Floats], Any]
    isolate: bool

    def __call__(self, X: Floats) -> Outcome:
        try:
            return Outcome(as_outputs(self.function(X.copy()), len(X)), {}, len(X))
        except Exception as error:
            if not self.isolate or len(X) == 1:
                return _failed(error, len(X))
        again = joined([self(row[None]) for row in X])
        return replace(again, n_calls=again.n_calls + len(X))


@dataclass(frozen=True)
class RowRunner:
    """Calls ``function`` on one 1-D row at a time."""

    function: Callable[[Floats], Any]

    def __call__(self, X: Floats) -> Outcome:
        return joined([self._run(row) for row in X])

    def _run(self, row: Floats) -> Outcome:
        try:
            result = self.function(row.copy())
            if np.ndim(result) > 1:
                raise ValueError(f"The model returned shape {np.shape(result)}; flatten it.")
            return Outcome(as_outputs(np.asanyarray(result)[None], 1), {}, 1)
        except Exception as error:
            return _failed(error, 1)


def _failed(error: Exception, n_rows: int) -> Outcome:
    reasons = dict.fromkeys(range(n_rows), f"{type(error).__name__}: {error}")
    return Outcome(np.full(n_rows, np.nan), reasons, n_rows, traceback.format_exc())
