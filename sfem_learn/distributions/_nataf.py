"""Marginals joined by a Gaussian copula."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from .._arrays import Bools, Floats
from ._correlation import estimate_correlation
from ._joint import JointLaw
from ._law import Law
from ._marginal import Marginal


class Nataf(Law):
    """``x_j = F_j⁻¹(Φ(z_j))`` with ``z = L u``, where ``L Lᵀ`` is the Gaussian correlation.

    A correlation of None is left for ``learn``.
    """

    def __init__(self, marginals: Sequence[Marginal], correlation: Floats | None) -> None:
        self.marginals = tuple(marginals)
        self.n_features = self.n_components = len(marginals)
        self._columns = JointLaw(marginals)
        self._open = correlation is None
        self.correlation = np.eye(len(marginals)) if correlation is None else correlation
        self._factor = np.linalg.cholesky(self.correlation)

    def to_normal(self, X: Floats) -> Floats:
        return linalg.solve_triangular(self._factor, self._columns.to_normal(X).T, lower=True).T

    def from_normal(self, U: Floats) -> Floats:
        return self._columns.from_normal(U @ self._factor.T)

    def pull_back(self, X: Floats, slopes: Floats) -> Floats:
        return self._columns.pull_back(X, slopes @ np.linalg.inv(self._factor))

    def outside(self, X: Floats) -> Bools:
        return self._columns.outside(X)

    @property
    def dependent(self) -> Bools:
        return np.count_nonzero(self.correlation, axis=1) > 1

    def learn(self, X: Floats | None) -> Law:
        if not self._open:
            return self
        if X is None:
            raise ValueError(
                "NatafTransformer has correlation=None: give a correlation (0 for independent "
                "inputs), or fit it to data with fit(X)."
            )
        # A reading on the edge of its support has no finite score, and must not outweigh the rest.
        scores = self._columns.to_normal(X)
        inside = np.column_stack(
            [(m.low < x) & (x < m.high) for m, x in zip(self.marginals, X.T, strict=True)]
        )
        furthest = np.abs(np.where(inside, scores, 0)).max(axis=0)
        return Nataf(self.marginals, estimate_correlation(np.clip(scores, -furthest, furthest)))
