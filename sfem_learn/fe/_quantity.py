"""Coefficients and loads: numbers, arrays, functions of position, or entries of ``inputs``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Floats, Ints
from .._checks import check_floats, listed
from ._geometry import centroids_and_sizes, element_nodes, shape_values
from ._space import Patch, Space, scatter

Value = float | str | Floats | Callable[[Floats], Any]


@dataclass(frozen=True, eq=False)
class Entry:
    """The columns of a row that carry a name and, for a field, where its values stand."""

    columns: Ints
    points: Floats | None = None
    location: str | None = None


@dataclass(frozen=True, eq=False)
class Layout:
    """The width of a row, and the entries in it."""

    n_features: int
    entries: Mapping[str, Entry]


@dataclass(frozen=True, eq=False)
class Affine:
    """The map ``x -> offset + matrix @ x`` of a row of inputs."""

    offset: Floats
    matrix: sparse.csr_array

    @classmethod
    def constant(cls, values: Floats, n_features: int) -> "Affine":
        return cls(values.ravel(), sparse.csr_array((values.size, n_features)))

    def __call__(self, X: Floats) -> Floats:
        return self.offset + (self.matrix @ X.T).T

    def __add__(self, other: "Affine") -> "Affine":
        return Affine(self.offset + other.offset, self.matrix + other.matrix)

    def then(self, matrix: sparse.csr_array) -> "Affine":
        return Affine(matrix @ self.offset, matrix @ self.matrix)


class Quantity:
    """A scalar on a patch of quadrature points.

    What is not random is evaluated at once, so that a problem holds no function and pickles.
    """

    def __init__(self, value: Value, label: str, space: Space, patch: Patch) -> None:
        self.label, self._space, self._patch = label, space, patch
        self.name = value if isinstance(value, str) else None
        self.values = np.zeros((len(patch.elements), 1))
        if callable(value):
            self.values = evaluate(value, space.positions(patch.elements, patch.reference), label)
        elif self.name is None:
            given = numbers(value, label)
            if given.ndim > 1:
                raise ValueError(f"{label} has shape {given.shape}; give a flat array.")
            entry = Entry(np.arange(given.size))
            matrix = self._sampling(entry, given.size, everywhere=False)
            self.values = (matrix @ given.ravel()).reshape(len(patch.elements), -1)

    def is_piecewise_constant(self, layout: Layout) -> bool:
        if self.name is None:
            return self.values.shape[1] == 1
        return self._location(layout.entries[self.name]) != "nodes"

    def bind(self, layout: Layout, everywhere: bool = True) -> Affine:
        """Map a row to the value at every point, or else to one value for each element."""
        if self.name is None:
            shape = self._patch.weights.shape if everywhere else self.values.shape
            return Affine.constant(np.broadcast_to(self.values, shape), layout.n_features)
        matrix = self._sampling(layout.entries[self.name], layout.n_features, everywhere)
        return Affine(np.zeros(matrix.shape[0]), matrix)

    def _sampling(self, entry: Entry, n_features: int, everywhere: bool) -> sparse.csr_array:
        mesh, elements, location = self._space.mesh, self._patch.elements, self._location(entry)
        n_points = self._patch.weights.shape[1] if everywhere or location == "nodes" else 1
        rows = np.arange(len(elements) * n_points).reshape(-1, n_points)
        shape = rows.size, n_features
        if location == "nodes":
            shapes = shape_values(mesh.elem(), self._patch.reference)[0]
            columns = entry.columns[element_nodes(mesh)[:, elements]]
            return scatter(shapes[:, None], rows, columns[:, :, None], shape)
        columns = entry.columns if location == "everywhere" else entry.columns[elements]
        return scatter(1.0, rows, columns[:, None], shape)

    def _location(self, entry: Entry) -> str:
        mesh, size = self._space.mesh, len(entry.columns)
        counts = {"centroids": mesh.nelements, "nodes": mesh.p.shape[1]}
        fitting = [location for location, count in counts.items() if count == size]
        label = f"{self.label} = {self.name!r}" if self.name else self.label
        if size == 1 and entry.location is None:
            return "everywhere"
        if not fitting:
            raise ValueError(
                f"{label} has {size} values. It needs 1, one for each of the mesh's "
                f"{counts['centroids']} elements, or one for each of its {counts['nodes']} nodes."
            )
        if entry.points is not None:
            slack = 1e-9 if entry.location else 1e-5  # bare points may come from a rounded file
            for location in fitting:
                places = mesh.p.T if location == "nodes" else centroids_and_sizes(mesh)[0]
                if places.shape == entry.points.shape and np.allclose(
                    places, entry.points, rtol=0, atol=slack * np.ptp(mesh.p, axis=1).max()
                ):
                    return location
            raise ValueError(
                f"{label} is a field on another mesh, or on other points or in another order; "
                "build it on the problem's mesh."
            )
        if len(fitting) > 1:
            raise ValueError(
                f"{label} has {size} values, and the mesh has that many elements and as many "
                "nodes. Use a function of position, or a KLTransformer on the mesh."
            )
        return fitting[0]


class Support:
    """A prescribed value of some unknowns."""

    def __init__(self, value: Value, label: str, dofs: Ints, points: Floats) -> None:
        self.label, self.dofs = label, dofs
        self.name = value if isinstance(value, str) else None
        self.values = np.zeros(len(dofs))
        if callable(value):
            self.values = evaluate(value, points, label)
        elif self.name is None:
            given = numbers(value, label)
            if given.ndim > 0:
                raise ValueError(f"{label} must be a number, a function of position or a name.")
            self.values += given

    def bind(self, layout: Layout) -> Affine:
        if self.name is None:
            return Affine.constant(self.values, layout.n_features)
        columns, rows = layout.entries[self.name].columns, np.arange(len(self.dofs))
        if len(columns) > 1:
            raise ValueError(f"{self.label} = {self.name!r} must name a scalar input, not a field.")
        return Affine(self.values, scatter(1.0, rows, columns, (len(rows), layout.n_features)))


def numbers(value: Any, label: str) -> Floats:
    """Return finite numbers as an array."""
    advice = "To make a coefficient or load random, give the name of an entry of inputs."
    array = check_floats(label, value, "made of numbers", advice)
    if not np.isfinite(array).all():
        raise ValueError(f"{label} must be finite; got {listed(array[~np.isfinite(array)], 3)}.")
    return array


def evaluate(function: Callable[[Floats], Any], x: Floats, label: str) -> Floats:
    """Call a function of position on ``(dim, n)`` points, and shape its values like ``x[0]``."""
    points = x.reshape(len(x), -1).copy()
    values = numbers(function(points), label)
    if values.size not in (1, points.shape[1]):
        raise ValueError(
            f"{label} returned shape {values.shape} for points of shape {points.shape}. It gets "
            "the coordinates as x[0], x[1], ... and must return one value for each point."
        )
    return np.broadcast_to(values.ravel(), points.shape[1]).reshape(x.shape[1:]).copy()
