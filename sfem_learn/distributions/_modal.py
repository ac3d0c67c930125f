"""Many columns that follow from a few modes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from .._arrays import Bools, Floats, row_chunks
from ._law import Law
from ._marginal import Marginal


@dataclass(frozen=True, eq=False)
class Translation:
    """``x = shift + scale · F⁻¹(Φ(centre + z))``, or ``shift + z`` if there is no marginal.

    The arrays hold one value, or one for each column. They keep the marginal's support.
    """

    marginal: Marginal | None
    centre: Floats = field(default_factory=partial(np.zeros, 1))
    shift: Floats = field(default_factory=partial(np.zeros, 1))
    scale: Floats = field(default_factory=partial(np.ones, 1))

    def to_latent(self, X: Floats) -> Floats:
        if self.marginal is None:
            return X - self.shift
        return self.marginal.to_normal((X - self.shift) / self.scale) - self.centre

    def from_latent(self, Z: Floats) -> Floats:
        if self.marginal is None:
            return Z + self.shift
        X = self.shift + self.scale * self.marginal.from_normal(Z + self.centre)
        return np.clip(X, self.marginal.low, self.marginal.high, out=X)

    def slope(self, X: Floats) -> Floats:
        """Return the derivative of ``to_latent``."""
        if self.marginal is None:
            return np.ones(X.shape)
        return self.marginal.slope((X - self.shift) / self.scale) / self.scale

    def outside(self, X: Floats) -> Bools:
        return np.zeros(X.shape, dtype=bool) if self.marginal is None else self.marginal.outside(X)


class ModalLaw(Law):
    """Translations of the Gaussian vector ``z = offset + u @ root``, each of an equal part of it.

    A row that the modes cannot produce is projected onto them, by least squares in the weights.
    """

    def __init__(
        self, offset: Floats, root: Floats, weights: Floats, translations: Sequence[Translation]
    ) -> None:
        self.offset, self.root, self.weights = offset, root, weights
        self.translations = tuple(translations)
        self.n_components, self.n_features = root.shape

    def to_normal(self, X: Floats) -> Floats:
        U = np.empty((len(X), self.n_components))
        for rows in row_chunks(len(X), self.n_features):
            Z = np.hstack([own.to_latent(x) for own, x in _parts(self.translations, X[rows])])
            U[rows] = ((Z - self.offset) * self.weights) @ self.root.T
        return linalg.cho_solve(self._gram, U.T, check_finite=False).T

    def from_normal(self, U: Floats) -> Floats:
        X = np.empty((len(U), self.n_features))
        for rows in row_chunks(len(U), self.n_features):
            X[rows] = self.offset + U[rows] @ self.root
            for own, Z in _parts(self.translations, X[rows]):
                Z[:] = own.from_latent(Z)
        return X

    def pull_back(self, X: Floats, slopes: Floats) -> Floats:
        duals = linalg.cho_solve(self._gram, slopes.reshape(-1, self.n_components).T).T
        latent = duals.reshape(slopes.shape) @ self.root * self.weights
        return latent * np.hstack([own.slope(x) for own, x in _parts(self.translations, X)])

    def outside(self, X: Floats) -> Bools:
        return outside_fields(self.translations, X)

    @property
    def columnwise(self) -> bool:
        return False

    @property
    def dependent(self) -> Bools:
        return np.ones(self.n_features, dtype=bool)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and variance of each column, by quadrature; NaN for tails too heavy."""
        spread = np.sqrt(point_variance(self.root))
        single = ModalLaw(self.offset, spread[None], self.weights, self.translations)
        nodes, weights = np.polynomial.hermite_e.hermegauss(48)
        median, sums = single.from_normal(np.zeros((1, 1)))[0], np.zeros((2, self.n_features))
        for rows in row_chunks(len(nodes), self.n_features):
            deviations = single.from_normal(nodes[rows, None]) - median
            sums += weights[rows] / weights.sum() @ np.array([deviations, deviations**2])
        moments = np.array([median + sums[0], sums[1] - sums[0] ** 2])
        for own, part in _parts(self.translations, moments):
            if own.marginal is not None and not np.isfinite(own.marginal.frozen.var()):
                part[:] = np.nan
        return moments[0], moments[1]

    @cached_property
    def _gram(self) -> tuple[Floats, bool]:
        parts = row_chunks(self.n_features, self.n_components)
        return linalg.cho_factor(
            sum((self.root[:, own] * self.weights[own]) @ self.root[:, own].T for own in parts)
        )


def point_variance(root: Floats) -> Floats:
    return np.einsum("kn,kn->n", root, root)


def outside_fields(translations: Sequence[Translation], X: Floats) -> Bools:
    return np.hstack([own.outside(x) for own, x in _parts(translations, X)])


def _parts(translations: Sequence[Translation], X: Floats) -> Iterator[tuple[Translation, Floats]]:
    return zip(translations, np.hsplit(X, len(translations)), strict=True)
