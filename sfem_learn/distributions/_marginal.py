"""One random variable, and its map to the standard normal, accurate in both tails."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from .._arrays import Bools, Floats
from ._frozen import as_frozen, parameters, shape_names
from ._law import ROUNDING, Law
from ._scores import Scores, scores_of


class Marginal(Law):
    """A continuous variable. Its maps act on each entry of an array of any shape."""

    n_features = 1
    n_components = 1

    def __init__(self, distribution: Any, label: str = "marginal") -> None:
        self.frozen = as_frozen(distribution, label)
        self.low, self.high = (float(bound) for bound in self.frozen.support())
        given = parameters(self.frozen)
        self._location, self._scale = float(given["loc"]), float(given["scale"])
        self._shapes = tuple(float(given[name]) for name in shape_names(self.frozen.dist))
        self._standard_support = self.frozen.dist.support(*self._shapes)

    @cached_property
    def _scores(self) -> Scores:
        return scores_of(self.frozen.dist, self._shapes)

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.high - self.low)

    def is_a(self, family: Any) -> bool:
        """Tell whether this is of a SciPy family, such as ``stats.gamma``."""
        return type(self.frozen.dist) is type(family)

    def to_normal(self, X: Floats) -> Floats:
        low, high = self._standard_support
        return self._scores.to_normal(np.clip((X - self._location) / self._scale, low, high))

    def from_normal(self, U: Floats) -> Floats:
        X = self._scores.from_normal(U) * self._scale
        X += self._location
        return X

    def slope(self, X: Floats) -> Floats:
        """Return the derivative of the normal score by the value."""
        X = np.clip(X, self.low, self.high)
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(self.frozen.logpdf(X) - stats.norm.logpdf(self.to_normal(X)))

    def pull_back(self, X: Floats, slopes: Floats) -> Floats:
        return slopes * self.slope(X)

    def outside(self, X: Floats) -> Bools:
        size = max((abs(end) for end in (self.low, self.high) if math.isfinite(end)), default=0)
        slack = min(ROUNDING * size, 1e-3 * (self.high - self.low))
        return (self.low - slack > X) | (self.high + slack < X)

    def interior(self, X: Floats) -> Bools:
        """Flag the values strictly within the bounds: those that have a finite normal score."""
        return (self.low < X) & (self.high > X)

    def quadrature(self) -> tuple[Floats, Floats, Floats]:
        """Return nodes ``u``, values ``x(u)`` and weights for expectations.

        The trapezoidal rule in ``u`` converges geometrically for a smooth quantile function,
        and unlike a Gauss rule it still does well on one with kinks.
        """
        reach = 8.5 if self.bounded else 14.0
        u = np.linspace(-reach, reach, round(200 * reach) + 1)
        with np.errstate(all="ignore"):
            x = self.from_normal(u)
        # A family whose density gives out in its tail has no quantiles there.
        u, x = u[np.isfinite(x)], x[np.isfinite(x)]
        weights = np.exp(-(u**2) / 2)
        return u, x, weights / weights.sum()
