"""What every reliability method shares."""

import warnings
from typing import Any, Self

from sklearn.exceptions import ConvergenceWarning

from sfem_learn._columns import width
from sfem_learn.distributions._joint import JointLaw
from sfem_learn.reliability._limit_state import LimitState

from ._base import Estimator
from ._inputs import declare, fit_law
from ._models import as_function


class ReliabilityEstimator(Estimator):
    """Estimates ``P(limit_state(X) <= 0)``."""

    _forgets_on_change = True

    limit_state: Any
    inputs: Any
    pf_: float
    beta_: float

    def _estimate(self, g: LimitState, law: JointLaw) -> str:
        """Set ``pf_``, ``beta_`` and the method's own results; say why if it did not converge."""
        raise NotImplementedError

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Estimate the probability of failure.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), optional
            Observed inputs, for what ``inputs`` leaves open. The limit state is not run on them.
        y : ignored
        """
        with self._fitting():
            n_features = width(X) or getattr(self.limit_state, "n_features_in_", None)
            law, _ = fit_law(self, declare(self.inputs, n_features), X)
            if law.n_components == 0:
                raise ValueError(
                    "Every input is a constant, so there is no probability to estimate."
                )
            g = LimitState(as_function(self.limit_state, law.names, "limit_state"), law)
            failure = self._estimate(g, law)
            self.n_calls_, self.converged_ = g.n_calls, not failure
        if failure:
            message = f"{type(self).__name__} did not converge: {failure}."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self
