"""Polynomial chaos by regression."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sfem_learn._arrays import Floats, Ints
from sfem_learn._checks import check_choice, check_count, check_number, listed
from sfem_learn.chaos._coverage import design_doubts, unseen_variance
from sfem_learn.chaos._germ import Germ, germ_of_data, germ_of_law
from sfem_learn.chaos._regression import MAX_DEGREE, SEARCH_DEGREE, SOLVERS, distinct_runs, regress
from sfem_learn.distributions._joint import JointLaw

from ._base import Estimator
from ._columns import check_columns, fit_columns, width
from ._inputs import declare, fit_law
from ._outputs import FieldRegressorMixin, check_outputs

POOR_ERROR = 0.05  # the share of the variance from which an error is worth a warning


class PCERegressor(FieldRegressorMixin, Estimator):
    """A polynomial chaos expansion, ``y = Σ c_k Ψ_k(x)``, fitted to runs of a model.

    The ``Ψ_k`` are orthonormal for the inputs' law, so the mean is ``c_0`` and the variance is the
    sum of the other squares. They are polynomials in each bounded input itself, and Hermite
    polynomials in the standard normal variables of every other input and of fields.

    Parameters
    ----------
    inputs : optional
        As for ``InputSpace``. By default each column's own values are its law, and the columns
        are taken as independent.
    degree : int or "auto", default="auto"
        "auto" raises it, up to 20 and to 12,000 candidate terms, while the error falls.
    solver : {"auto", "ols", "omp"}, default="auto"
        Least squares on every term, or orthogonal matching pursuit, which keeps up to 500 terms
        and needs fewer runs than there are candidates. "auto" takes the one with the lower error.
    q_norm : float, default=1
        In (0, 1]. A term is a candidate if ``Σ k_j^q <= degree^q``, so a lower value drops
        interactions first.
    verbose : bool, default=False
        Show the progress of the search for the degree.

    Attributes
    ----------
    coef_ : ndarray of shape (n_terms,) or (n_outputs, n_terms)
        The constant term is first.
    multi_indices_ : ndarray of shape (n_terms, n_variables)
        Each term's degree in each variable; a field has a variable for each mode.
    mean_, variance_ : float or ndarray of shape (n_outputs,)
    loo_error_ : float
        The mean squared error on runs left out of the fit, over the variance of ``y``; both are
        summed over the outputs. "ols" leaves out one run at a time, and gives NaN if it has none
        to spare. "omp" leaves out a tenth at a time, and picks its terms again without them.
    output_errors_ : ndarray of shape (n_outputs,)
        The same for each output by itself. It is 0 for a constant one.
    degree_, solver_
        What was used.

    Examples
    --------
    >>> from sfem_learn.distributions import normal, uniform
    >>> from sfem_learn.estimators import InputSpace
    >>> inputs = InputSpace([normal(mean=2, std=1), uniform(0, 6)]).fit()
    >>> X = inputs.sample(20, random_state=0)
    >>> pce = PCERegressor(inputs).fit(X, X[:, 0] * X[:, 1])
    >>> pce.degree_, round(pce.mean_, 9), round(pce.variance_, 9)
    (2, 6.0, 24.0)
    """

    def __init__(
        self,
        inputs: Any = None,
        degree: int | str = "auto",
        solver: str = "auto",
        q_norm: float = 1.0,
        *,
        verbose: bool = False,
    ) -> None:
        self.inputs = inputs
        self.degree = degree
        self.solver = solver
        self.q_norm = q_norm
        self.verbose = verbose

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the coefficients.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            In physical units. Exact copies of a run count once.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        """
        with self._fitting():
            self._fit(X, y)
        return self

    def _fit(self, X: Any, y: Any) -> None:
        degree, q_norm = self._checked_parameters()
        if X is None:
            raise ValueError("PCERegressor is fitted to runs: give X and y.")
        self._law_: JointLaw | None = None
        if self.inputs is None:
            X = fit_columns(self, X, None, None)
        else:
            self._law_, X = fit_law(self, declare(self.inputs, width(X)), X)
        y = check_outputs(self, X, y)
        if len(X) < 2:
            raise ValueError("1 sample cannot determine an expansion; give more runs.")
        highest = SEARCH_DEGREE if degree is None else degree
        germ = germ_of_data(X, highest) if self._law_ is None else germ_of_law(self._law_, highest)
        Y = y.reshape(len(y), -1)
        runs = distinct_runs(X, Y)
        Z, Y = germ(X)[runs], Y[runs]
        result = regress(germ, Z, Y, degree, self.solver, q_norm, bool(self.verbose))

        expansion = self._expansion_ = result.expansion
        self._scalar_ = y.ndim == 1
        self.coef_ = (
            expansion.coefficients[:, 0] if y.ndim == 1 else expansion.coefficients.T
        ).copy()
        self.multi_indices_ = expansion.indices.astype(int)
        self.mean_ = float(expansion.mean[0]) if y.ndim == 1 else expansion.mean.copy()
        self.variance_ = float(expansion.variance[0]) if y.ndim == 1 else expansion.variance
        self.degree_, self.solver_, self.output_errors_ = (
            result.degree,
            result.solver,
            result.errors,
        )
        spread = Y.var(axis=0)
        self.loo_error_ = float(result.errors @ spread / spread.sum()) if spread.any() else 0.0
        unseen = unseen_variance(expansion.variance, Y, result.errors * result.inflation)
        self._law_errors_ = np.maximum(result.errors * result.inflation, unseen)
        for doubt in self._doubts(germ, Z, result.inflation, unseen):
            warnings.warn(doubt, stacklevel=3)

    def predict(self, X: Any) -> Floats:
        """Evaluate the expansion on ``(n_samples, n_features)``, giving rows like ``y``'s."""
        check_is_fitted(self)
        X = check_columns(self, X)
        if self._law_ is not None:
            self._law_.check_support(X)
        Y = self._expansion_(X)
        return Y[:, 0] if self._scalar_ else Y

    def _checked_parameters(self) -> tuple[int | None, float]:
        check_choice("solver", self.solver, SOLVERS)
        q_norm = check_number("q_norm", self.q_norm, above=0)
        if q_norm > 1:
            raise ValueError(f"q_norm = {q_norm:g} must be at most 1.")
        if isinstance(self.degree, str):
            check_choice("degree, unless it is a number,", self.degree, ["auto"])
            return None, q_norm
        degree = check_count("degree", self.degree, minimum=0)
        if degree > MAX_DEGREE:
            raise ValueError(f"degree = {degree} is above the limit of {MAX_DEGREE}.")
        return degree, q_norm

    def _doubts(self, germ: Germ, Z: Floats, inflation: float, unseen: Floats) -> list[str]:
        doubts = list(design_doubts(germ, Z, self._groups(), declared=self._law_ is not None))
        if np.isnan(self.loo_error_):
            doubts.append(
                f"With {len(self.multi_indices_)} terms and {len(Z)} runs, some run alone fixes a "
                "coefficient, so loo_error_ is undefined and nothing checks this fit. Add runs "
                "or lower degree."
            )
        elif inflation > 10 and self.loo_error_ < POOR_ERROR < self.loo_error_ * inflation:
            doubts.append(
                f"loo_error_ = {self.loo_error_:.2g} holds only among the runs. They do not pin "
                f"down degree {self.degree_} in the tails, where the error may be {inflation:.2g} "
                "times that and spoil the variance. Add runs or lower degree."
            )
        elif unseen.any():
            which = "" if self._scalar_ else f" of outputs {listed(np.flatnonzero(unseen))}"
            doubts.append(
                f"{unseen.max():.0%} of the expansion's variance{which} lies beyond the runs, "
                "where loo_error_ cannot check it. Unless the output has heavy tails, variance_ "
                "and Sobol' indices are wrong: add runs, or lower degree."
            )
        return doubts

    def _groups(self) -> dict[str, Ints]:
        """Return the expansion's variables for each input."""
        if self._law_ is not None:
            return self._law_.groups()
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(self.n_features_in_)])
        return {name: np.array([j]) for j, name in enumerate(names)}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
