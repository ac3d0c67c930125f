"""The polynomial chaos expansion that every method yields."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints, row_chunks
from ._families import Family
from ._germ import Germ


class Basis:
    """Products of one-variable polynomials, evaluated from their non-constant factors alone."""

    def __init__(self, families: Sequence[Family], indices: Ints) -> None:
        self.families, self.degrees = families, indices.max(axis=0).astype(int)
        # Row 0 of the table of values is the constant; each variable's polynomials follow.
        self.starts = np.cumsum(self.degrees) - self.degrees
        terms, variables = np.nonzero(indices)
        position = np.arange(len(terms)) - np.searchsorted(terms, terms)
        self.factors = np.zeros((position.max(initial=0) + 1, len(indices)), dtype=int)
        self.factors[position, terms] = self.starts[variables] + indices[terms, variables]

    def __call__(self, Z: Floats) -> Floats:
        """Return the ``(n_terms, n)`` values of the terms."""
        table = np.ones((1 + self.degrees.sum(), len(Z)))
        for j in np.flatnonzero(self.degrees).tolist():
            start, degree = self.starts[j] + 1, self.degrees[j]
            table[start : start + degree] = self.families[j](Z[:, j], degree)[1:]
        values = table[self.factors[0]]
        for terms in row_chunks(len(values), len(Z)):
            for factor in self.factors[1:, terms]:
                values[terms] *= table[factor]
        return values


@dataclass(frozen=True, eq=False)
class Expansion:
    """``y = Σ_t coefficients[t] Π_j p_j,indices[t, j](z_j)``, with the constant term first.

    ``indices`` is ``(n_terms, n_variables)`` and ``coefficients`` is ``(n_terms, n_outputs)``.
    """

    germ: Germ
    indices: Ints
    coefficients: Floats

    @property
    def mean(self) -> Floats:
        return self.coefficients[0]

    @property
    def variance(self) -> Floats:
        return np.sum(self.coefficients[1:] ** 2, axis=0)

    def __call__(self, X: Floats) -> Floats:
        basis = Basis(self.germ.families, self.indices)
        Y = np.empty((len(X), self.coefficients.shape[1]))
        for rows in row_chunks(len(X), max(len(self.indices), X.shape[1], basis.degrees.sum())):
            np.matmul(basis(self.germ(X[rows])).T, self.coefficients, out=Y[rows])
        return Y
