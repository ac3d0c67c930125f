"""One batch of probes that checks a design point before it is believed."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._arrays import Floats, Ints
from ._slopes import Differences, Tangent, unit_vector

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


def survey(model: Differences, own: Ints, tangent: Tangent) -> Survey:
    """Probe close to the point, and on the sphere through it along each tangent.

    Symmetry can lead a search to a point whose neighbours are nearer. Variables without slope
    are the usual cause, so some of those are also probed in pairs. With the model's own gradient,
    only they are, so that the calls do not grow with the variables.
    """
    u, step, multipliers = tangent.u, model.step, tangent.cone.multipliers()
    face = int(tangent.cone.offsets.argmax())
    alpha, beta, slope = tangent.normals[face], tangent.cone.offsets[face], tangent.slopes[face]
    reach = _SLOPE_STEPS * step
    shifts = reach * np.array([unit_vector(len(u), seed) for seed in (2, 3)])
    axes, idle = tangents(alpha)
    if beta < 0.1 or multipliers is None or np.count_nonzero(multipliers) > 1:
        axes, idle = axes[:0], idle[:0]
    elif model.exact:
        axes, idle = axes[idle], np.arange(len(idle))
    first, second = (idle[k] for k in np.triu_indices(len(idle), 1))

    def on_sphere(directions: Floats) -> Floats:
        return beta * (np.cos(_ANGLE) * alpha + np.sin(_ANGLE) * directions)

    mixed = (axes[first] + axes[second]) / np.sqrt(2)
    values = model.values(np.vstack([u + shifts, u - shifts, on_sphere(axes), on_sphere(mixed)]))[
        :, own
    ]
    errors = np.abs((values[:2] - values[2:4]) / 2 - shifts @ tangent.gradients.T) / tangent.slopes
    surprise = errors[:, tangent.gaps > -1].max() / reach
    # A random direction shows a gradient's error only in part. Differences err with their step.
    allowed = (0.01 + step) / np.sqrt(len(u)) if model.exact else 0.01 + 10 * step
    rough = np.isnan(values).any() or surprise > allowed
    if rough or not len(axes):
        return Survey(bool(rough))

    # The probes fall short of a plane by |β|(1 - cos), and of a sphere not at all, so this
    # quadratic form is 1 + βκ.
    plane = beta * (1 - np.cos(_ANGLE))
    along, across = np.split(np.clip(values[4:, face] / slope / plane, -1e6, 1e6), [len(axes)])
    form = np.diag(along)
    form[second, first] = across - (along[first] + along[second]) / 2
    factors, directions = linalg.eigh(form, lower=True)
    # Errors of the slope and of the last step must not count as a nearer point.
    if factors[0] * plane < -(model.tol + step):
        return Survey(False, on_sphere(directions[:, 0] @ axes))
    return Survey(False, None, -0.5 * np.log(np.maximum(factors, 0.01)).sum())


def tangents(alpha: Floats) -> tuple[Floats, Ints]:
    """Return orthonormal tangents that stay close to the axes, and the first few without slope."""
    largest = np.abs(alpha).argmax()
    mirror = alpha.copy()
    mirror[largest] += np.sign(alpha[largest])
    reflection = np.eye(len(alpha)) - 2 * np.outer(mirror, mirror) / (mirror @ mirror)
    idle = np.flatnonzero(np.abs(np.delete(alpha, largest)) < 1e-3)
    return np.delete(reflection, largest, axis=0), idle[:_MOST_IDLE]
