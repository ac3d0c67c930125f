"""What all estimators share: parameters that hold fitted estimators."""

import copy
from collections.abc import Mapping
from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted


class Estimator(BaseEstimator):
    """An estimator whose clones keep the fitted inputs and models among their parameters.

    Changing a parameter with ``set_params`` discards the fit. Otherwise a fitted input that is
    tuned inside a search would go on giving the results of its old parameters.
    """

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        for name, value in self.get_params(deep=False).items():
            setattr(twin, name, _with_fitted_state(value, getattr(twin, name)))
        return twin

    def set_params(self, **params: Any) -> Self:
        """Set parameters, as in scikit-learn. If one changes, the estimator must be fitted anew."""
        before = self.get_params()
        super().set_params(**params)
        if any(name not in before or before[name] is not value for name, value in params.items()):
            self._forget()
        return self

    def _forget(self) -> None:
        """Drop what ``fit`` stored, so that a fit that fails leaves no older results behind."""
        for name in list(vars(self)):
            if name.endswith("_") and not name.startswith("__"):
                delattr(self, name)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted_")


def is_fitted(candidate: Any) -> bool:
    """Tell whether ``candidate`` is an estimator that is ready for use."""
    if not isinstance(candidate, BaseEstimator) or not hasattr(candidate, "fit"):
        return False
    try:
        check_is_fitted(candidate)
    except NotFittedError:
        return False
    return True


def _with_fitted_state(original: Any, cloned: Any) -> Any:
    if isinstance(original, Mapping) and isinstance(cloned, dict):
        return {key: _with_fitted_state(original[key], cloned[key]) for key in cloned}
    return copy.deepcopy(original) if is_fitted(original) else cloned
