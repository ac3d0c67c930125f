"""What linear static problems share: supports, loads, outputs, and binding to inputs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._arrays import Floats
from .._checks import listed
from ._ensemble import Ensemble, Material, out_of_range
from ._geometry import shape_values
from ._quantity import Affine, Entry, Layout, Quantity, Support, Value, numbers
from ._restraint import check_restraint
from ._space import Boundary, Patch, Space, scatter
from ._stiffness import Form, StiffnessMap

WHOLE_ROW = ""  # the name of a main coefficient that was left out


class Problem(ABC):
    """A linear static problem. It does not change once built, so copies share it.

    A subclass gives the forms of its stiffness, and their coefficients from its materials.
    """

    _forms: ClassVar[Sequence[Form]]

    def __init__(self, space: Space, at: ArrayLike | None, direction: ArrayLike | None) -> None:
        self._space, self._interior = space, space.interior()
        self._materials: list[tuple[Quantity, float, float]] = []
        self._loads: list[tuple[Quantity, sparse.csr_array]] = []
        self._supports: list[Support] = []
        self._probe, self._shape = _output(space, at, direction)

    @abstractmethod
    def _moduli(self, *materials: Floats) -> Sequence[Floats]:
        """Return the coefficient of each form."""

    def solve(self, values: Mapping[str, ArrayLike] | None = None) -> Floats:
        """Solve once.

        Parameters
        ----------
        values : mapping, optional
            A number or an array for each input that the problem names.

        Returns
        -------
        ndarray
            What one row of ``ForwardModel.predict`` holds.
        """
        values = values or {}
        if WHOLE_ROW in self._names():
            raise ValueError(f"solve needs a {self._materials[0][0].label}; none was given.")
        if set(values) != set(self._names()):
            raise ValueError(f"The problem names {listed(self._names())}; got {listed(values)}.")
        row, entries = np.empty(0), {}
        for name, value in values.items():
            given = numbers(value, f"values[{name!r}]").ravel()
            entries[name] = Entry(len(row) + np.arange(len(given)))
            row = np.concatenate([row, given])
        outcome = self._bind(Layout(len(row), entries))(row[None])
        if outcome.errors:
            raise ValueError(f"The problem cannot be solved: {outcome.errors[0]}.")
        return outcome.values[0]

    def __repr__(self) -> str:
        names = listed(name or "the whole row" for name in self._names())
        elements = f"{self._space.mesh.nelements} elements of order {self._space.order}"
        return f"{type(self).__name__}({elements}, inputs {names})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def _names(self) -> list[str]:
        """List the inputs that the problem needs."""
        quantities = [item[0] for item in self._materials] + [item[0] for item in self._loads]
        names = [item.name for item in quantities] + [item.name for item in self._supports]
        return [name for name in dict.fromkeys(names) if name is not None]

    def _bind(self, layout: Layout) -> Ensemble:
        """Do all the work that rows of this layout share."""
        size = layout.n_features
        everywhere = not all(q.is_piecewise_constant(layout) for q, _, _ in self._materials)
        materials = [
            Material(quantity.label, quantity.bind(layout, everywhere), low, high)
            for quantity, low, high in self._materials
        ]
        loads = Affine.constant(np.zeros(self._space.n_dofs), size)
        for quantity, integration in self._loads:
            loads += quantity.bind(layout).then(integration)
        # Where supports meet, the one given last holds.
        supports = self._supports[::-1]
        fixed, first = np.unique(np.concatenate([s.dofs for s in supports]), return_index=True)
        parts = [support.bind(layout) for support in supports]
        prescribed = Affine(
            np.concatenate([part.offset for part in parts])[first],
            sparse.vstack([part.matrix for part in parts], format="csr")[first],
        )
        stiffness = StiffnessMap(self._space, self._forms, everywhere)
        return Ensemble(
            stiffness, materials, self._moduli, loads, fixed, prescribed, self._probe, self._shape
        )

    def _add_material(self, value: Value | None, label: str, low: float, high: float) -> None:
        quantity = Quantity(
            WHOLE_ROW if value is None else value, label, self._space, self._interior
        )
        bad = (quantity.values <= low) | (quantity.values >= high)
        if quantity.name is None and bad.any():
            raise ValueError(f"{out_of_range(label, quantity.values[bad][0], low, high)}.")
        self._materials.append((quantity, low, high))

    def _add_load(self, value: Value, label: str, patch: Patch, direction: ArrayLike) -> None:
        """Add ``∫ value · direction · v``, with a direction for all points or for each."""
        space = self._space
        direction = np.asarray(direction, dtype=float)
        if direction.ndim == 1:
            direction = direction[:, None, None]
        shapes = shape_values(space.element, patch.reference)[0][:, None, None]
        sites = np.arange(patch.weights.size).reshape(patch.weights.shape)
        integration = scatter(
            shapes * direction * patch.weights,
            space.dofs(patch.elements)[..., None],
            sites,
            (space.n_dofs, sites.size),
        )
        self._loads.append((Quantity(value, label, space, patch), integration))

    def _add_distributed(self, value: Any, label: str, patches: Sequence[Patch]) -> None:
        """Add a load that has a value for each component of the solution."""
        for axis, part, part_label in self._components(value, label):
            for patch in patches:
                self._add_load(part, part_label, patch, np.eye(self._space.n_components)[axis])

    def _add_supports(self, fixed: Mapping[Boundary, Any]) -> None:
        points = self._space.dof_points()
        for facets, value, label in self._on_boundaries(fixed, "fixed"):
            nodes = self._space.facet_nodes(facets)
            for axis, part, part_label in self._components(value, label):
                dofs = nodes * self._space.n_components + axis
                self._supports.append(Support(part, part_label, dofs, points[:, nodes]))
        held = [np.empty(0, dtype=int), *(support.dofs for support in self._supports)]
        check_restraint(self._space, np.concatenate(held))

    def _on_boundaries(
        self, conditions: Mapping[Boundary, Any] | None, argument: str
    ) -> list[tuple[Any, Any, str]]:
        """Return the facets, the value and a label for each item of a mapping."""
        if conditions is not None and not isinstance(conditions, Mapping):
            raise TypeError(
                f"{argument} must be a dict from boundaries to values; got {conditions!r}."
            )
        found = []
        for position, (boundary, value) in enumerate((conditions or {}).items(), start=1):
            label = f"{argument}[{f'item {position}' if callable(boundary) else repr(boundary)}]"
            found.append((self._space.facets(boundary, label), value, label))
        return found

    def _components(self, value: Any, label: str) -> list[tuple[int, Value, str]]:
        """Return the axis, the value and a label for each component that is not None."""
        if value is None:
            return []
        if not self._space.vector:
            return [(0, value, label)]
        dim = self._space.dim
        sized = isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim)
        if not sized or len(value) != dim:
            raise ValueError(
                f"{label} = {value!r} must have {dim} components, as in {(0, None, 0)[:dim]}."
            )
        return [(i, part, f"{label}[{i}]") for i, part in enumerate(value) if part is not None]


def _output(
    space: Space, at: ArrayLike | None, direction: ArrayLike | None
) -> tuple[sparse.csr_array, tuple[int, ...]]:
    """Return the map from the unknowns to the outputs, and the shape of one row of those."""
    points, scalar = None, False
    if at is not None:
        points = numbers(at, "at")
        scalar = points.ndim < min(space.dim, 2)
        if points.ndim < 2:
            points = points.reshape(-1, 1) if space.dim == 1 else points.reshape(1, -1)
        if points.shape[1:] != (space.dim,) or not len(points):
            raise ValueError(
                f"at has shape {np.shape(at)}; give a point or (n, {space.dim}) points."
            )
    axes = np.eye(space.n_components)
    if direction is not None:
        axes = numbers(direction, "direction")[None]
        if axes.shape != (1, space.dim) or not axes.any():
            raise ValueError(f"direction = {direction!r} must be a {space.dim}-D vector, not zero.")
        axes = axes / np.linalg.norm(axes)
    probe = sparse.kron(space.probes(points), sparse.csr_array(axes), format="csr")
    return probe, () if scalar and len(axes) == 1 else (probe.shape[0],)
