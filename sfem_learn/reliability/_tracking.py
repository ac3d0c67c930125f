"""The probability of failure on a surrogate, followed as the surrogate changes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from ._estimate import Estimate
from ._importance import Tally, integrate, refitted
from ._mixture import Mixture, effective_size
from ._surrogate import Prediction

_N_SAMPLES = 4000
_MOST_LEVELS = 6
_MOST_BLOCKS = 50
_LEAST_COHERENCE = 0.4  # a surrogate's own correlations are trusted only so far

Predict = Callable[[Floats], Prediction]


@dataclass(frozen=True, eq=False)
class Sample:
    """Weighted points of the region that fails or may fail, and the prediction at them."""

    U: Floats
    weights: Floats
    found: Prediction


class Tracker:
    """Importance sampling whose density is kept from one surrogate to the next.

    The surrogate's bounds lie ``reach`` standard deviations from its mean.
    """

    def __init__(self, dimension: int, reach: float, rng: np.random.Generator) -> None:
        self.dimension, self.reach, self.rng = dimension, reach, rng
        self.mixture = Mixture.broad(dimension)

    def follow(self, forecast: Predict) -> Sample:
        """Move the density by cross-entropy steps, until it samples the doubtful region well."""
        for level in range(_MOST_LEVELS):
            U, weights = self.mixture.draw(_N_SAMPLES, self.rng)
            found = forecast(U)
            values = found.shifted(-1.25 * self.reach, 0)
            self.mixture = refitted(U, weights, values, self.rng)[0] or Mixture.broad(
                self.dimension
            )
            possible, likely = (effective_size(weights * (column <= 0)) for column in values.T)
            if possible > 100 and (likely > 30 or level):
                break
        return Sample(U, weights, found)

    def tallies(self, sample: Sample) -> list[Tally]:
        """Return those of the lower bound, the mean and the upper bound."""
        values = sample.found.shifted(self.reach, 0, -self.reach)
        return [Tally().add(sample.weights, column <= 0) for column in values.T]

    def refined(self, forecast: Predict, enough: float, least: int = 5) -> list[Tally]:
        """Return the same from fresh samples, until their own error is small."""

        def values(U: Floats) -> Floats:
            return forecast(U).shifted(self.reach, 0, -self.reach)

        tallies = [Tally(), Tally(), Tally()]
        for block in range(_MOST_BLOCKS):
            integrate(values, self.mixture, _N_SAMPLES, tallies, self.rng)
            low, middle, high = (tally.estimate() for tally in tallies)
            spread = (high.pf - low.pf) / middle.pf if middle.pf else math.inf
            if block + 1 >= least and middle.cov <= max(enough, spread / 20):
                break
        return tallies


def bounded(tallies: list[Tally], coherence: float, confidence: float) -> tuple[Estimate, float]:
    """Return the estimate, and the larger relative error that the surrogate alone may cause.

    The bounds take every error in one direction. Only the ``coherence`` of that is kept, as a
    power of their ratio to the mean. The error of sampling is added to it.
    """
    lower, middle, upper = (tally.estimate(confidence) for tally in tallies)
    if not middle.pf:
        return Estimate(0.0, 0.0, upper.high if upper.pf else 0.0, math.inf), math.inf
    keep = max(coherence, _LEAST_COHERENCE)
    down, up = keep * (1 - lower.pf / middle.pf), keep * (upper.pf / middle.pf - 1)
    if up > 1:  # errors as large as this need not cancel
        down, up = down / keep, up / keep
    low, high = middle.low * (1 - down), min(middle.high * (1 + up), 1.0)
    return Estimate(middle.pf, low, high, middle.cov), max(down, up)
