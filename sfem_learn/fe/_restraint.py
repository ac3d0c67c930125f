"""Refuse supports that leave a part free to move, which round-off could hide from a solver."""

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._arrays import Floats, Ints
from ._space import Space, scatter


def check_restraint(space: Space, fixed: Ints) -> None:
    """Check that the fixed unknowns stop every rigid motion of every connected part."""
    points = space.dof_points()
    nodes = space.dofs()[:, 0] // space.n_components
    graph = scatter(1.0, nodes[:1], nodes, (points.shape[1], points.shape[1]))
    n_parts, part_of = connected_components(graph, directed=False)
    held_nodes, held_axes = np.divmod(fixed, space.n_components)
    for part in range(n_parts):
        own, held = points[:, part_of == part], part_of[held_nodes] == part
        centre, size = own.mean(axis=1, keepdims=True), np.ptp(own, axis=1).max()
        freedom = _freedom(space, (points[:, held_nodes[held]] - centre) / size, held_axes[held])
        if freedom:
            subject = "The body"
            if n_parts > 1:
                place = ", ".join(f"{x:g}" for x in centre.ravel())
                subject = (
                    f"The mesh is in {n_parts} unconnected parts, and the one around ({place})"
                )
            raise ValueError(f"{subject} {freedom}. Add to fixed.")


def _freedom(space: Space, points: Floats, axes: Ints) -> str:
    if not space.vector:
        return "" if len(axes) else "has no prescribed value, so the solution is not unique"
    loose = [name for axis, name in enumerate("xyz"[: space.dim]) if axis not in axes]
    if loose:
        return f"is free to move in {' and '.join(loose)}"
    motions = [1.0 * (axes == axis) for axis in range(space.dim)]
    for a, b in combinations(range(space.dim), 2):
        motions.append(points[a] * (axes == b) - points[b] * (axes == a))
    stopped = np.linalg.matrix_rank(np.array(motions), tol=1e-8)
    return "" if stopped == len(motions) else "is free to rotate"
