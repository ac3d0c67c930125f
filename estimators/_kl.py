"""Random fields."""

from typing import Any

import numpy as np

from sfem_learn.distributions._joint import JointLaw
from sfem_learn.distributions._marginal import Marginal
from sfem_learn.fields._eigen import kernel_spectrum
from sfem_learn.fields._field import RandomField
from sfem_learn.fields._sites import field_sites

from ._inputs import InputTransformer


class KLTransformer(InputTransformer):
    """A random field on a mesh, as a truncated Karhunen-Loève expansion.

    The Gaussian field is ``z(x) = Σ √λ_k φ_k(x) u_k``, where ``∫ k(x, y) φ(y) dy = λ φ(x)``. With
    a marginal ``F`` the field is ``F⁻¹(Φ(z))``. A row of ``X`` holds its value at every point, and
    ``transform`` projects such a row onto the modes.

    Dropping modes lowers the variance of ``z``, most of all near the boundary. The field keeps
    the median and the bounds of ``F``, and is narrower than ``F``; see
    ``explained_variance_ratio_``.

    Parameters
    ----------
    mesh : skfem.Mesh, array-like of shape (n_points, dim), or None
        At most 20,000 points. Bare points stand for their convex hull. None spaces the columns
        of the data evenly on [0, 1].
    kernel : sklearn.gaussian_process.kernels.Kernel
        The covariance of ``z``, used as it is given. With a marginal, only its correlation counts.
    n_components : int or float, default=0.95
        The number of modes, or the fraction of the variance of ``z`` to keep.
    marginal : distribution, optional
        By default the field is ``z`` itself, with mean zero.
    location : {"nodes", "centroids"}, default="nodes"
        Where on a mesh the values stand.

    Attributes
    ----------
    eigenvalues_ : ndarray of shape (n_components_,)
    components_ : ndarray of shape (n_components_, n_points)
        The modes, orthonormal in the integral over the domain.
    explained_variance_ratio_ : ndarray of shape (n_components_,)
    points_ : ndarray of shape (n_points, dim)
    n_features_in_, n_components_, feature_names_in_
        As for ``InputSpace``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.gaussian_process.kernels import Matern
    >>> field = KLTransformer(np.linspace(0, 1, 201), Matern(1.0, nu=0.5), 3).fit()
    >>> field.eigenvalues_.round(4)
    array([0.7388, 0.138 , 0.0451])
    >>> field.sample(5, random_state=0).shape
    (5, 201)
    """

    def __init__(
        self,
        mesh: Any,
        kernel: Any,
        n_components: float = 0.95,
        marginal: Any = None,
        location: str = "nodes",
    ) -> None:
        self.mesh = mesh
        self.kernel = kernel
        self.n_components = n_components
        self.marginal = marginal
        self.location = location

    def _declare(self, n_features: int | None) -> JointLaw:
        if self.mesh is None and n_features is None:
            raise ValueError(
                "mesh = None takes its points from the columns of 2-D data; give a mesh, or X with "
                "shape (n_samples, n_features)."
            )
        mesh = np.linspace(0, 1, n_features or 0) if self.mesh is None else self.mesh
        marginal = None if self.marginal is None else Marginal(self.marginal)
        sites = field_sites(mesh, self.location)
        spectrum = kernel_spectrum(self.kernel, sites, self.n_components, marginal is not None)
        return JointLaw([RandomField(sites, spectrum, marginal)])

    def _describe(self, law: RandomField) -> None:
        self.eigenvalues_ = law.spectrum.eigenvalues.copy()
        self.components_ = law.spectrum.modes.copy()
        self.explained_variance_ratio_ = self.eigenvalues_ / law.spectrum.total_variance
        self.points_ = law.sites.points.copy()
