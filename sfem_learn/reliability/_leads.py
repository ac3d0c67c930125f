"""Regions of failure that a run came upon, and that the surrogate did not expect.

A surrogate can fit one distant failure as a spike that holds no probability. So the region is
followed to its likeliest point without it, and is then held against it as a half-space.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from .._arrays import Bools, Floats
from ._ledger import Ledger

_BRACKET = 0.5  # within which a change of sign is traced
_STEP = 0.25  # of differences, long enough to teach the surrogate too
_MOST_STEPS, _MOST_STRIKES = 3, 4


@dataclass
class _Plane:
    """``normal·u >= beta``, and how many of its points have proved safe."""

    normal: Floats
    beta: float
    strikes: int = 0


class Leads:
    def __init__(self, runs: Ledger, rng: np.random.Generator) -> None:
        self.runs, self.rng, self.planes = runs, rng, list[_Plane]()

    def follow(self, U: Floats, size: int) -> None:
        """Follow the likeliest of some unsafe runs that no plane explains, in batches of a size."""
        for plane in self.planes:
            U = U[U @ plane.normal < plane.beta]
        if len(U) and len(self.runs.safe):
            self._descend(self._edge(U[linalg.norm(U, axis=1).argmin()], size))

    def challenges(self, expected_safe: Callable[[Floats], Bools], least: float) -> Floats:
        """Return likely points of a half-space of which the surrogate misses ``least`` or more."""
        for plane in self.planes:
            tail = special.ndtr(-plane.beta)
            if plane.strikes < _MOST_STRIKES and tail > least:
                U = self.rng.standard_normal((200, len(plane.normal)))
                depths = -special.ndtri(tail * self.rng.uniform(0.01, 0.8, len(U)))
                U += np.outer(depths - U @ plane.normal, plane.normal)
                if tail * np.mean(missed := expected_safe(U)) > least:
                    self._challenged = plane
                    return U[missed]
        return self.runs.U[:0]

    def record(self, values: Floats) -> None:
        """Take the results of challenges. A region may well be smaller than its half-space."""
        self._challenged.strikes += int(np.sum(~(self.runs.g.combined(values) <= 0)))

    def _values(self, U: Floats) -> Floats:
        found = self.runs.g.combined(self.runs.run(U))
        return np.r_[found, np.full(len(U) - len(found), np.nan)]

    def _edge(self, u: Floats, size: int) -> Floats:
        """Return a run just past where safety ends, on the way from the likeliest safe run."""
        inner = self.runs.safe[linalg.norm(self.runs.safe, axis=1).argmin()]
        while self.runs.left and linalg.norm(u - inner) > _BRACKET:
            points = np.linspace(inner, u, size + 2)
            first = int(np.r_[~(self._values(points[1:-1]) > 0), True].argmax())
            inner, u = points[first : first + 2]
        return u

    def _descend(self, u: Floats) -> None:
        """Step to the nearest point of the tangent plane, for as long as that is much nearer."""
        value = self.runs.g.combined(self.runs.values[(u == self.runs.U).all(axis=1).argmax()])
        plane = None
        for _ in range(_MOST_STEPS):
            if not np.isfinite(value) or self.runs.left <= 2 * len(u):
                break
            gradient = (self._values(u + _STEP * np.eye(len(u))) - value) / _STEP
            if not (np.isfinite(gradient).all() and gradient.any()):
                break
            slope = linalg.norm(gradient)
            beta = float(value - gradient @ u) / slope
            if not 0 < beta < linalg.norm(u) + _BRACKET:
                break
            plane = _Plane(-gradient / slope, beta)
            if beta > linalg.norm(u) - 1:
                break
            value = self._values((u := (beta + _STEP) * plane.normal)[None])[0]
            if not abs(value / slope + _STEP) > _STEP:  # the plane holds this far
                break
        self.planes += [plane] if plane else []
