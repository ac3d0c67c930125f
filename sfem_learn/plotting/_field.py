"""Values on a mesh."""

from typing import Any, Self

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from .._checks import check_choice
from ..fe._geometry import is_mesh


class FieldDisplay:
    """A colour map of values on a 2-D mesh.

    Parameters
    ----------
    mesh : skfem.Mesh
        Of triangles or quadrilaterals. Curved sides are drawn straight.
    values : array-like
        One for each node, or one for each element.
    label : str, optional
        For the colour bar.
    location : {"nodes", "centroids"}, optional
        Needed only if the mesh has as many nodes as elements.

    Attributes
    ----------
    ax_, figure_, image_, colorbar_
        What ``plot`` drew.

    Examples
    --------
    >>> import skfem
    >>> mesh = skfem.MeshTri().refined(2)
    >>> display = FieldDisplay(mesh, mesh.p[1], label="height (m)").plot()
    >>> display.colorbar_.ax.get_ylabel()
    'height (m)'
    """

    def __init__(
        self, mesh: Any, values: ArrayLike, *, label: str = "", location: str | None = None
    ) -> None:
        if not is_mesh(mesh) or mesh.dim() != 2:
            raise ValueError("mesh must be a 2-D scikit-fem mesh.")
        self.mesh, self.values, self.label = mesh, np.asarray(values, dtype=float), label
        counts = {"nodes": mesh.p.shape[1], "centroids": mesh.nelements}
        allowed = list(counts) if location is None else [check_choice("location", location, counts)]
        fitting = [name for name in allowed if self.values.shape == (counts[name],)]
        if len(fitting) != 1:
            advice = "Say which with location." if fitting else "Give one value for each."
            raise ValueError(
                f"values has shape {self.values.shape}, and the mesh has {counts['nodes']} nodes "
                f"and {counts['centroids']} elements. {advice}"
            )
        self.location = fitting[0]

    def plot(self, ax: Axes | None = None, **options: Any) -> Self:
        """Draw on ``ax``, or on a new figure. The options go to ``Axes.tripcolor``."""
        self.ax_ = plt.subplots()[1] if ax is None else ax
        self.figure_ = self.ax_.figure
        corners = self.mesh.t.T
        fans = [corners[:, [0, k, k + 1]] for k in range(1, corners.shape[1] - 1)]
        grid = Triangulation(self.mesh.p[0], self.mesh.p[1], np.vstack(fans))
        if self.location == "nodes":
            options.setdefault("shading", "gouraud")
            self.image_ = self.ax_.tripcolor(grid, self.values, **options)
        else:
            colours = np.tile(self.values, len(fans))
            self.image_ = self.ax_.tripcolor(grid, facecolors=colours, **options)
        self.ax_.set_aspect("equal")
        self.ax_.margins(0)
        # An inset keeps the bar as tall as the mesh, whatever its proportions.
        bar = self.ax_.inset_axes((1.03, 0, 0.03, 1))
        self.colorbar_ = self.figure_.colorbar(self.image_, cax=bar, label=self.label)
        return self
