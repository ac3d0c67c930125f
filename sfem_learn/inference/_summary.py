"""A law in closed form for a posterior that is known by its samples and their log densities."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg
from sklearn import mixture

from .._arrays import Floats
from .._warn import silenced
from ..distributions._mixture import GaussianMixture

_MOST_ROWS, _MOST_TERMS = 20_000, 2000


def summarise(V: Floats, log_density: Floats) -> tuple[GaussianMixture, float]:
    """Return the mixture whose log density is nearest, and the standard deviation of the gap.

    The rows must be in random order. Some are kept out of the fits, to judge them.
    """
    n = min(len(V) // 4, 4000)
    own = slice(n, n + _MOST_ROWS)

    def gap_of(candidate: GaussianMixture) -> float:
        return float(np.std(log_density[:n] - candidate.log_density(V[:n])))

    best, least, setbacks = _gaussian(V), np.inf, 0
    for candidate in (best, *_quadratic(V[own], log_density[own])):
        if (gap := gap_of(candidate)) < least:
            best, least = candidate, gap
    for k in (2, 4, 8, 16):
        if least < 0.05 or setbacks == 3 or k * V.shape[1] ** 2 > len(V[own]) / 4:
            break
        candidate = _mixture(V[own], k)
        gap = gap_of(candidate)
        best, least, setbacks = (
            (candidate, gap, 0) if gap < 0.9 * least else (best, least, setbacks + 1)
        )
    return best, least


def _gaussian(V: Floats) -> GaussianMixture:
    covariance = np.atleast_2d(np.cov(V.T))
    root = np.linalg.cholesky(covariance + np.diag(1e-13 * np.diag(covariance) + 1e-30))
    return GaussianMixture(np.ones(1), V.mean(axis=0)[None], root[None].astype(float))


def _quadratic(V: Floats, log_density: Floats) -> Iterator[GaussianMixture]:
    """Fit the log density itself. For a Gaussian posterior that has no sampling error."""
    d, start = V.shape[1], _gaussian(V)
    i, j = np.triu_indices(d)
    if len(i) > min(_MOST_TERMS, len(V) / 4):
        return
    (mean,), (root,), rows = start.means, start.roots, slice(max(4 * len(i), 4000))
    E = start.to_normal(V[rows])
    terms = np.column_stack([np.ones(len(E)), E, E[:, i] * E[:, j]])
    fit = linalg.lstsq(terms.T @ terms, terms.T @ log_density[rows], lapack_driver="gelsy")[0]
    precision = np.zeros((d, d))
    precision[i, j] = -fit[1 + d :]
    precision += precision.T
    if np.abs(np.linalg.eigvalsh(precision) - 1).max() < 0.8:
        covariance = np.linalg.inv(precision)
        centre = mean + root @ covariance @ fit[1 : 1 + d]
        yield GaussianMixture(
            np.ones(1), centre[None], (root @ np.linalg.cholesky(covariance))[None]
        )


def _mixture(V: Floats, k: int) -> GaussianMixture:
    whole = _gaussian(V)
    with silenced():
        found = mixture.GaussianMixture(k, tol=3e-4, reg_covar=1e-9, random_state=0)
        found.fit(whole.to_normal(V))
    roots = whole.roots[0] @ np.linalg.cholesky(found.covariances_)
    return GaussianMixture(found.weights_, whole.from_normal(found.means_), roots)
