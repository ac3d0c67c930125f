"""Errors of measurement in physical units, as equivalent Gaussian errors of the normal scores.

The marginal's slope at a reading would do only for small errors: near a bound it is huge, and a
weak reading would count for nothing. So each reading is replaced by the Gaussian one that has the
same effect on the mean and variance of its score, given the others (expectation propagation).
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from ..distributions._modal import Translation

_STEPS = np.linspace(-9, 9, 73)[:, None]
_ZOOM = np.linspace(0, 1, 161)[:, None]


@dataclass(frozen=True, eq=False)
class Errors:
    """Readings of one field, with the standard deviations of their errors, which may be 0."""

    translation: Translation
    values: Floats
    noise: Floats

    def equivalent(self, mean: Floats | float, variance: Floats | float) -> tuple[Floats, Floats]:
        """Return scores and their errors' variances, given what else is known of the scores."""
        scores = self.translation.to_latent(self.values)
        marginal = self.translation.marginal
        if marginal is None or not self.noise.any():
            return scores, self.noise**2
        reach = [self.translation.to_latent(self.values + k * self.noise) for k in (-1, 1)]
        spread = (reach[1] - reach[0]) / 2
        # Over so short a stretch the map is straight, and the moments would cancel.
        small = (spread < 1e-3) & (np.abs(scores) < 30) | (self.noise == 0)
        found, narrowed = self._moments(mean, variance, np.where(small, np.inf, self.noise))
        shift = (found - mean) / np.sqrt(variance)
        # A reading that widens its score has no Gaussian twin; a weak one still moves the mean.
        gain = np.maximum(variance / narrowed - 1, np.clip(shift**2 / 9, 1e-12, 0.05))
        twin = mean + (found - mean) * (1 + 1 / gain)
        return np.where(small, scores, twin), np.where(small, spread**2, variance / gain)

    def _moments(
        self, mean: Floats | float, variance: Floats | float, noise: Floats
    ) -> tuple[Floats, Floats]:
        """Find where prior or reading put the score, and integrate over that stretch."""

        def log_density(Z: Floats) -> Floats:
            misfit = (self.translation.from_latent(Z) - self.values) / noise
            logs = -((Z - mean) ** 2 / variance + misfit**2) / 2
            return logs - logs.max(axis=0)

        expected = mean + np.sqrt(variance) * _STEPS + 0 * self.values
        seen = np.clip(self.translation.to_latent(self.values + self.noise * _STEPS), -19, 19)
        Z, columns = np.sort(np.vstack([expected, seen]), axis=0), np.arange(len(noise))
        for _ in range(2):
            likely = log_density(Z) > -30
            low = Z[np.maximum(likely.argmax(axis=0) - 1, 0), columns]
            high = Z[np.minimum(len(Z) - likely[::-1].argmax(axis=0), len(Z) - 1), columns]
            Z = low + (high - low) * _ZOOM
        weights = np.exp(log_density(Z))
        centre = np.average(Z, axis=0, weights=weights)
        return centre, np.average((Z - centre) ** 2, axis=0, weights=weights)
