"""Monte Carlo simulation."""

import math
from typing import Any

from scipy import special

from sfem_learn._checks import check_count, check_generator, check_number
from sfem_learn.distributions._joint import JointLaw
from sfem_learn.reliability._limit_state import LimitState
from sfem_learn.reliability._monte_carlo import binomial_interval, count_failures

from ._reliability import ReliabilityEstimator


class MonteCarlo(ReliabilityEstimator):
    """The share of independent samples that fail.

    A coefficient of variation of 10 % takes ``100 / Pf`` samples, so run it on a surrogate or a
    cheap model. The interval covers the error of sampling, not that of a surrogate.

    Parameters
    ----------
    limit_state : callable or estimator
        Of ``(n, n_features)`` physical values. Failure is a value of at most 0.
    inputs
        As for ``InputSpace``.
    n_samples : int, default=100_000
        They are drawn and run in chunks, so memory does not grow with them.
    confidence : float, default=0.95
    random_state : int, RandomState or Generator, optional
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    pf_, beta_ : float
        ``beta_ = -Φ⁻¹(pf_)``.
    pf_interval_ : tuple of float
        Clopper and Pearson's exact interval, which also holds when no sample fails.
    cov_ : float
        The coefficient of variation of ``pf_``: ``√((1 - pf) / (n pf))``.
    n_calls_ : int
    converged_ : bool
        False if no sample failed, or all did: only the interval then says anything.

    Examples
    --------
    >>> from sfem_learn.distributions import uniform
    >>> mc = MonteCarlo(lambda X: X[:, 0] - 0.01, uniform(0, 1), random_state=0).fit()
    >>> mc.pf_interval_[0] < 0.01 < mc.pf_interval_[1]
    True
    """

    def __init__(
        self,
        limit_state: Any,
        inputs: Any,
        n_samples: int = 100_000,
        *,
        confidence: float = 0.95,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.limit_state = limit_state
        self.inputs = inputs
        self.n_samples = n_samples
        self.confidence = confidence
        self.random_state = random_state
        self.verbose = verbose

    def _estimate(self, g: LimitState, law: JointLaw) -> str:
        n = check_count("n_samples", self.n_samples)
        confidence = check_number("confidence", self.confidence, 0, 1)
        failures = count_failures(g, n, check_generator(self.random_state), bool(self.verbose))
        self.pf_ = failures / n
        self.beta_ = float(-special.ndtri(self.pf_))
        low, high = self.pf_interval_ = binomial_interval(failures, n, confidence)
        self.cov_ = math.sqrt((1 - self.pf_) / failures) if failures else math.inf
        if 0 < failures < n:
            return ""
        return (
            f"{'all' if failures else 'none'} of the {n} samples failed, which shows only that Pf "
            f"is in [{low:.6g}, {high:.6g}]. Failure is limit_state <= 0; check that, or raise "
            "n_samples"
        )
