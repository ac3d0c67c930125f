"""Isotropic linear elasticity."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from skfem.helpers import ddot, div, sym_grad

from .._arrays import Floats
from .._checks import check_choice
from ._problem import Problem
from ._quantity import Value
from ._space import Boundary, Space

Vector = Sequence[Value | None]


def _volumetric(u: Any, v: Any) -> Floats:
    return div(u) * div(v)


def _shear(u: Any, v: Any) -> Floats:
    return 2 * ddot(sym_grad(u), sym_grad(v))


class Elasticity(Problem):
    """``-div(λ tr(ε) I + 2 μ ε) = b`` for the displacement, in a plane or in space.

    A *value* is a number, an array with an item for each element or each node, a function of
    position ``x`` (``x[0]``, ``x[1]``, ...), or the name of an entry of ``inputs``. A *vector* is
    a tuple of values, one for each axis. A *boundary* is a name in ``mesh.boundaries``, or a
    function of position that is true at the midpoints of its edges or faces. Plane problems have
    unit thickness.

    Parameters
    ----------
    mesh : skfem.Mesh
    young : value, optional
        Young's modulus. If left out, the whole row of inputs is the modulus.
    poisson : value, default=0.3
        Poisson's ratio, above -1 and below 0.5.
    plane : {"strain", "stress"}
        Required on a 2-D mesh.
    fixed : dict from boundary to vector
        Prescribed displacements, with None for a free component: ``(0, None)`` is a roller.
        Each is a number, a function, or the name of a scalar input.
    pressure : dict from boundary to value, optional
        Force per area, pushing into the body.
    traction : dict from boundary to vector, optional
        Force per area.
    body_force : vector, optional
        Force per volume.
    order : {1, 2}, optional
        Of the elements. By default that of the mesh. Linear elements are too stiff in bending
        and for a Poisson's ratio near 0.5.
    at : array-like, optional
        One point or ``(n_points, dim)``, where the displacement is output. By default the
        mesh's nodes. The components of a point stand together: ``ux0, uy0, ux1, ...``.
    direction : array-like, optional
        Output only the displacement along this vector: ``(0, -1)`` gives the settlement. With
        one point in ``at``, the output is then a scalar.

    Examples
    --------
    >>> import skfem
    >>> block = Elasticity(
    ...     skfem.MeshQuad().with_defaults(), "E", poisson=0.0, plane="strain",
    ...     fixed={"bottom": (0, 0)}, pressure={"top": "load"}, at=(0.5, 1), direction=(0, -1),
    ... )
    >>> print(round(block.solve({"E": 50e6, "load": 2e5}), 9))  # load · height / E
    0.004
    """

    _forms = (_volumetric, _shear)

    def __init__(
        self,
        mesh: Any,
        young: Value | None = None,
        poisson: Value = 0.3,
        *,
        plane: str | None = None,
        fixed: Mapping[Boundary, Vector],
        pressure: Mapping[Boundary, Value] | None = None,
        traction: Mapping[Boundary, Vector] | None = None,
        body_force: Vector | None = None,
        order: int | None = None,
        at: ArrayLike | None = None,
        direction: ArrayLike | None = None,
    ) -> None:
        space = Space(mesh, order, vector=True)
        if space.dim == 1:
            raise ValueError("Elasticity needs a 2-D or 3-D mesh; Poisson describes a bar.")
        if space.dim == 2:
            check_choice("plane", plane, ("strain", "stress"))
        elif plane is not None:
            raise ValueError(f"plane = {plane!r} has no meaning on a 3-D mesh; leave it out.")
        super().__init__(space, at, direction)
        self._plane = plane
        self._add_material(young, "young", 0, np.inf)
        self._add_material(np.nan if poisson is None else poisson, "poisson", -1, 0.5)
        self._add_supports(fixed)
        self._add_distributed(body_force, "body_force", [self._interior])
        for facets, value, label in self._on_boundaries(traction, "traction"):
            self._add_distributed(value, label, space.surface(facets))
        for facets, value, label in self._on_boundaries(pressure, "pressure"):
            if (mesh.f2t[1, facets] >= 0).any():
                raise ValueError(f"{label} is inside the body, where it has no side; use traction.")
            for patch in space.surface(facets):
                self._add_load(value, label, patch, -np.asarray(patch.normals))

    def _moduli(self, *materials: Floats) -> Sequence[Floats]:
        young, poisson = materials
        shear = young / (2 * (1 + poisson))
        confinement = 1 - poisson if self._plane == "stress" else 1 - 2 * poisson
        return 2 * shear * poisson / confinement, shear
