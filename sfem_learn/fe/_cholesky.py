"""Factorise many symmetric positive definite matrices that share one pattern."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from .._arrays import Floats, Ints

MAX_BAND_ENTRIES = 50_000_000  # 400 MB; a wider band goes to SuperLU
# A pivot this far below its diagonal entry leaves the solution four digits at most.
_SMALLEST_PIVOT = 1e-12


class SingularError(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "the stiffness matrix is singular to working precision: a part is free to move, or "
            "the stiffness varies by twelve orders of magnitude"
        )


class Cholesky:
    """Orders the unknowns once. ``rows >= columns`` are the places of the entries."""

    def __init__(self, rows: Ints, columns: Ints, size: int) -> None:
        self.rows, self.columns, self.size = rows, columns, size
        pattern = self._matrix(np.ones(len(rows))).tocsr()
        self.order = reverse_cuthill_mckee(pattern, symmetric_mode=True) if size else np.arange(0)
        rank = np.argsort(self.order)
        below, column = np.abs(rank[rows] - rank[columns]), np.minimum(rank[rows], rank[columns])
        self.height = int(below.max(initial=0)) + 1
        self.banded = self.height * size <= MAX_BAND_ENTRIES
        self.places = column * self.height + below

    def factorise(self, entries: Floats) -> Callable[[Floats], Floats]:
        """Return a function that solves for ``(size, k)`` right-hand sides."""
        if self.size == 0:
            return np.copy
        return self._band(entries) if self.banded else self._general(entries)

    def _band(self, entries: Floats) -> Callable[[Floats], Floats]:
        storage = np.zeros(self.size * self.height)
        storage[self.places] = entries
        band = storage.reshape(self.size, self.height).T
        diagonal = band[0].copy()
        factor, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        if failed or not (factor[0] ** 2 > _SMALLEST_PIVOT * diagonal).all():
            raise SingularError

        def solve(loads: Floats) -> Floats:
            solution = np.empty(loads.shape)
            solution[self.order] = lapack.dpbtrs(factor, loads[self.order], lower=1)[0]
            return solution

        return solve

    def _general(self, entries: Floats) -> Callable[[Floats], Floats]:
        matrix = self._matrix(entries)
        try:
            factor = splu(
                matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
        except RuntimeError as error:
            raise SingularError from error
        if not (factor.U.diagonal()[factor.perm_c] > _SMALLEST_PIVOT * matrix.diagonal()).all():
            raise SingularError
        return factor.solve

    def _matrix(self, entries: Floats) -> sparse.csc_array:
        places = self.rows.astype(np.int32), self.columns.astype(np.int32)
        lower = sparse.csc_array((entries, places), shape=(self.size, self.size))
        return (lower + sparse.tril(lower, -1).T).tocsc()
