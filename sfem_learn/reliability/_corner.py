"""The fall-back optimiser: cutting planes, which find a corner where slopes jump."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from .._arrays import Floats, Ints
from ._cones import Cone
from ._slopes import Differences, Tangent
from ._sqp import FURTHEST

_SAME_FACE = 0.98  # the least cosine between its normals


def find_corner(
    model: Differences, own: Ints, seen: list[Tangent], may_iterate: Callable[[], bool]
) -> Cone | None:
    """Go to the nearest point beyond all tangent planes so far, and add the plane found there.

    When that point is on the limit state, each face's plane is taken again just beside it, since
    planes from afar may cut off too much. The result stands if those meet at the same point.
    """
    offset = max(30 * model.step, 3e-3)
    tol, planes, checked = offset / 3, [t[np.array([t.gaps.argmax()])] for t in seen], None
    while may_iterate():
        cone = _joined(planes)
        multipliers = cone.multipliers()
        if multipliers is None or linalg.norm(u := multipliers @ cone.normals) > FURTHEST:
            return None
        planes = [planes[k] for k in np.argsort(-multipliers) if multipliers[k] > 0 or not checked]
        values = model.values(u[None])[0]
        if not planes or not np.isfinite(values).all():
            return None
        if abs(values[own].max()) > tol * min(plane.slopes[0] for plane in planes):
            found, checked = [model.at(u, values)], None
        elif checked and linalg.norm(u - checked[0]) < 3 * offset:
            return _joined(planes)
        else:
            normals = _faces(
                cone.normals[np.argsort(-multipliers)[: np.count_nonzero(multipliers)]]
            )
            # Each column steps back from one face, and stays on the others.
            beside = -offset * linalg.pinv(normals).T
            planes, found, checked = [], [model.at(u + shift) for shift in beside], [u]
        for tangent in found:
            if tangent is None:
                return None
            planes.append(tangent[own[[tangent.values[own].argmax()]]])
    return None


def _joined(planes: list[Tangent]) -> Cone:
    cones = [plane.cone for plane in planes]
    return Cone(np.vstack([c.normals for c in cones]), np.concatenate([c.offsets for c in cones]))


def _faces(normals: Floats) -> Floats:
    """Drop each normal that is nearly the same as an earlier one."""
    return normals[~np.tril(normals @ normals.T > _SAME_FACE, -1).any(axis=1)]
