"""Marginal distributions from the statistics that engineers quote.

Every helper returns a frozen SciPy distribution.
"""

from ._helpers import beta, gamma, gumbel, lognormal, normal, uniform, weibull
from ._truncation import truncated

__all__ = ["beta", "gamma", "gumbel", "lognormal", "normal", "truncated", "uniform", "weibull"]
