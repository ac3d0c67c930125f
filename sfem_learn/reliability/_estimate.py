"""What a sampling method returns."""

import math
from dataclasses import dataclass

from scipy import special


@dataclass(frozen=True)
class Estimate:
    """A probability, its interval, and the coefficient of variation of its sampling.

    That is ``reliable`` if enough samples stand behind it to stop on.
    """

    pf: float
    low: float
    high: float
    cov: float
    reliable: bool = True

    @classmethod
    def binomial(cls, failures: int, n: int, confidence: float) -> "Estimate":
        """Give Clopper and Pearson's interval, whose coverage is never below ``confidence``."""
        tail = (1 - confidence) / 2
        low = special.betaincinv(failures, n - failures + 1, tail) if failures > 0 else 0.0
        high = special.betaincinv(failures + 1, n - failures, 1 - tail) if failures < n else 1.0
        cov = math.sqrt((1 - failures / n) / failures) if failures else math.inf
        return cls(failures / n, float(low), float(high), cov, 0 < failures < n)

    @classmethod
    def lognormal(cls, pf: float, cov: float, confidence: float, freedom: float) -> "Estimate":
        """Take the error as a factor, whose spread is known from so many degrees of freedom."""
        quantile = special.stdtrit(max(freedom, 1), (1 + confidence) / 2)
        factor = math.exp(min(quantile * math.sqrt(math.log1p(cov**2)), 700))
        return cls(pf, pf / factor, min(pf * factor, 1.0), cov)


@dataclass(frozen=True, eq=False)
class Result:
    """The estimate after each count of calls, and why the last is not converged, if it is not."""

    history: list[tuple[int, Estimate]]
    failure: str = ""

    @property
    def estimate(self) -> Estimate:
        return self.history[-1][1]
