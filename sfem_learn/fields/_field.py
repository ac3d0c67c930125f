"""A truncated Karhunen-Loève field with any marginal."""

import numpy as np

from .._arrays import Bools, Floats, row_chunks
from ..distributions._law import Law
from ..distributions._marginal import Marginal
from ._eigen import Spectrum
from ._sites import Sites


class RandomField(Law):
    """``F⁻¹(Φ(z))`` of the Gaussian field ``z = Σ √λ_k φ_k u_k``; ``z`` itself if no marginal."""

    def __init__(self, sites: Sites, spectrum: Spectrum, marginal: Marginal | None) -> None:
        self.sites, self.spectrum, self.marginal = sites, spectrum, marginal
        self.n_components, self.n_features = spectrum.modes.shape

    def to_normal(self, X: Floats) -> Floats:
        U = np.empty((len(X), self.n_components))
        for rows in row_chunks(len(X), self.n_features):
            latent = X[rows] if self.marginal is None else self.marginal.to_normal(X[rows])
            U[rows] = (latent * self.sites.weights) @ self.spectrum.modes.T
        return U / np.sqrt(self.spectrum.eigenvalues)

    def from_normal(self, U: Floats) -> Floats:
        X = np.empty((len(U), self.n_features))
        for rows in row_chunks(len(U), self.n_features):
            latent = (U[rows] * np.sqrt(self.spectrum.eigenvalues)) @ self.spectrum.modes
            X[rows] = latent if self.marginal is None else self.marginal.from_normal(latent)
        return X

    def outside(self, X: Floats) -> Bools:
        return np.zeros(X.shape, dtype=bool) if self.marginal is None else self.marginal.outside(X)

    @property
    def columnwise(self) -> bool:
        return False

    @property
    def dependent(self) -> Bools:
        return np.ones(self.n_features, dtype=bool)
