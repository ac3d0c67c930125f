"""Validate and score the outputs of runs."""

from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, check_consistent_length

from sfem_learn._arrays import Floats, nonfinite_rows
from sfem_learn._checks import listed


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
