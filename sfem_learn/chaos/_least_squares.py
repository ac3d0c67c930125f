"""Least squares on a whole basis, with its exact leave-one-out error."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._arrays import Floats, Ints

EXACT = 1e-26  # relative squared errors below this are round-off


@dataclass(frozen=True, eq=False)
class Solution:
    """The terms kept, their ``(n_kept, n_outputs)`` coefficients, and the mean squared error of
    each output on runs that were left out.

    ``inflation = 1 + trace((ΨᵀΨ)⁻¹)`` is what an error at the runs grows by over the whole law.
    It is large if the terms have their variance where there are no runs, as Hermite polynomials
    of high degree do. No left-out run can show that, and it spoils the moments.
    """

    terms: Ints
    coefficients: Floats
    errors: Floats
    inflation: float


def least_squares(basis: Floats, Y: Floats) -> Solution | None:
    """Fit ``(n_terms, n)`` values of the terms to ``(n, n_outputs)``; None if underdetermined.

    Leaving run ``i`` out turns its residual ``r`` into ``r / (1 - h)``, where ``h`` is its
    leverage. The error is NaN if some run alone fixes a coefficient, as ``h`` is then 1.
    """
    n_terms, n = basis.shape
    norms = np.linalg.norm(basis, axis=1)
    # A term that vanishes at every run leaves round-off, which scaling would pass off as data.
    if n_terms > n or norms.min() < 1e-11 * np.sqrt(n):
        return None
    Q, R, order = linalg.qr(basis.T / norms, mode="economic", pivoting=True, overwrite_a=True)
    if abs(R[-1, -1]) < 1e-11:
        return None
    projections = Q.T @ Y
    coefficients = np.empty_like(projections)
    coefficients[order] = linalg.solve_triangular(R, projections) / norms[order, None]
    freedom = 1 - np.einsum("ij,ij->i", Q, Q)
    errors = np.full(Y.shape[1], np.nan)
    if freedom.min() > 1e-11:
        errors = np.mean(((Y - Q @ projections) / freedom[:, None]) ** 2, axis=0)
    inverse = linalg.solve_triangular(R, np.eye(n_terms)) / norms[order, None]
    return Solution(np.arange(n_terms), coefficients, errors, 1 + float(np.sum(inverse**2)))


def merit(errors: Floats, inflation: float) -> float:
    """Rank a fit of standardised outputs by the logarithm of their geometric mean error.

    Each output then counts alike, and one that is pure noise cannot mask gains on the rest.
    """
    value = float(np.mean(np.log(np.maximum(errors * inflation, EXACT))))
    return np.inf if np.isnan(value) else value
