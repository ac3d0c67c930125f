"""One batch of probes that checks a design point before it is believed."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._arrays import Floats, Ints
from ._limit_state import LimitState

_ANGLE = 0.1
_SLOPE_STEPS = 9.37  # far enough for an error of the slope to outgrow the model's rounding
_MOST_IDLE = 6  # their pairs take 15 calls


@dataclass(frozen=True, eq=False)
class Survey:
    """``rough``: the gradient does not predict nearby values. ``nearer``: a point to go on from,
    if this is a saddle. ``log_factor``: of Breitung's ``Π (1 + β κ)^(-1/2)``, for the curvatures
    that were probed."""

    rough: bool
    nearer: Floats | None = None
    log_factor: float = 0.0


def survey(
    g: LimitState, u: Floats, value: float, gradient: Floats, step: float, tol: float
) -> Survey:
    """Probe close to ``u``, and on the sphere through it along each tangent.

    Symmetry can lead a search to a point whose neighbours are nearer. Variables without slope
    are the usual cause, so some of those are also probed in pairs.
    """
    slope = linalg.norm(gradient)
    alpha = -gradient / slope
    beta = alpha @ u + value / slope
    reach = _SLOPE_STEPS * step
    shifts = np.random.default_rng(0).standard_normal((2, len(u)))
    shifts *= reach / linalg.norm(shifts, axis=1, keepdims=True)
    tangents, idle = _tangents(alpha)
    if abs(beta) < 0.1:
        tangents, idle = tangents[:0], idle[:0]
    first, second = (idle[k] for k in np.triu_indices(len(idle), 1))

    def on_sphere(directions: Floats) -> Floats:
        return beta * (np.cos(_ANGLE) * alpha + np.sin(_ANGLE) * directions)

    mixed = (tangents[first] + tangents[second]) / np.sqrt(2)
    values = g(np.vstack([u + shifts, on_sphere(tangents), on_sphere(mixed)]))
    surprise = np.abs(values[:2] - value - shifts @ gradient).max() / (slope * reach)
    rough = surprise > 0.01 + 50 * step  # the second term allows for curvature
    if rough or not len(tangents):
        return Survey(rough)

    # The probes fall short of a plane by |β|(1 - cos), and of a sphere not at all, so this
    # quadratic form is 1 + βκ.
    plane = beta * (1 - np.cos(_ANGLE))
    along, across = np.split(np.clip(values[2:] / slope / plane, -1e6, 1e6), [len(tangents)])
    form = np.diag(along)
    form[second, first] = across - (along[first] + along[second]) / 2
    factors, axes = linalg.eigh(form, lower=True)
    # Errors of the slope and of the last step must not count as a nearer point.
    if factors[0] * abs(plane) < -(tol + step):
        return Survey(False, on_sphere(axes[:, 0] @ tangents))
    return Survey(False, None, -0.5 * np.log(np.maximum(factors, 0.01)).sum())


def _tangents(alpha: Floats) -> tuple[Floats, Ints]:
    """Return orthonormal tangents that stay close to the axes, and the first few without slope."""
    largest = np.abs(alpha).argmax()
    mirror = alpha.copy()
    mirror[largest] += np.sign(alpha[largest])
    reflection = np.eye(len(alpha)) - 2 * np.outer(mirror, mirror) / (mirror @ mirror)
    idle = np.flatnonzero(np.abs(np.delete(alpha, largest)) < 1e-3)
    return np.delete(reflection, largest, axis=0), idle[:_MOST_IDLE]
