"""Where to run the model: at first, and then wherever the sign of the limit state is in doubt."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from .._arrays import Floats
from ._surrogate import Forecast
from ._tracking import Sample

_RADIUS = 3.0
_N_CANDIDATES = 300
_NUGGET = 1e-2


def first_design(n: int, given: Floats, rng: np.random.Generator) -> Floats:
    """Spread ``n`` points, beside those given, over a ball that reaches well into the tails."""
    d = given.shape[1]
    candidates = rng.standard_normal((max(500, 5 * n), d))
    radii = math.sqrt(d + _RADIUS**2) * rng.uniform(0.3, 1, len(candidates)) ** (1 / d)
    candidates *= (radii / linalg.norm(candidates, axis=1))[:, None]
    candidates[0] = 0  # the first choice, if nothing is given
    return _spread(n, candidates, given)


def gaps(n: int, sample: Sample, runs: Floats, rng: np.random.Generator) -> Floats:
    """Return likely failures far from all runs, whatever the surrogate thinks of its error there.

    Where failure is common, so that a gap among the safe points could hide much, these count too.
    """
    U, weights, failing = sample.U, sample.weights, sample.found.scores <= 0
    chances = weights * np.where(failing, 1, min(5 * np.average(failing, weights=weights), 1) ** 2)
    return _spread(n, U[rng.choice(len(U), 20 * n, p=chances / chances.sum())], runs)


def _spread(n: int, candidates: Floats, given: Floats) -> Floats:
    """Choose, one after another, the candidates furthest from all points so far."""
    distances, chosen = cdist(candidates, given).min(axis=1, initial=math.inf), []
    for _ in range(n):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, linalg.norm(candidates - candidates[chosen[-1]], axis=1))
    return np.unique(candidates[chosen], axis=0)


@dataclass(frozen=True, eq=False)
class Doubts:
    """Points that stand for the probability of a wrong sign, with their ``shares`` of it."""

    U: Floats
    shares: Floats
    correlation: Floats

    @classmethod
    def among(
        cls, sample: Sample, forecast: Forecast, size: int, rng: np.random.Generator
    ) -> "Doubts":
        """Draw enough of a weighted sample to choose ``size`` runs from."""
        U, weights, found = sample.U, sample.weights, sample.found
        scores = np.abs(found.scores)
        # Where all signs are sure, the least sure ones still show whether the surrogate is right.
        spread = max(1.2, float(np.sort(scores)[min(5 * size + 20, len(U) - 1)]) / 2)
        chances = special.softmax(np.log(weights + 1e-300) + special.log_ndtr(-scores / spread))
        counts = rng.multinomial(max(_N_CANDIDATES, 3 * size), chances)
        rows = np.flatnonzero(counts)
        if len(rows) < size:
            rows = np.argsort(-chances)[:size]
        correlation = forecast.correlation(U[rows], found[rows].governing)
        return cls(U[rows], counts[rows] / max(counts[rows].sum(), 1), correlation)

    @property
    def coherence(self) -> float:
        """The error of Pf, as a share of what it would be if no errors cancelled."""
        return math.sqrt(max(float(self.shares @ self.correlation @ self.shares), 0))

    def best(self, size: int) -> Floats:
        """Choose, one after another, the points whose runs would explain most of all errors."""
        left, chosen = self.correlation.copy(), list[int]()
        for _ in range(min(size, len(left))):
            variances = np.maximum(np.diag(left), 0) + _NUGGET
            gains = self.shares @ left**2 / variances
            gains[chosen] = -1
            chosen.append(k := int(gains.argmax()))
            left = np.clip(left - np.outer(left[k], left[k]) / variances[k], -1, 1)
        return self.U[chosen]
