"""One random variable, and its map to the standard normal, accurate in both tails."""

import math
from typing import Any

import numpy as np
from scipy import special, stats

from .._arrays import Bools, Floats
from ._frozen import as_frozen, parameters
from ._law import ROUNDING, Law

# Tail probabilities underflow from here on. The edge of a support maps to this, not to infinity.
NORMAL_LIMIT = 37.5

_CLOSED_FORMS = {
    type(family): family.name for family in (stats.norm, stats.lognorm, stats.gumbel_r)
}


class Marginal(Law):
    """A continuous variable. Its maps act on each entry of an array of any shape."""

    n_features = 1
    n_components = 1

    def __init__(self, distribution: Any, label: str = "marginal") -> None:
        self.frozen = as_frozen(distribution, label)
        self.low, self.high = (float(bound) for bound in self.frozen.support())
        self._form = _CLOSED_FORMS.get(type(self.frozen.dist))
        self._parameters = parameters(self.frozen)

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.high - self.low)

    def is_a(self, family: Any) -> bool:
        """Tell whether this is of a SciPy family, such as ``stats.gamma``."""
        return type(self.frozen.dist) is type(family)

    def to_normal(self, X: Floats) -> Floats:
        X = np.clip(X, self.low, self.high)
        if self._form is None:
            below = self.frozen.cdf(X)
            upper = below > 0.5
            U = special.ndtri(below)
            U[upper] = -special.ndtri(self.frozen.sf(X[upper]))
        else:
            U = (X - self._parameters["loc"]) / self._parameters["scale"]
            if self._form == "norm":
                return U
            with np.errstate(divide="ignore", over="ignore"):
                if self._form == "lognorm":
                    U = np.log(U) / self._parameters["s"]
                else:
                    U = special.ndtri_exp(-np.exp(-U))
        return np.clip(U, -NORMAL_LIMIT, NORMAL_LIMIT)

    def from_normal(self, U: Floats) -> Floats:
        if self._form != "norm":
            U = np.clip(U, -NORMAL_LIMIT, NORMAL_LIMIT)
        if self._form is None:
            tail, upper = special.ndtr(-np.abs(U)), U > 0
            X = np.empty(U.shape)
            X[upper] = self.frozen.isf(tail[upper])
            X[~upper] = self.frozen.ppf(tail[~upper])
            return np.clip(X, self.low, self.high)
        if self._form == "lognorm":
            U = np.exp(self._parameters["s"] * U)
        elif self._form == "gumbel_r":
            U = -np.log(-special.log_ndtr(U))
        return self._parameters["loc"] + self._parameters["scale"] * U

    def pull_back(self, X: Floats, slopes: Floats) -> Floats:
        X = np.clip(X, self.low, self.high)
        with np.errstate(divide="ignore", over="ignore"):
            return slopes * np.exp(self.frozen.logpdf(X) - stats.norm.logpdf(self.to_normal(X)))

    def outside(self, X: Floats) -> Bools:
        size = max((abs(end) for end in (self.low, self.high) if math.isfinite(end)), default=0)
        slack = min(ROUNDING * size, 1e-3 * (self.high - self.low))
        return (self.low - slack > X) | (self.high + slack < X)

    def quadrature(self) -> tuple[Floats, Floats, Floats]:
        """Return nodes ``u``, values ``x(u)`` and weights for expectations.

        The trapezoidal rule in ``u`` converges geometrically for a smooth quantile function,
        and unlike a Gauss rule it still does well on one with kinks.
        """
        reach = 8.5 if self.bounded else 14.0
        u = np.linspace(-reach, reach, round(200 * reach) + 1)
        with np.errstate(all="ignore"):
            x = self.from_normal(u)
        # Some SciPy families cannot invert a survival probability below 1e-16.
        u, x = u[np.isfinite(x)], x[np.isfinite(x)]
        weights = np.exp(-(u**2) / 2)
        return u, x, weights / weights.sum()
