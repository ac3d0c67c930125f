"""The runs of active learning: their budget, their failures, and checks that need no surrogate."""

import numpy as np
from scipy.spatial.distance import cdist

from .._arrays import Bools, Floats
from .._checks import listed
from ._limit_state import LimitState
from ._surrogate import typical

_NUDGE = 0.01  # how far from a run without a value another is tried


class Ledger:
    """Points ``U`` and their ``(n, n_components)`` values, which are NaN where a run is broken.

    A broken run is ``excused`` if one just beside it worked: it then marks no region.
    """

    def __init__(self, g: LimitState, max_calls: int) -> None:
        self.g, self.max_calls = g, max_calls
        self.U, self.values = np.empty((0, g.dimension)), np.empty((0, 1))
        self.excused: Bools = np.empty(0, dtype=bool)
        self.n_unchecked = 0  # the first so many runs were given, and none has been repeated
        self.mismatch = ""

    @property
    def left(self) -> int:
        return max(self.max_calls - self.g.n_calls, 0)

    @property
    def broken(self) -> Bools:
        return np.isnan(self.values.max(axis=1))

    @property
    def safe(self) -> Floats:
        return self.U[self.g.combined(self.values) > 0]

    def start_from(self, U: Floats, values: Floats) -> None:
        self.add(U, values)
        self.n_unchecked = len(U)

    def add(self, U: Floats, values: Floats) -> None:
        widths = {part.shape[1] for part in (self.values, values) if not np.isnan(part).all()}
        if len(widths) > 1:
            raise ValueError(
                f"y has {self.values.shape[1]} values for each run, but limit_state returns "
                f"{values.shape[1]}."
            )
        width = widths.pop() if widths else 1
        self.U, self.excused = np.vstack([self.U, U]), np.r_[self.excused, np.zeros(len(U), bool)]
        self.values = np.vstack([np.resize(v, (len(v), width)) for v in (self.values, values)])

    def run(self, U: Floats) -> Floats:
        """Run as many points as the budget allows, and return their values.

        One that breaks, away from others that did, is tried again a little further out.
        """
        first, U = len(self.U), U[: self.left]
        self.add(U, values := self.g.attempt(U))
        rows = first + np.flatnonzero(self.broken[first:])
        if first and len(rows):
            nearest = cdist(self.U[rows], self.U[:first]).argmin(axis=1)
            rows = rows[~(self.broken & ~self.excused)[nearest]]
        if len(rows := rows[: self.left]):
            beside = self.U[rows] * (1 + _NUDGE) + _NUDGE / np.sqrt(self.g.dimension)
            self.add(beside, self.g.attempt(beside))
            self.excused[rows] = ~self.broken[-len(rows) :]
        return values

    def check_given(self) -> bool:
        """Repeat one given run, and drop them all if it differs by more than repeats do.

        They may hold a model's response, where its margin was wanted. Tell whether they stand.
        """
        given, self.n_unchecked = self.values[: self.n_unchecked], 0
        usable = np.flatnonzero(np.isfinite(given).all(axis=1))
        if not len(usable) or self.left < 8:
            return True
        row = usable[np.abs(given[usable]).max(axis=1).argmax()]
        again = self.g.attempt(self.U[[row]])[0]
        excess = np.abs(again - given[row]) - [0.01 * typical(own) for own in given[usable].T]
        if not (excess > 0).any():
            return True
        scatter = np.ptp([again, *self.g.attempt(self.U[[row, row]])], axis=0)
        if not (excess > 6 * scatter).any():
            return True
        self.mismatch = f"row {row} gives {listed(again)}, where y has {listed(given[row])}"
        rest = slice(len(given), None)
        self.U, self.values, self.excused = self.U[rest], self.values[rest], self.excused[rest]
        return False
