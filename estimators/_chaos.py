"""What the estimators that fit a polynomial chaos to runs share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sfem_learn._arrays import Floats
from sfem_learn._checks import check_choice, check_count, listed
from sfem_learn._columns import check_columns, fit_columns, width
from sfem_learn.chaos._coverage import far_variance, unseen_variance
from sfem_learn.chaos._expansion import Expansion
from sfem_learn.chaos._pieces import Pieces
from sfem_learn.chaos._regression import Regression
from sfem_learn.chaos._runs import merged_runs
from sfem_learn.chaos._variable import MAX_DEGREE
from sfem_learn.distributions._empirical import law_of_data
from sfem_learn.distributions._joint import JointLaw

from ._base import Estimator
from ._inputs import declare, fit_law
from ._outputs import FieldRegressorMixin, check_outputs

POOR_ERROR = 0.05  # the share of the variance from which an error is worth a warning


class ChaosRegressor(FieldRegressorMixin, Estimator):
    """A regressor with the parameters ``inputs`` and ``degree``, whose result is ``expansion_``."""

    inputs: Any
    degree: int | str

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Evaluate the expansion.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        return_std : bool, default=False
            Also return the standard deviation of the error against a new run, noise included. It
            is scaled on runs left out of the fit, so that ±1.96 of it holds 95 % of new runs.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs), or two of them
        """
        check_is_fitted(self)
        X, expansion = check_columns(self, X), self.expansion_
        Y = expansion._predict(X)
        if not return_std:
            return Y
        std = np.empty((len(X), expansion._pieces.n_outputs))
        for rows, Z in expansion._chunks(X):
            for k, own in expansion._pieces.sorted(Z):
                std[rows][own] = self._fits_[k].std(Z[own])
        return Y, std.reshape(Y.shape)

    def _checked_degree(self) -> int | None:
        if isinstance(self.degree, str):
            check_choice("degree, unless it is a number,", self.degree, ["auto"])
            return None
        degree = check_count("degree", self.degree, minimum=0)
        if degree > MAX_DEGREE:
            raise ValueError(f"degree = {degree} is above the limit of {MAX_DEGREE}.")
        return degree

    def _checked_runs(self, X: Any, y: Any) -> tuple[JointLaw | None, Floats, Floats]:
        """Return the declared law, if any, and the validated runs."""
        if X is None:
            raise ValueError(f"{type(self).__name__} is fitted to runs: give X and y.")
        law = None
        if self.inputs is None:
            X = fit_columns(self, X, None, None)
        else:
            law, X = fit_law(self, declare(self.inputs, width(X)), X)
        y = check_outputs(self, X, y)
        if len(X) < 2:
            raise ValueError("1 sample cannot determine an expansion; give more runs.")
        return law, X, y

    def _merged(
        self, law: JointLaw | None, X: Floats, y: Floats, weights: Floats
    ) -> tuple[JointLaw, Floats, Floats, Floats]:
        """Return the law, or the data's own, and the distinct runs with their weights."""
        Y = y.reshape(len(y), -1)
        rows, weights = merged_runs(X, Y, weights)
        if len(rows) < 2:
            raise ValueError(
                "Copies and zero weights leave 1 sample, which cannot determine an expansion; give "
                "more runs."
            )
        if law is None:
            names = getattr(self, "feature_names_in_", None)
            law = law_of_data(X[rows], weights).named(None if names is None else list(names))
        return law, X[rows], Y[rows], weights

    def _describe(
        self,
        fits: Sequence[Regression],
        scalar: bool,
        scale: Floats,
        errors: Floats,
        law_errors: Floats,
        Y: Floats | None,
    ) -> list[str]:
        """Set the results, from errors relative to ``scale²``; return what is wrong with them.

        ``Y`` are outputs of runs that should follow the law, if one series was fitted to such.
        """
        pieces = Pieces([fit.series for fit in fits])
        unseen = np.zeros(len(scale))
        if Y is not None:
            unseen = unseen_variance(pieces.variance, Y, law_errors)
            unseen = np.maximum(unseen, far_variance(pieces.series[0], law_errors))
        self._fits_ = fits
        self.expansion_ = Expansion._of(pieces, scalar, np.maximum(law_errors, unseen))
        self.mean_, self.variance_ = self.expansion_.mean, self.expansion_.variance
        shares = (scale / (scale.max() or 1)) ** 2
        self.output_errors_ = errors
        self.loo_error_, over_law = (
            float(values @ shares / (shares.sum() or 1)) for values in (errors, law_errors)
        )
        if np.isnan(self.loo_error_):
            return [
                "The runs leave none to spare, so loo_error_ is undefined and nothing checks this "
                "fit. Add runs or lower degree."
            ]
        if over_law > 10 * self.loo_error_ and self.loo_error_ < POOR_ERROR < over_law:
            return [
                f"loo_error_ = {self.loo_error_:.2g} holds only among the runs. They do not pin "
                f"the expansion down in the tails, where its error may reach {over_law:.2g} of the "
                "variance. Add runs or lower degree."
            ]
        if unseen.any():
            which = "" if scalar else f" of outputs {listed(np.flatnonzero(unseen))}"
            return [
                f"{unseen.max():.0%} of the expansion's variance{which} lies beyond the runs, "
                "where loo_error_ cannot check it. Unless the output has heavy tails, variance_ "
                "and Sobol' indices are wrong: add runs, or lower degree."
            ]
        return []

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
