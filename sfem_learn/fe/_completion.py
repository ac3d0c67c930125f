"""Give quadrilaterals of 8 nodes and hexahedra of 20 the centres that make them 9 and 27."""

import numpy as np

from .._arrays import Floats, Ints

# The corners and the mid-side nodes of each face, in VTK's order.
_FACES = {
    "quad8": [[0, 1, 2, 3, 4, 5, 6, 7]],
    "hexahedron20": [
        [0, 3, 7, 4, 11, 19, 15, 16],
        [1, 2, 6, 5, 9, 18, 13, 17],
        [0, 1, 5, 4, 8, 17, 12, 16],
        [3, 2, 6, 7, 10, 18, 14, 19],
        [0, 1, 2, 3, 8, 9, 10, 11],
        [4, 5, 6, 7, 12, 13, 14, 15],
    ],
}
COMPLETE = {"quad8": "quad9", "hexahedron20": "hexahedron27"}


def completed(kind: str, nodes: Ints, points: Floats) -> tuple[str, Ints, Floats]:
    """Put the new nodes where the elements' own shape functions do, so the geometry is kept."""
    faces = nodes[:, _FACES[kind]].reshape(-1, 8)
    _, first, which = np.unique(
        np.sort(faces[:, :4]), axis=0, return_index=True, return_inverse=True
    )
    centres = np.repeat([-0.25, 0.5], 4) @ points[faces[first]]
    added = which.reshape(len(nodes), -1)
    if kind == "hexahedron20":
        added = np.column_stack([added, len(centres) + np.arange(len(nodes))])
        centres = np.vstack([centres, np.repeat([-0.25, 0.25], [8, 12]) @ points[nodes]])
    return COMPLETE[kind], np.hstack([nodes, len(points) + added]), np.vstack([points, centres])
