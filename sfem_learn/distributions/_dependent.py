"""Marginals joined by a copula."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._arrays import Bools, Floats, row_chunks
from ._copula import Copula
from ._law import Law
from ._marginal import Marginal

_ROWS = 2**13  # a column of this many stays in the processor's cache


class Dependent(Law):
    """``x_j = F_j⁻¹(Φ(z_j))``, where the normal scores ``z`` have the copula.

    ``criteria`` are those of the families that were compared, if the copula was learned.
    """

    def __init__(
        self,
        marginals: Sequence[Marginal],
        copula: Copula,
        criteria: Mapping[str, float] | None = None,
    ) -> None:
        self.marginals, self.copula = tuple(marginals), copula._sized(len(marginals))
        self.criteria = dict(criteria or {})
        self.n_features = self.n_components = len(marginals)

    def to_normal(self, X: Floats) -> Floats:
        U = np.empty(X.shape)
        for rows in row_chunks(len(X), self.n_features, _ROWS):
            U[rows] = self.copula._to_normal(scores(self.marginals, X[rows]))
        return U

    def from_normal(self, U: Floats) -> Floats:
        X = np.empty(U.shape)
        for rows in row_chunks(len(U), self.n_features, _ROWS):
            Z = self.copula._from_normal(U[rows])
            for j, marginal in enumerate(self.marginals):
                X[rows, j] = marginal.from_normal(Z[:, j])
        return X

    def pull_back(self, X: Floats, slopes: Floats) -> Floats:
        own = np.column_stack([m.slope(x) for m, x in zip(self.marginals, X.T, strict=True)])
        return self.copula._pull_back(scores(self.marginals, X), slopes) * own

    def outside(self, X: Floats) -> Bools:
        return outside(self.marginals, X)

    def log_density(self, X: Floats) -> Floats:
        result = np.zeros(len(X))
        for rows in row_chunks(len(X), self.n_features, _ROWS):
            own = np.array([m.frozen.logpdf(X[rows, j]) for j, m in enumerate(self.marginals)])
            own[:, np.isneginf(own).any(axis=0)] = -np.inf  # also beside an infinite density
            joint = self.copula._log_density(scores(self.marginals, X[rows]))
            result[rows] = own.sum(axis=0) + joint
        return result

    @property
    def dependent(self) -> Bools:
        return self.copula._dependent(self.n_features)


def scores(marginals: Sequence[Marginal], X: Floats) -> Floats:
    return np.array([m.to_normal(x) for m, x in zip(marginals, X.T, strict=True)]).T


def outside(marginals: Sequence[object], X: Floats) -> Bools:
    """Flag what the marginals cannot produce. One that is yet to be fitted takes anything."""
    return np.column_stack(
        [
            m.outside(x) if isinstance(m, Marginal) else np.zeros(len(x), dtype=bool)
            for m, x in zip(marginals, X.T, strict=True)
        ]
    )
