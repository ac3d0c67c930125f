"""Pearson's correlation of two variables as a function of that of their normal scores.

By Mehler's formula it is ``Σ a_k b_k r^k``, with the variables' coefficients in orthonormal Hermite
polynomials. Unlike a two-dimensional quadrature, that holds up to r = ±1.
"""

import numpy as np
from scipy import optimize

from .._arrays import Floats
from ._marginal import Marginal
from ._tails import NORMAL_LIMIT

_NEGLIGIBLE = 1e-13  # a share of the variance
_PLANS = ((0.01, 200), (0.002, 4000))  # the step in u and the terms; the second is for kinks


class Pearson:
    """The increasing function of two series from ``hermite_series``."""

    def __init__(self, first: Floats, second: Floats) -> None:
        size = min(len(first), len(second))
        self._series = first[:size] * second[:size]
        self.low, self.high = float(self(-1.0)), float(self(1.0))

    def __call__(self, gaussian: Floats | float) -> Floats:
        return np.power.outer(gaussian, np.arange(len(self._series))) @ self._series

    def solve(self, target: float) -> float:
        """Return the Gaussian correlation, or ±1 for a target that is out of reach."""
        if not self.low < target < self.high:
            return float(np.sign(target))
        return optimize.brentq(lambda gaussian: self(gaussian) - target, -1, 1, xtol=1e-15)


def hermite_series(marginal: Marginal, label: str, advice: str) -> Floats:
    """Expand the standardised variable. The last term takes the variance that the others leave."""
    if not np.isfinite(marginal.frozen.var()):
        raise ValueError(
            f"{label} has no finite variance, so its Pearson correlation is undefined. {advice}"
        )
    for reach in (None, NORMAL_LIMIT):
        if np.abs(_standardised(marginal, 0.01, reach)[2][[0, -1]]).max() ** 2 < _NEGLIGIBLE:
            break
    else:
        raise ValueError(f"{label} has too heavy a tail for Pearson's correlation. {advice}")
    for step, size in _PLANS:
        u, previous, values = _standardised(marginal, step, reach)
        current, series = u * previous, np.zeros(size)
        for k in range(1, size):
            series[k] = values @ current
            previous, current = current, (u * current - np.sqrt(k) * previous) / np.sqrt(k + 1)
        if (rest := 1 - series @ series) <= _NEGLIGIBLE:
            return series
    return np.append(series, np.sqrt(rest))


def _standardised(
    marginal: Marginal, step: float, reach: float | None
) -> tuple[Floats, Floats, Floats]:
    """Return nodes, the roots of their weights, and the variable times those, of unit norm."""
    u, x, weights = marginal.quadrature(step, reach)
    values = np.sqrt(weights) * (x - weights @ x)
    values /= np.abs(values).max()
    return u, np.sqrt(weights), values / np.linalg.norm(values)
