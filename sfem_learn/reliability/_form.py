"""The design point: the point of ``g = 0`` nearest to the origin of standard normal space.

The search is sequential quadratic programming. Its first step is that of Hasofer, Lind,
Rackwitz and Fiessler; later ones use the curvature that BFGS updates have learned.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._arrays import Floats
from ._limit_state import LimitState
from ._survey import survey

_LONGEST_STEP = 8.0
_FURTHEST = 37.0  # probabilities underflow beyond this
_SHORTEST_FRACTION = 1e-3
_CURVED = 3.0  # the factor on Pf from which curvature is reported
_ROUGH = "The limit state may have a kink or no zero; if it is noisy, try step=1e-2, tol=1e-2"


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """Where the search ended: ``u = beta * alpha``. Both are NaN if that is far from ``g = 0``.

    ``failure`` says why it did not converge; ``doubt``, why a plane through it may mislead.
    """

    beta: float
    alpha: Floats
    n_iter: int
    failure: str = ""
    doubt: str = ""


def find_design_point(
    g: LimitState, step: float, tol: float, max_iter: int, on_iteration: Callable[[], object]
) -> DesignPoint:
    """Search from the origin, with finite differences of size ``step``."""
    search, doubt = _Search(g, step), ""
    if search.is_stationary():
        doubt = "there is no slope at the median inputs, so there may be several design points"
        # Any direction does, as long as it is not a line of symmetry.
        direction = np.random.default_rng(0).uniform(0.5, 1.5, g.dimension)
        search.restart(direction / np.linalg.norm(direction))

    failure, n_iter = "", 0
    while not failure:
        nearer = None
        if search.is_flat():
            failure = "the limit state is flat, or never reaches zero"
            break
        if search.has_converged(tol):
            found = survey(g, search.u, search.value, search.gradient, step, tol)
            if found.rough:
                failure = f"the slopes are unreliable at step = {step:g}. {_ROUGH}"
                break
            nearer = found.nearer
            if nearer is None:
                if abs(found.log_factor) > np.log(_CURVED):
                    doubt = "the limit state is strongly curved at the design point"
                break
        if n_iter == max_iter:
            failure = f"max_iter = {max_iter} was reached"
            break
        n_iter += 1
        on_iteration()
        if nearer is not None:
            doubt = "the search passed a saddle, so there may be several design points"
            search.restart(nearer)
        elif not search.advance():
            failure = f"no step improved on the last point. {_ROUGH}"
    if search.is_flat() or abs(search.gap) > max(0.1, tol):
        return DesignPoint(np.nan, np.full(g.dimension, np.nan), n_iter, failure)
    if not failure and search.beta * search.median_value < 0 and abs(search.beta) > tol:
        failure = "the point found faces away from the origin, so a nearer one exists"
    return DesignPoint(search.beta, search.alpha, n_iter, failure, doubt)


class _Search:
    """The current point ``u``, with the value and the gradient there."""

    def __init__(self, g: LimitState, step: float) -> None:
        self.g, self.step, self.central = g, step, False
        self.restart(np.zeros(g.dimension))
        self.median_value = self.value

    @property
    def alpha(self) -> Floats:
        return -self.gradient / linalg.norm(self.gradient)

    @property
    def gap(self) -> float:
        """The signed distance to the linearised limit state."""
        return self.value / linalg.norm(self.gradient)

    @property
    def beta(self) -> float:
        return float(self.alpha @ self.u + self.gap)

    def is_flat(self) -> bool:
        return not abs(self.value) * 1e-13 < self.step * linalg.norm(self.gradient)

    def is_stationary(self) -> bool:
        """Tell a true slope from that which a one-sided difference finds at a peak or a trough."""
        if self.is_flat():
            return True
        if abs(self.gap) < 1e3:
            return False
        return not self.g.attempt((self.u - self.step * self.alpha)[None])[0] > self.value

    def has_converged(self, tol: float) -> bool:
        sideways = linalg.norm(self.u - (self.alpha @ self.u) * self.alpha)
        return abs(self.gap) <= tol and sideways <= tol * max(1, linalg.norm(self.u))

    def restart(self, u: Floats) -> None:
        self.u, self.hessian = u, np.eye(len(u))
        self.value, self.gradient = self._linearise(u, None)

    def advance(self) -> bool:
        """Take a step. If none helps, try once more with central differences from then on."""
        # Scaling g by its slope keeps the arithmetic free of the model's units.
        solved = linalg.solve(self.hessian, np.column_stack([self.u, self.alpha]), assume_a="pos")
        multiplier = (self.gap + self.alpha @ solved[:, 0]) / (self.alpha @ solved[:, 1])
        found = self._line_search(multiplier * solved[:, 1] - solved[:, 0], multiplier)
        if found is None:
            retry, self.central = not self.central, True
            if retry:
                self.restart(self.u)
            return retry
        move, before = found[0] - self.u, self.gradient
        self.u = found[0]
        self.value, self.gradient = self._linearise(*found)
        self._update(move, move + multiplier * (self.gradient - before) / linalg.norm(before))
        return True

    def _linearise(self, u: Floats, value: float | None) -> tuple[float, Floats]:
        shifts = self.step * np.eye(len(u))
        points = [u + shifts] + [u - shifts] * self.central + [u[None]] * (value is None)
        values = self.g(np.vstack(points))
        if not np.isfinite(values).all():
            raise ValueError("limit_state returned infinity, and FORM needs finite slopes.")
        value = float(values[-1]) if value is None else value
        behind = values[len(u) : 2 * len(u)] if self.central else value
        return value, (values[: len(u)] - behind) / (self.step * (1 + self.central))

    def _line_search(self, direction: Floats, multiplier: float) -> tuple[Floats, float] | None:
        """Shorten the step until ``|u|²/2 + penalty·|g|`` falls. A NaN does not count as a fall."""
        slope, length = linalg.norm(self.gradient), linalg.norm(direction)
        penalty = 2 * max(abs(multiplier), float(linalg.norm(self.u)))
        start = self.u @ self.u / 2 + penalty * abs(self.gap)
        descent = min(float(self.u @ direction) - penalty * abs(self.gap), 0.0)
        first = fraction = _LONGEST_STEP / max(length, _LONGEST_STEP)

        def attempt(u: Floats) -> tuple[float, bool]:
            value = float(self.g.attempt(u[None])[0]) if linalg.norm(u) < _FURTHEST else np.nan
            return value, u @ u / 2 + penalty * abs(
                value
            ) / slope < start + 1e-4 * fraction * descent

        while fraction >= _SHORTEST_FRACTION * first:
            u = self.u + fraction * direction
            value, better = attempt(u)
            if not better and fraction == 1 and abs(value) / slope < length:
                # A good step along a curved surface leaves it; go back before judging it.
                u = u + value / slope * self.alpha
                value, better = attempt(u)
            if better:
                return u, value
            fraction /= 2
        return None

    def _update(self, move: Floats, change: Floats) -> None:
        """Apply the BFGS update, damped as Powell proposed to stay positive definite."""
        expected = self.hessian @ move
        curvature = move @ expected
        if move @ change < 0.2 * curvature:
            share = 0.8 * curvature / (curvature - move @ change)
            change = share * change + (1 - share) * expected
        self.hessian += np.outer(change, change) / (move @ change)
        self.hessian -= np.outer(expected, expected) / curvature
        extremes = linalg.eigvalsh(self.hessian)[[0, -1]]
        if extremes[0] < 1e-6 * extremes[1]:
            self.hessian = np.eye(len(move))
