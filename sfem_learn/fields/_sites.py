"""The points that carry a field's values, each with its share of the domain."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import spatial

from .._arrays import Floats
from .._checks import check_choice, check_floats
from ..fe._geometry import centroids_and_sizes, is_mesh, node_weights

LOCATIONS = ("nodes", "centroids")


@dataclass(frozen=True, eq=False)
class Sites:
    """``(n, dim)`` points, ``(n,)`` weights, and their location on a mesh, if there is one."""

    points: Floats
    weights: Floats
    location: str | None = None


def field_sites(mesh: Any, location: str) -> Sites:
    """Return the sites on a scikit-fem mesh or on an array of points."""
    check_choice("location", location, LOCATIONS)
    if is_mesh(mesh):
        if location == "centroids":
            return Sites(*centroids_and_sizes(mesh), location)
        return Sites(mesh.p.T.copy(), node_weights(mesh), location)
    if location != "nodes":
        raise ValueError(f"location = {location!r} needs a mesh; bare points have no elements.")
    advice = "sfem_learn.fe.read_mesh reads a file."
    points = check_floats("mesh", mesh, "a scikit-fem mesh or an array of points", advice)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3 or len(points) == 0:
        raise ValueError(
            f"mesh has shape {points.shape}; points must be (n_points, 1, 2 or 3), a point a row."
        )
    if not np.isfinite(points).all():
        raise ValueError("mesh holds points with NaN or infinite coordinates.")
    return Sites(points, _hull_weights(points))


def _hull_weights(points: Floats) -> Floats:
    """Share the convex hull among the points, measured in the line or plane that they span."""
    distinct, owner = np.unique(points, axis=0, return_inverse=True)
    owner = owner.ravel()
    if len(distinct) == 1:
        return np.full(len(points), 1 / len(points))
    centred = distinct - distinct.mean(axis=0)
    _, extents, axes = np.linalg.svd(centred, full_matrices=False)
    local = centred @ axes[extents > 1e-8 * extents[0]].T
    dim = local.shape[1]
    if dim == 1:
        order = np.argsort(local[:, 0])
        simplices = np.column_stack([order[:-1], order[1:]])
    else:
        triangulation = spatial.Delaunay(local)
        simplices = triangulation.simplices
        # Qhull leaves out a point that all but coincides with another; the two share a weight.
        twin = np.arange(len(distinct))
        twin[triangulation.coplanar[:, 0]] = triangulation.coplanar[:, 2]
        owner = twin[owner]
    edges = local[simplices[:, 1:]] - local[simplices[:, :1]]
    shares = np.abs(np.linalg.det(edges)) / math.factorial(dim + 1)
    weights = np.bincount(simplices.ravel(), np.repeat(shares, dim + 1), len(distinct))
    return weights[owner] / np.bincount(owner)[owner]
