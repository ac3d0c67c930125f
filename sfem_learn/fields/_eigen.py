"""The Karhunen-Loève eigenproblem of a kernel, by Nyström's method."""

import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import eigsh

from .._arrays import Floats, row_chunks
from .._checks import check_count, check_number, listed
from ._sites import Sites

MAX_POINTS = 20_000  # the dense covariance matrix then takes 3.2 GB
_NOISE = 1e-13  # eigenvalues below this share of the first are round-off


@dataclass(frozen=True, eq=False)
class Spectrum:
    """``(k,)`` eigenvalues, ``(k, n)`` weighted-orthonormal modes, and ``∫ var(x) dx``."""

    eigenvalues: Floats
    modes: Floats
    total_variance: float


def kernel_spectrum(
    kernel: Any, sites: Sites, n_components: float, unit_variance: bool
) -> Spectrum:
    """Solve ``Σ_j w_j k(x_i, x_j) φ(x_j) = λ φ(x_i)`` for a count or a fraction of variance.

    With ``unit_variance`` the kernel is first scaled to a correlation.
    """
    n = len(sites.points)
    if n > MAX_POINTS:
        raise ValueError(
            f"The field has {n:,} points and the limit is {MAX_POINTS:,}: its covariance matrix "
            f"would take {8e-9 * n**2:.1f} GB. Use a coarser mesh."
        )
    if isinstance(n_components, Integral):
        count, fraction = check_count("n_components", n_components), None
        if count > n:
            raise ValueError(f"n_components = {count} is more than the field's {n} points.")
    else:
        count, fraction = 32, check_number("n_components", n_components)
        if not 0 < fraction < 1:
            raise ValueError(
                f"n_components = {fraction} must be a fraction below 1, or an int ({n} keeps all)."
            )

    variance = _point_variance(kernel, sites.points, unit_variance)
    scale = np.sqrt(sites.weights / variance if unit_variance else sites.weights)
    total = float(scale**2 @ variance)
    matrix = _scaled_covariance(kernel, sites.points, scale)
    if fraction is not None and np.trace(matrix) < fraction * total * (1 - 1e-12):
        raise ValueError(
            f"n_components = {fraction} cannot be reached: only {np.trace(matrix) / total:.4f} of "
            "the variance is correlated in space. Lower it, or take the white noise out of kernel."
        )
    values, vectors = _leading_pairs(matrix, count)
    while fraction is not None and values.sum() < fraction * total and len(values) < n:
        # No further mode is larger than the last, which bounds the number that is missing.
        missing = (fraction * total - values.sum()) / max(values[-1], _NOISE * values[0])
        values, vectors = _leading_pairs(matrix, 2 * (len(values) + int(missing)))
    if values[-1] < -1e-8 * values[0]:
        raise ValueError(f"kernel = {kernel!r} is not positive semi-definite on these points.")
    if fraction is not None:
        count = int(np.searchsorted(np.cumsum(values), fraction * total)) + 1

    resolved = int(np.count_nonzero(values > _NOISE * values[0]))
    if count > resolved and fraction is None:
        warnings.warn(
            f"n_components = {count}, but this kernel has only {resolved} modes above round-off "
            "on these points. The field keeps those.",
            stacklevel=2,
        )
    count = min(count, resolved)
    modes = vectors[:, :count].T / np.sqrt(sites.weights)
    held = values[:count] @ modes**2
    starved = np.flatnonzero(held < 0.5 * (1 if unit_variance else variance))
    if len(starved) and values[:count].sum() >= 0.9 * total:
        warnings.warn(
            f"The modes hold {values[:count].sum() / total:.0%} of the variance, but under half of "
            f"it at points {listed(starved)}, which stand for little of the domain. Raise "
            "n_components, or give points on a curve by their arc length.",
            stacklevel=2,
        )
    return Spectrum(values[:count].copy(), _with_fixed_signs(modes), total)


def _point_variance(kernel: Any, points: Floats, positive: bool) -> Floats:
    if not (callable(kernel) and hasattr(kernel, "diag")) or isinstance(kernel, type):
        raise TypeError(
            f"kernel must be a scikit-learn kernel, such as Matern(2.0, nu=1.5); got {kernel!r}."
        )
    for name, value in kernel.get_params().items():
        if name.endswith("length_scale") and not np.all(np.asarray(value) > 0):
            raise ValueError(f"The kernel's {name} = {value} must be positive.")
    variance = np.asarray(kernel.diag(points), dtype=float)
    lowest = variance.min() if positive else variance.max()
    if not (np.isfinite(variance).all() and variance.min() >= 0 and lowest > 0):
        raise ValueError(f"kernel = {kernel!r} does not give a positive variance at every point.")
    return variance


def _scaled_covariance(kernel: Any, points: Floats, scale: Floats) -> Floats:
    matrix = np.empty((len(points), len(points)))
    for rows in row_chunks(len(points), len(points)):
        matrix[rows] = scale[rows, None] * kernel(points[rows], points) * scale
        if not np.isfinite(matrix[rows]).all():
            raise ValueError(f"kernel = {kernel!r} gives NaN or infinity on these points.")
    if not np.trace(matrix) > 0:
        raise ValueError(f"kernel = {kernel!r} is white noise, which has no modes.")
    return matrix


def _leading_pairs(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """Return at least ``count`` eigenpairs, largest first: all of them where that is cheaper."""
    n = len(matrix)
    if n <= 500 or count > n // 10:
        values, vectors = linalg.eigh(matrix, check_finite=False)
    else:
        # A fixed start makes the modes repeatable; a symmetric one would miss the odd modes.
        start = np.random.default_rng(0).standard_normal(n)
        values, vectors = eigsh(matrix, count, which="LA", v0=start)
    order = np.argsort(values)[::-1]
    return values[order], vectors[:, order]


def _with_fixed_signs(modes: Floats) -> Floats:
    """Make each mode's first large value positive. Its largest would tie on a symmetric mesh."""
    size = np.abs(modes)
    first = np.argmax(size > 0.618 * size.max(axis=1, keepdims=True), axis=1)
    return np.ascontiguousarray(modes * np.sign(modes[np.arange(len(modes)), first])[:, None])
