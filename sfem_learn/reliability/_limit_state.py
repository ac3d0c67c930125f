"""A limit state in standard normal space that counts its calls and lets no NaN pass."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Floats, row_chunks
from .._checks import listed
from ..distributions._law import Law
from ..runs._outcome import ModelRunError
from ..runs._runners import as_outputs


class LimitState:
    """``g(x(u))``, where failure is ``g <= 0``."""

    def __init__(self, function: Callable[[Floats], Any], law: Law) -> None:
        self.function, self.law = function, law
        self.dimension, self.n_calls = law.n_components, 0

    def __call__(self, U: Floats) -> Floats:
        """Return ``(n,)`` values, of which none is NaN."""
        values = self._evaluate(U)
        rows = np.flatnonzero(np.isnan(values))
        if len(rows):
            point = [float(f"{x:.6g}") for x in self.law.from_normal(U[rows[:1]])[0]]
            raise ValueError(
                f"limit_state returned NaN for {len(rows)} of {len(U)} points, in rows "
                f"{listed(rows)}; the first is x = {listed(point, 6)}. "
                "NaN is neither safe nor failed: return a negative number where it means failure."
            )
        return values

    def attempt(self, U: Floats) -> Floats:
        """Return values at points that a search only tries out, with NaN if the model fails."""
        try:
            return self._evaluate(U)
        except ModelRunError:
            return np.full(len(U), np.nan)

    def _evaluate(self, U: Floats) -> Floats:
        values = np.empty(len(U))
        for rows in row_chunks(len(U), self.law.n_features):
            X = self.law.from_normal(U[rows])
            self.n_calls += len(X)
            outputs = as_outputs(self.function(X), len(X))
            if outputs.size != len(X):
                raise ValueError(
                    f"limit_state returned {outputs.shape[1]} values for each row; it must return "
                    "one. For a series system, take their minimum."
                )
            values[rows] = outputs.ravel()
        return values
