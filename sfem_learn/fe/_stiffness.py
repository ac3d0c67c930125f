"""The stiffness matrix as a linear map of its coefficients, built once for all samples."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Floats
from ._space import Space, scatter

Form = Callable[[Any, Any], Floats]  # the integrand of a symmetric form, for a unit coefficient

MAX_MAP_ENTRIES = 200_000_000


class StiffnessMap:
    """``entries = Σ_t maps[t] @ c_t`` are the matrix's lower triangle, at ``rows, columns``.

    The coefficients ``c_t`` of each form stand at every quadrature point if ``everywhere``,
    and else one to an element.
    """

    def __init__(self, space: Space, forms: Sequence[Form], everywhere: bool) -> None:
        dofs = space.dofs().reshape(-1, space.mesh.nelements)
        first, second = np.tril_indices(len(dofs))
        n_sites = space.interior().weights.size if everywhere else dofs.shape[1]
        size = len(forms) * len(first) * n_sites
        if size > MAX_MAP_ENTRIES:
            raise ValueError(
                f"The stiffness of this problem has {size:,} element entries, and the limit is "
                f"{MAX_MAP_ENTRIES:,}. Use a coarser mesh, order=1, or one coefficient for each "
                "element (location='centroids')."
            )
        high, low = np.maximum(dofs[first], dofs[second]), np.minimum(dofs[first], dofs[second])
        keys, entry = np.unique(high * space.n_dofs + low, return_inverse=True)
        self.rows, self.columns = np.divmod(keys, space.n_dofs)

        basis = space.basis()
        shapes = [fields[0] for fields in basis.basis]
        sites = np.arange(n_sites).reshape(dofs.shape[1], -1)
        self.maps: list[sparse.csr_array] = []
        for form in forms:
            local = np.empty((len(first), *sites.shape))
            for pair, (i, j) in enumerate(zip(first, second, strict=True)):
                integrand = form(shapes[i], shapes[j]) * basis.dx
                local[pair] = integrand if everywhere else integrand.sum(axis=1, keepdims=True)
            rows = entry.reshape(*high.shape, 1)
            self.maps.append(scatter(local, rows, sites, (len(keys), n_sites)))

    def __call__(self, coefficients: Sequence[Floats]) -> Floats:
        """Map an ``(n, n_sites)`` array for each form to ``(n, n_entries)``."""
        parts = [matrix @ c.T for matrix, c in zip(self.maps, coefficients, strict=True)]
        return np.ascontiguousarray(sum(parts[1:], parts[0]).T)
