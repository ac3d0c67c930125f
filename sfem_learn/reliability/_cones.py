"""Intersections of half-spaces: their nearest points, and the probability of a union of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special
from scipy.stats import qmc

from .._arrays import Floats

_N_POINTS = 2**15


@dataclass(frozen=True, eq=False)
class Cone:
    """All ``u`` with ``normals @ u >= offsets``."""

    normals: Floats
    offsets: Floats

    def depths(self, U: Floats) -> Floats:
        """Return how far each point is past the plane that it has passed least."""
        return (U @ self.normals.T - self.offsets).min(axis=1)

    def multipliers(self) -> Floats | None:
        """Return the weights of the normals in the point nearest to the origin; None if empty.

        This is Lawson and Hanson's reduction to non-negative least squares.
        """
        unit = max(float(self.offsets.max()), 1.0)
        matrix = np.vstack([self.normals.T, self.offsets / unit])
        weights, _ = optimize.nnls(matrix, np.eye(len(matrix))[-1], maxiter=50 * len(self.offsets))
        slack = 1 - matrix[-1] @ weights
        return unit * weights / slack if slack > 1e-9 else None


def union_probability(cones: Sequence[Cone]) -> float:
    """Sum over the cones, sharing each point among all that hold it. One half-space is exact."""
    total = 0.0
    for k, cone in enumerate(cones):
        others = [*cones[:k], *cones[k + 1 :]]
        basis = _basis([cone, *others])
        Z, weights = _draw(Cone(cone.normals @ basis.T, cone.offsets))
        counts = sum(Cone(c.normals @ basis.T, c.offsets).depths(Z) >= -1e-12 for c in others)
        total += float(np.mean(weights / (1 + counts)))
    return min(total, 1.0)


def _basis(cones: Sequence[Cone]) -> Floats:
    """Orthonormalise the normals, starting with the first cone's most distant plane."""
    rows = np.empty((0, cones[0].normals.shape[1]))
    for cone in cones:
        for normal in cone.normals[np.argsort(-cone.offsets)]:
            rest = normal - rows.T @ (rows @ normal)
            if (length := linalg.norm(rest)) > 1e-6:
                rows = np.vstack([rows, rest / length])
    return rows


def _draw(cone: Cone) -> tuple[Floats, Floats]:
    """Return weighted points of a cone whose normals are triangular, by Genz's method.

    Each variable is drawn within the planes that end on it, and is drawn toward those that end
    later by their share in the nearest point.
    """
    normals, d = cone.normals, cone.normals.shape[1]
    last = d - 1 - (np.abs(normals[:, ::-1]) > 1e-6).argmax(axis=1)
    uniforms = qmc.Sobol(d, rng=0).random(_N_POINTS) + 2.0**-31
    Z, weights, multipliers = np.zeros_like(uniforms), np.ones(_N_POINTS), cone.multipliers()
    if multipliers is None:
        return Z, 0 * weights
    for j in range(d):
        own, shift = last == j, multipliers[last > j] @ normals[last > j, j]
        limits = (cone.offsets[own] - Z @ normals[own].T) / normals[own, j] - shift
        low = limits[:, normals[own, j] > 0].max(axis=1, initial=-np.inf)
        high = limits[:, normals[own, j] < 0].min(axis=1, initial=np.inf)
        side = np.where(low > 0, -1, 1)  # the upper tail is worked on as the lower
        start, stop = special.ndtr(side * low), special.ndtr(side * np.maximum(high, low))
        Z[:, j] = shift + side * special.ndtri(start + uniforms[:, j] * (stop - start)).clip(
            -40, 40
        )
        weights *= np.abs(stop - start) * np.exp(shift * (shift / 2 - Z[:, j]))
    return Z, weights
