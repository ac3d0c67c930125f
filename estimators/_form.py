"""The first-order reliability method."""

import warnings
from typing import Any

import numpy as np
from scipy import special
from tqdm import tqdm

from sfem_learn._checks import check_count, check_number
from sfem_learn.distributions._joint import JointLaw
from sfem_learn.reliability._form import find_design_point
from sfem_learn.reliability._limit_state import LimitState

from ._reliability import ReliabilityEstimator


class FORM(ReliabilityEstimator):
    """The first-order reliability method: ``Pf ≈ Φ(-β)``.

    ``β`` is the distance from the origin of standard normal space to the nearest point of
    ``limit_state = 0``. The result is exact if the limit state is a plane there. It has no error
    estimate, so check it by sampling: it warns of strong curvature and of some signs of further
    design points, but cannot see a separate region of failure.

    An iteration costs a call for each standard normal variable, sent as one batch, and one or
    more for the line search. A last batch checks the slopes and the curvature.

    Parameters
    ----------
    limit_state : callable or estimator
        Of ``(n, n_features)`` physical values. Failure is a value of at most 0.
    inputs
        As for ``InputSpace``.
    step : float, default=1e-4
        Of the finite differences, in standard deviations. For a solver that prints six digits,
        use ``step=1e-2, tol=1e-2``.
    tol : float, default=1e-4
        On the design point, in standard deviations. The error of ``β`` is about its square.
    max_iter : int, default=50
    verbose : bool, default=False
        Show the progress.

    Attributes
    ----------
    pf_, beta_ : float
        ``beta_`` is negative if the median inputs fail. Both are NaN if the search ended far
        from the limit state.
    design_point_ : ndarray of shape (n_features,)
        The most likely failure, in physical units.
    importance_ : ndarray of shape (n_inputs,)
        The squared direction cosines of the design point, summed over each input. They add to 1.
    input_names_ : ndarray of str
        A dict entry or a field is one input. Correlated variables that form no entry appear as
        the decorrelated ``u_...``.
    n_calls_, n_iter_ : int
    converged_ : bool

    Examples
    --------
    >>> from sfem_learn.distributions import normal
    >>> inputs = {"R": normal(mean=25, std=4), "S": normal(mean=10, std=3)}
    >>> form = FORM(lambda X: X[:, 0] - X[:, 1], inputs).fit()
    >>> round(form.beta_, 6), form.importance_.round(6)
    (3.0, array([0.64, 0.36]))
    """

    def __init__(
        self,
        limit_state: Any,
        inputs: Any,
        *,
        step: float = 1e-4,
        tol: float = 1e-4,
        max_iter: int = 50,
        verbose: bool = False,
    ) -> None:
        self.limit_state = limit_state
        self.inputs = inputs
        self.step = step
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose

    def _estimate(self, g: LimitState, law: JointLaw) -> str:
        step, tol = check_number("step", self.step, 0, 1), check_number("tol", self.tol, 0, 1)
        max_iter = check_count("max_iter", self.max_iter)
        with tqdm(desc="FORM", unit="step", disable=not self.verbose) as progress:
            point = find_design_point(g, step, tol, max_iter, progress.update)
        self.beta_, self.pf_ = point.beta, float(special.ndtr(-point.beta))
        self.n_iter_ = point.n_iter
        self.design_point_ = law.from_normal(point.beta * point.alpha[None])[0]
        groups = law.groups()
        self.input_names_ = np.array(list(groups), dtype=object)
        self.importance_ = np.array([np.sum(point.alpha[own] ** 2) for own in groups.values()])
        if point.doubt:
            warnings.warn(
                f"FORM's pf_ may be far off: {point.doubt}. Check it by sampling.", stacklevel=3
            )
        return point.failure
