"""What a display reads from an estimator."""

from typing import Any

from sklearn.utils.validation import check_is_fitted


def results(estimator: Any, *names: str) -> list[Any]:
    check_is_fitted(estimator)
    for name in names:
        if not hasattr(estimator, name):
            raise TypeError(f"This display needs {name}, which {type(estimator).__name__} lacks.")
    return [getattr(estimator, name) for name in names]
