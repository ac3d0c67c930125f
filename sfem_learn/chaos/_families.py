"""Orthonormal polynomials of one variable, by their three-term recurrence."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats


@dataclass(frozen=True, eq=False)
class Family:
    """``b[k] p_{k+1}(z) = (z - a[k]) p_k(z) - b[k-1] p_{k-1}(z)``, with ``p_0 = 1``."""

    a: Floats
    b: Floats

    @property
    def max_degree(self) -> int:
        return len(self.a)

    def __call__(self, z: Floats, degree: int) -> Floats:
        """Return ``p_0 .. p_degree`` at ``(n,)`` points, shaped ``(degree + 1, n)``."""
        values = np.ones((degree + 1, len(z)))
        for k in range(degree):
            following = (z - self.a[k]) * values[k]
            if k:
                following -= self.b[k - 1] * values[k - 1]
            values[k + 1] = following / self.b[k]
        return values


def hermite(degree: int) -> Family:
    """Return the family of the standard normal law."""
    return Family(np.zeros(degree), np.sqrt(np.arange(1.0, degree + 1)))


def legendre(degree: int) -> Family:
    """Return the family of the uniform law on [-1, 1]."""
    k = np.arange(1.0, degree + 1)
    return Family(np.zeros(degree), k / np.sqrt(4 * k**2 - 1))


def discrete(nodes: Floats, weights: Floats, degree: int) -> Family:
    """Return the family of a discrete law of about unit spread, by Lanczos' method.

    It ends early on a law with too few distinct nodes.
    """
    degree = min(degree, len(nodes) - 1)
    vectors = np.empty((degree + 1, len(nodes)))
    vectors[0] = np.sqrt(weights)
    a, b = np.empty(degree), np.empty(degree)
    for k in range(degree):
        vector = nodes * vectors[k]
        a[k] = vector @ vectors[k]
        for _ in range(2):  # one pass leaves round-off that grows with the degree
            vector -= (vectors[: k + 1] @ vector) @ vectors[: k + 1]
        b[k] = np.linalg.norm(vector)
        if b[k] < 1e-7:
            return Family(a[:k], b[:k])
        vectors[k + 1] = vector / b[k]
    return Family(a, b)
