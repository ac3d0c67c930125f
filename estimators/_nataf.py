"""Correlated inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sfem_learn._arrays import Floats
from sfem_learn._checks import check_choice
from sfem_learn._columns import column_names, positions
from sfem_learn.distributions._correlation import KINDS, check_correlation, gaussian_correlation
from sfem_learn.distributions._joint import JointLaw
from sfem_learn.distributions._marginal import Marginal
from sfem_learn.distributions._nataf import Nataf

from ._inputs import InputTransformer, check_keys, is_list


class NatafTransformer(InputTransformer):
    """Marginals and a correlation, joined by a Gaussian copula.

    ``z_j = Φ⁻¹(F_j(x_j))`` are correlated normals, and ``u = L⁻¹ z`` with the Cholesky factor of
    their correlation. So ``u_j`` is the part of input ``j`` that those before it do not explain.

    Parameters
    ----------
    marginals : marginal, list or dict
        One marginal for every column, one for each, or one for each name.
    correlation : array-like of shape (n_features, n_features) or float, optional
        Between the physical variables. A number holds for every pair. If None, ``fit(X)``
        estimates the correlation of the data's normal scores.
    kind : {"pearson", "spearman", "kendall"}, default="pearson"
        What ``correlation`` measures.

    Attributes
    ----------
    gaussian_correlation_ : ndarray of shape (n_features, n_features)
        The correlation of ``z``.
    n_features_in_, n_components_, feature_names_in_
        As for ``InputSpace``.

    Examples
    --------
    >>> from scipy.stats import lognorm
    >>> nataf = NatafTransformer([lognorm(1), lognorm(1)], 0.5).fit()
    >>> print(nataf.gaussian_correlation_[0, 1].round(6))
    0.620115
    """

    def __init__(self, marginals: Any, correlation: Any = None, *, kind: str = "pearson") -> None:
        self.marginals = marginals
        self.correlation = correlation
        self.kind = kind

    def _declare(self, n_features: int | None) -> JointLaw:
        check_choice("kind", self.kind, KINDS)
        given, names = self.marginals, None
        labels = column_names(self.correlation)
        if isinstance(given, Mapping):
            names = check_keys(given, "marginals")
            marginals = [Marginal(given[name], f"marginals[{name!r}]") for name in names]
        elif is_list(given):
            marginals = [Marginal(item, f"marginals[{j}]") for j, item in enumerate(given)]
        else:
            size = len(self.correlation) if np.ndim(self.correlation) else n_features
            marginal = Marginal(given, "marginals")
            if not size:
                raise ValueError(
                    "One marginal does not say how many inputs there are. Give a list of "
                    "marginals, a correlation matrix, or data with fit(X)."
                )
            marginals = [marginal] * size
        if self.correlation is None:
            return JointLaw([Nataf(marginals, None)], names=names)

        correlation = self.correlation
        if labels is not None:
            correlation = _in_order(correlation, labels, names or labels)
        correlation = check_correlation(correlation, len(marginals))
        law = Nataf(marginals, gaussian_correlation(marginals, correlation, self.kind))
        return JointLaw([law], names=names or labels)

    def _describe(self, law: Nataf) -> None:
        self.gaussian_correlation_ = law.correlation.copy()


def _in_order(frame: Any, columns: list[str], names: list[str]) -> Floats:
    """Return a labelled matrix in the order of ``names``. Unlabelled rows follow the columns."""
    rows = list(getattr(frame, "index", []))
    if not any(isinstance(row, str) for row in rows):
        rows = columns
    matrix = np.asarray(frame)
    if matrix.shape != (len(rows), len(columns)):
        return matrix
    return matrix[np.ix_(*(positions(found, names, "correlation") for found in (rows, columns)))]
