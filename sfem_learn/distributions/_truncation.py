"""Any marginal, cut to an interval."""

import math
from typing import Any

import numpy as np
from scipy import stats

from .._arrays import Floats
from .._checks import is_number
from ._frozen import as_frozen
from ._marginal import Marginal


def truncated(marginal: Any, low: float | None = None, high: float | None = None) -> Any:
    """Return ``marginal`` conditioned on ``low <= x <= high``.

    The density is rescaled, so the mean and spread are no longer those of ``marginal``.

    Parameters
    ----------
    marginal : distribution
    low, high : float, optional
        None or an infinity leaves that side as it is.

    Examples
    --------
    >>> from sfem_learn.distributions import normal
    >>> print(round(truncated(normal(mean=0, std=1), 0, None).mean(), 6))  # √(2/π)
    0.797885
    """
    parent = as_frozen(marginal, "marginal")
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if not (is_number(low) and is_number(high) and low < high):
        raise ValueError(f"low = {low!r} must be a number below high = {high!r}.")
    start, end = parent.support()
    a, b = max(low, start), min(high, end)
    if not max(parent.cdf(b) - parent.cdf(a), parent.sf(a) - parent.sf(b)) > 0:
        raise ValueError(f"marginal has no probability between low = {low:g} and high = {high:g}.")
    return _Truncated(parent, a=a, b=b, name=f"truncated {parent.dist.name}")()


class _Truncated(stats.rv_continuous):
    """Takes every difference of probabilities in the parent's nearer tail, where it is accurate."""

    def __init__(self, parent: Any, **options: Any) -> None:
        self.parent = parent
        super().__init__(**options)
        self.mass = self._between(self.a, self.b)

    def _updated_ctor_param(self) -> dict[str, Any]:
        # Freezing builds a new instance from these.
        return {**super()._updated_ctor_param(), "parent": self.parent}

    def _between(self, start: Any, end: Any) -> Floats:
        cdf, sf = self.parent.cdf, self.parent.sf
        return np.where(cdf(start) < sf(end), cdf(end) - cdf(start), sf(start) - sf(end))

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        lower = self.parent.cdf(self.a) + below * self.mass
        upper = self.parent.sf(self.b) + above * self.mass
        x = np.where(lower < upper, self.parent.ppf(lower), self.parent.isf(upper))
        return np.clip(x, self.a, self.b)

    def _pdf(self, x: Floats) -> Floats:
        return self.parent.pdf(x) / self.mass

    def _cdf(self, x: Floats) -> Floats:
        return self._between(self.a, x) / self.mass

    def _sf(self, x: Floats) -> Floats:
        return self._between(x, self.b) / self.mass

    def _ppf(self, q: Floats) -> Floats:
        return self._quantile(q, 1 - q)

    def _isf(self, q: Floats) -> Floats:
        return self._quantile(1 - q, q)

    def _stats(self) -> tuple[float, float, None, None]:
        # SciPy's default subtracts raw moments, which loses a narrow law's variance.
        _, x, weights = Marginal(self()).quadrature()
        mean = weights @ x
        variance = weights @ (x - mean) ** 2
        ends = zip(self.parent.support(), (self.a, self.b), strict=True)
        if any(math.isinf(old) and math.isinf(new) for old, new in ends):
            # A tail that was left whole keeps the parent's infinite moments.
            mean, variance = np.where(np.isfinite(self.parent.stats()), (mean, variance), np.inf)
        return float(mean), float(variance), None, None
