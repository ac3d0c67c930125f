"""The covariance of the Gaussian fields behind one or several physical ones."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import interpolate

from .._arrays import Floats
from .._threads import one_thread
from .._warn import warn
from ..distributions._mehler import Pearson

Link = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Prior:
    """``cross[f, g] · kernel(x, y)`` for fields ``f`` and ``g``, or that through their link.

    With ``unit`` the kernel is first scaled to a correlation. See ``tagged`` for the points.
    """

    kernel: Any
    unit: bool
    cross: Floats = field(default_factory=lambda: np.ones((1, 1)))
    links: Mapping[tuple[int, int], Link] | None = None

    @property
    def n_fields(self) -> int:
        return len(self.cross)

    def __call__(self, a: Floats, b: Floats) -> Floats:
        if self.n_fields == 1:
            return self.between(0, 0, a, b)
        values = np.empty((len(a), len(b)))
        for f, g in itertools.product(range(self.n_fields), repeat=2):
            rows, columns = a[:, -1] == f, b[:, -1] == g
            if rows.any() and columns.any():
                values[np.ix_(rows, columns)] = self.between(f, g, a[rows, :-1], b[columns, :-1])
        return values

    def between(self, f: int, g: int, a: Floats, b: Floats) -> Floats:
        values = np.asarray(self.kernel(a, b), dtype=float)
        if not np.isfinite(values.sum()):
            raise ValueError(f"kernel = {self.kernel!r} gives NaN or infinity on these points.")
        rows = self.cross[f, g] / np.sqrt(self._scale(a))
        columns = 1 / np.sqrt(self._scale(b))
        if np.any(rows != 1) or np.any(columns != 1):
            values = values * rows[:, None]
            values *= columns
        return values if self.links is None else self.links[f, g](values)

    def variance(self, points: Floats) -> Floats:
        """Return the variance at points, white noise included."""
        points = points if self.n_fields == 1 else points[:, :-1]
        return self._diagonal(points) / self._scale(points)

    def _scale(self, points: Floats) -> Floats:
        return self._diagonal(points) if self.unit else np.ones(len(points))

    def _diagonal(self, points: Floats) -> Floats:
        variance = np.asarray(self.kernel.diag(points), dtype=float)
        if not np.all(((variance > 0) if self.unit else (variance >= 0)) & (variance < np.inf)):
            raise ValueError(
                f"kernel = {self.kernel!r} does not give a positive variance at every point."
            )
        return variance

    def check_definite(self, points: Floats) -> None:
        """Look for negative eigenvalues on a sample of the points."""
        sample = points[np.random.default_rng(0).permutation(len(points))[:256]]
        with one_thread():
            values = np.linalg.eigvalsh(self(sample, sample))
        share = -values[values < 0].sum() / max(np.abs(values).sum(), 1e-300)
        if self.links is None and share > 1e-7:
            raise ValueError(
                f"kernel = {self.kernel!r} is not positive semi-definite on these points."
            )
        if share > 0.05:
            raise ValueError(
                "No field with this marginal comes near the correlation that kernel asks for. Use "
                "a rougher kernel, or kernel_of='latent'."
            )
        if share > 1e-3:
            warn(
                "No field with this marginal has exactly the correlation that kernel asks for: the "
                f"Gaussian covariance that it needs has negative modes, {share:.1%} of the whole. "
                "They are dropped. A rougher kernel avoids this."
            )


class InversePearson:
    """The link from the correlation of two physical values to that of their normal scores."""

    def __init__(self, pearson: Pearson) -> None:
        # Near -1 skewed variables hardly respond, so only points that rise clearly are kept.
        gaussian = np.sin(np.pi / 2 * np.linspace(-1, 1, 1025))
        physical = pearson(gaussian)
        rising = np.r_[np.diff(physical) > 1e-13, True]
        self._curve = interpolate.CubicSpline(physical[rising], gaussian[rising])
        self._low, self._high = pearson.low, pearson.high

    def __call__(self, values: Floats) -> Floats:
        for value in (values.min(), values.max()):
            if not self._low - 1e-9 <= value <= self._high + 1e-9:
                raise ValueError(
                    f"kernel_of = 'field' asks for a correlation of {value:.6g}, which the "
                    f"marginal cannot have; the range is [{self._low:.6g}, {self._high:.6g}]."
                )
        return np.clip(self._curve(values), -1, 1)
