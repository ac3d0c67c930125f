"""From the correlation that a user states to that of the underlying Gaussian variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import optimize

from .._arrays import Floats
from .._checks import check_choice, check_floats
from ._marginal import Marginal

KINDS = ("pearson", "spearman", "kendall")
_N_TERMS = 200
_SMALLEST_EIGENVALUE = 1e-12


def check_correlation(correlation: Any, size: int) -> Floats:
    """Return a symmetric ``(size, size)`` matrix from one, or from a number for every pair."""
    matrix = check_floats("correlation", correlation, "a matrix or a number")
    if matrix.ndim == 0:
        matrix = np.where(np.eye(size, dtype=bool), 1.0, matrix)
    if matrix.shape != (size, size):
        raise ValueError(f"correlation has shape {matrix.shape}, but there are {size} marginals.")
    faults = {
        "is not in [-1, 1]": ~(np.abs(matrix) <= 1 + 1e-12),
        "must be 1 on the diagonal": np.diag(np.abs(np.diag(matrix) - 1) > 1e-8),
        "differs from its mirror image; the matrix must be symmetric": ~np.isclose(
            matrix, matrix.T, rtol=0, atol=1e-8
        ),
    }
    for fault, where in faults.items():
        for i, j in np.argwhere(where):
            raise ValueError(f"correlation[{i}, {j}] = {matrix[i, j]:g} {fault}.")
    return (matrix + matrix.T) / 2


def gaussian_correlation(marginals: Sequence[Marginal], correlation: Floats, kind: str) -> Floats:
    """Return the positive definite Gaussian correlation that gives ``correlation``."""
    if check_choice("kind", kind, KINDS) == "spearman":
        matrix = 2 * np.sin(np.pi / 6 * correlation)
    elif kind == "kendall":
        matrix = np.sin(np.pi / 2 * correlation)
    else:
        matrix = _from_pearson(marginals, correlation)
    np.fill_diagonal(matrix, 1.0)
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < _SMALLEST_EIGENVALUE:
        raise ValueError(
            "correlation cannot be reached with these marginals: the Gaussian correlation matrix "
            f"that it needs is not positive definite (smallest eigenvalue {smallest:.3g}). "
            "Weaken the correlations, or drop an input that the others determine."
        )
    return matrix


def estimate_correlation(scores: Floats) -> Floats:
    """Return the correlation of ``(n, d)`` normal scores."""
    n, size = scores.shape
    if n <= size:
        raise ValueError(f"{n} sample(s) cannot give the correlation of {size} inputs; give more.")
    if np.ptp(scores, axis=0).min() > 0:
        matrix = np.atleast_2d(np.corrcoef(scores, rowvar=False))
        if np.linalg.eigvalsh(matrix)[0] >= _SMALLEST_EIGENVALUE:
            return matrix
    raise ValueError(
        "The correlation cannot be learned: a column of X is constant or follows from the "
        "others. Drop it, or give correlation."
    )


def _from_pearson(marginals: Sequence[Marginal], correlation: Floats) -> Floats:
    """Invert Mehler's series, ``pearson = Σ a_k b_k gaussian^k``, which holds up to ±1."""
    pairs = np.argwhere(np.triu(correlation, 1))
    series = {i: _hermite_series(marginals[i], i) for i in np.unique(pairs)}
    matrix = np.zeros_like(correlation)
    for i, j in pairs:
        product, target = series[i] * series[j], correlation[i, j]
        low, high = polynomial.polyval([-1.0, 1.0], product)
        if not low - 1e-12 <= target <= high + 1e-12:
            raise ValueError(
                f"correlation[{i}, {j}] = {target:g} cannot be reached with these marginals; "
                f"the range is [{low:.6g}, {high:.6g}]."
            )
        if low < target < high:
            product[0] = -target
            root = optimize.brentq(polynomial.polyval, -1, 1, args=(product,), xtol=1e-15)
        else:
            root = np.sign(target)
        matrix[i, j] = matrix[j, i] = root
    return matrix


def _hermite_series(marginal: Marginal, index: int) -> Floats:
    """Expand the standardised variable in orthonormal Hermite polynomials of its normal score."""
    if not np.isfinite(marginal.frozen.var()):
        raise ValueError(
            f"marginals[{index}] has no finite variance, so its Pearson correlation is "
            "undefined. Use kind='spearman' or kind='kendall'."
        )
    u, x, weights = marginal.quadrature()
    weighted = weights * (x - weights @ x)
    series = np.zeros(_N_TERMS)
    previous, current = np.ones_like(u), u
    for k in range(1, _N_TERMS):
        series[k] = weighted @ current
        previous, current = current, (u * current - np.sqrt(k) * previous) / np.sqrt(k + 1)
    return series / np.linalg.norm(series)
