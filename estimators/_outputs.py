"""Validate and score the outputs of runs."""

from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, check_consistent_length

from sfem_learn._arrays import Floats, nonfinite_rows
from sfem_learn._checks import check_floats, listed


def check_outputs(estimator: Any, X: Floats, y: Any) -> Floats:
    """Return ``y`` as finite doubles, ``(n,)`` or ``(n, n_outputs)``."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
    y = check_array(y, dtype=np.float64, ensure_2d=False, ensure_all_finite=False, input_name="y")
    check_consistent_length(X, y)
    rows = nonfinite_rows(y)
    if len(rows):
        raise ValueError(
            f"y holds NaN or infinity in {len(rows)} of {len(y)} rows: {listed(rows)}. Repeat "
            "those runs. Dropping them biases the results if they failed for their inputs."
        )
    return y


class FieldRegressorMixin(RegressorMixin):
    """A regressor whose output may be a field."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², with outputs weighted by their variance, so that fixed nodes do not count."""
        return r2_score(
            y, self.predict(X), sample_weight=sample_weight, multioutput="variance_weighted"
        )


def check_weights(sample_weight: Any, n: int, signed: bool = False) -> Floats:
    """Return ``(n,)`` finite weights. Only a quadrature rule's may be negative."""
    if sample_weight is None:
        return np.ones(n)
    weights = check_floats("sample_weight", np.asarray(sample_weight), "numbers")
    weights = np.full(n, weights) if weights.ndim == 0 else weights
    if weights.shape != (n,):
        raise ValueError(f"sample_weight has shape {weights.shape}; the {n} runs call for ({n},).")
    if len(rows := nonfinite_rows(weights)):
        raise ValueError(f"sample_weight holds NaN or infinity in rows {listed(rows)}.")
    if not signed and weights.min() < 0:
        raise ValueError(
            f"sample_weight is negative in rows {listed(np.flatnonzero(weights < 0))}. Weights of "
            "a sparse grid are for solver='projection'."
        )
    if not (weights / (np.abs(weights).max() or 1)).sum() > 0:
        raise ValueError("sample_weight must have a positive sum; weights cannot all be zero.")
    return weights
