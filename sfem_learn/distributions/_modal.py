"""Many columns that follow from a few modes."""

import numpy as np

from .._arrays import Bools, Floats, row_chunks
from ._law import Law
from ._marginal import Marginal


class ModalLaw(Law):
    """``F⁻¹(Φ(z))`` of the Gaussian vector ``z = Σ √λ_k φ_k u_k``; ``z`` itself if no marginal.

    The ``(n_components, n_features)`` modes are orthonormal in the weights.
    """

    def __init__(
        self, eigenvalues: Floats, modes: Floats, weights: Floats, marginal: Marginal | None
    ) -> None:
        self.eigenvalues, self.modes, self.weights = eigenvalues, modes, weights
        self.marginal = marginal
        self.n_components, self.n_features = modes.shape

    def to_normal(self, X: Floats) -> Floats:
        U = np.empty((len(X), self.n_components))
        for rows in row_chunks(len(X), self.n_features):
            latent = X[rows] if self.marginal is None else self.marginal.to_normal(X[rows])
            U[rows] = (latent * self.weights) @ self.modes.T
        return U / np.sqrt(self.eigenvalues)

    def from_normal(self, U: Floats) -> Floats:
        X = np.empty((len(U), self.n_features))
        for rows in row_chunks(len(U), self.n_features):
            latent = (U[rows] * np.sqrt(self.eigenvalues)) @ self.modes
            X[rows] = latent if self.marginal is None else self.marginal.from_normal(latent)
        return X

    def pull_back(self, X: Floats, slopes: Floats) -> Floats:
        latent = (slopes / np.sqrt(self.eigenvalues)) @ self.modes * self.weights
        return latent if self.marginal is None else self.marginal.pull_back(X, latent)

    def outside(self, X: Floats) -> Bools:
        return np.zeros(X.shape, dtype=bool) if self.marginal is None else self.marginal.outside(X)

    @property
    def columnwise(self) -> bool:
        return False

    @property
    def dependent(self) -> Bools:
        return np.ones(self.n_features, dtype=bool)
