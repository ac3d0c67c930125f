"""What all estimators share: parameters that hold fitted estimators, and fits that undo."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted


class Estimator(BaseEstimator):
    """An estimator whose clones keep the fitted inputs and models among their parameters.

    Whatever ``fit`` stores ends in an underscore, also if it is private.
    """

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        for name, value in self.get_params(deep=False).items():
            setattr(twin, name, _with_fitted_state(value, getattr(twin, name)))
        return twin

    def _forget(self) -> dict[str, Any]:
        """Remove what ``fit`` stored, and return it."""
        names = [name for name in vars(self) if name.endswith("_") and not name.startswith("__")]
        return {name: self.__dict__.pop(name) for name in names}

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Start from nothing. If the fit fails, put the one before it back, whole."""
        earlier = self._forget()
        try:
            yield
        except BaseException:
            self._forget()
            self.__dict__.update(earlier)
            raise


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
