"""Solve one linear problem for many rows of inputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from .._arrays import Floats, Ints, row_chunks
from ..runs._outcome import Outcome
from ._cholesky import Cholesky, SingularError
from ._quantity import Affine
from ._space import scatter
from ._stiffness import StiffnessMap


@dataclass(frozen=True, eq=False)
class Material:
    """A material property at the stiffness's sites, and the open interval that it must lie in."""

    label: str
    values: Affine
    low: float
    high: float

    def faults(self, X: Floats, sampled: Floats) -> dict[int, str]:
        # The given values count too: interpolation can hide a negative one at a node.
        values = np.hstack([X[:, np.unique(self.values.matrix.indices)], sampled])
        bad = ~((self.low < values) & (values < self.high))
        return {
            int(row): out_of_range(self.label, values[row, bad[row].argmax()], self.low, self.high)
            for row in np.flatnonzero(bad.any(axis=1))
        }


def out_of_range(label: str, value: float, low: float, high: float) -> str:
    allowed = "positive" if (low, high) == (0, np.inf) else f"above {low:g} and below {high:g}"
    return f"{label} must be {allowed} everywhere, but reaches {value:g}"


class Ensemble:
    """``K(x) u = f(x)`` with ``u[fixed] = g(x)``, giving ``probe @ u`` for each row ``x``.

    ``moduli`` turns the materials' values into the coefficient of each of the stiffness's forms.
    """

    def __init__(
        self,
        stiffness: StiffnessMap,
        materials: Sequence[Material],
        moduli: Callable[..., Sequence[Floats]],
        loads: Affine,
        fixed: Ints,
        prescribed: Affine,
        probe: sparse.csr_array,
        shape: tuple[int, ...],
    ) -> None:
        self.stiffness, self.materials, self.moduli = stiffness, materials, moduli
        self.loads, self.fixed, self.prescribed = loads, fixed, prescribed
        self.probe, self.shape = probe, shape
        n_dofs, rows, columns = probe.shape[1], stiffness.rows, stiffness.columns
        self.free = np.setdiff1d(np.arange(n_dofs), fixed)
        position = np.full(n_dofs, -1)
        position[self.free] = np.arange(len(self.free))
        i, j = position[rows], position[columns]
        self._inner = np.flatnonzero((i >= 0) & (j >= 0))
        self._cholesky = Cholesky(i[self._inner], j[self._inner], len(self.free))
        # The entries between a free and a fixed unknown carry prescribed values into the load.
        self._border = np.flatnonzero((i >= 0) != (j >= 0))
        self._border_fixed = np.where(i < 0, rows, columns)[self._border]
        targets, sources = np.maximum(i, j)[self._border], np.arange(len(self._border))
        self._border_sum = scatter(1.0, targets, sources, (len(self.free), len(sources)))
        self._random_stiffness = any(material.values.matrix.nnz for material in materials)

    def __call__(self, X: Floats) -> Outcome:
        values = np.full((len(X), self.probe.shape[0]), np.nan)
        errors: dict[int, str] = {}
        row_size = max(self.stiffness.maps[0].shape) if self._random_stiffness else len(self.free)
        # Threads slow a banded factorisation down, and would make its round-off depend on n_jobs.
        with _thread_pools().limit(limits=1, user_api="blas"):
            for rows in row_chunks(len(X), row_size):
                solution, faults = self._solve(X[rows])
                values[rows] = (self.probe @ solution.T).T
                errors |= {rows.start + row: fault for row, fault in faults.items()}
        return Outcome(values.reshape(len(X), *self.shape), errors, len(X))

    def _solve(self, X: Floats) -> tuple[Floats, dict[int, str]]:
        distinct = X if self._random_stiffness else X[:1]
        properties = [material.values(distinct) for material in self.materials]
        faults: dict[int, str] = {}
        for material, sampled in zip(self.materials, properties, strict=True):
            faults |= material.faults(distinct, sampled)
        with np.errstate(all="ignore"):  # only in rows that have a fault already
            entries = self.stiffness(self.moduli(*properties))
            solution = np.full((len(X), self.probe.shape[1]), np.nan)
            solution[:, self.fixed] = self.prescribed(X)
            lifted = entries[:, self._border] * solution[:, self._border_fixed]
            loads = self.loads(X)[:, self.free].T - self._border_sum @ lifted.T
        for k in range(len(distinct)):
            rows = slice(k, k + 1) if self._random_stiffness else slice(None)
            if k not in faults:
                try:
                    solve = self._cholesky.factorise(entries[k, self._inner])
                    solution[rows, self.free] = solve(loads[:, rows]).T
                except SingularError as error:
                    faults |= dict.fromkeys(range(len(X))[rows], str(error))
        solution[list(faults)] = np.nan
        return solution, faults


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
