"""Monte Carlo, screened by a surrogate."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from sfem_learn._arrays import Floats
from sfem_learn._checks import check_count, check_generator, check_number
from sfem_learn.reliability._hybrid import Screen, hybrid
from sfem_learn.reliability._limit_state import LimitState
from sfem_learn.reliability._predictor import Predictor

from ._adaptive import AdaptiveReliability
from ._base import is_fitted
from ._models import as_function
from ._reliability import SamplingEstimator

_MOST_TRAINING = 300


class HybridReliability(SamplingEstimator):
    """Monte Carlo in which a surrogate screens the samples, and the model decides the doubtful ones.

    The model runs every sample whose predicted value lies within ``band_`` of zero. The band is
    ``safety`` times the largest error measured on those samples, and grows until that holds. Up to
    25 other samples are run as an audit, most of them far out among those that pass as safe.

    The guarantee: if the surrogate has the right sign at every sample outside the band, ``pf_`` is
    exactly that of ``MonteCarlo`` with the same ``random_state`` and ``n_samples_``. An error no
    larger than ``band_`` ensures that. The errors are measured, not bounded, so a region of
    failure that the surrogate knows nothing of is found only if the audit meets it.

    Parameters
    ----------
    limit_state, inputs
        As for ``FORM``.
    surrogate : callable or regressor, optional
        A function or a fitted regressor stands for ``limit_state`` as it is. An unfitted one, or
        by default a Gaussian process, is first trained as by ``AdaptiveReliability``.
    n_samples : int, optional
    target_cov : float, optional
        As for ``MonteCarlo``, judged on the surrogate. With neither, the target is 0.05.
    max_calls : int, default=1000
        Of which the training takes at most half, and at most 300.
    safety : float, default=2.0
        At least 1.
    system, verbose
        As for ``FORM``.
    confidence, random_state
        As for ``MonteCarlo``.

    Attributes
    ----------
    pf_, beta_, pf_interval_, cov_, history_, n_calls_
        As for ``MonteCarlo``. The interval allows for any result of the samples in the band that
        ``max_calls`` left undecided.
    band_ : float
        In the units of the limit state.
    n_samples_, n_corrected_ : int
        The samples screened, and those whose sign the model overruled.
    surrogate_ : object
        The one given, or the one trained.
    converged_ : bool

    Examples
    --------
    >>> from scipy.stats import norm
    >>> from sfem_learn.estimators import MonteCarlo
    >>> fine, coarse = lambda X: 2 - X[:, 0], lambda X: 2.02 - X[:, 0]
    >>> found = HybridReliability(fine, norm(), coarse, 20_000, random_state=0).fit()
    >>> found.pf_ == MonteCarlo(fine, norm(), 20_000, random_state=0).fit().pf_, round(found.band_, 6)
    (True, 0.04)
    """

    def __init__(
        self,
        limit_state: Any,
        inputs: Any,
        surrogate: Any = None,
        n_samples: int | None = None,
        *,
        target_cov: float | None = None,
        max_calls: int = 1000,
        safety: float = 2.0,
        system: str | None = None,
        confidence: float = 0.95,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.limit_state = limit_state
        self.inputs = inputs
        self.surrogate = surrogate
        self.n_samples = n_samples
        self.target_cov = target_cov
        self.max_calls = max_calls
        self.safety = safety
        self.system = system
        self.confidence = confidence
        self.random_state = random_state
        self.verbose = verbose

    def _estimate(self, g: LimitState) -> str:
        unset = self.n_samples is None and self.target_cov is None
        plan = self._plan(self.n_samples, 0.05 if unset else self.target_cov)
        max_calls = check_count("max_calls", self.max_calls, 50)
        if (safety := check_number("safety", self.safety)) < 1:
            raise ValueError(f"safety = {safety:g} must be at least 1.")
        rng = check_generator(self.random_state)
        # The samples themselves stay those of MonteCarlo.
        other = np.random.default_rng(copy.deepcopy(rng).integers(2**31, size=4))
        surrogate = self._surrogate(g, min(max_calls // 2, _MOST_TRAINING), other)
        screen = Screen(surrogate, g.dimension, max_calls - g.n_calls, other)
        found = hybrid(g, screen, plan, safety, rng)
        self.band_, self.n_samples_, self.n_corrected_ = found.band, screen.n, found.n_corrected
        return self._report(found.result)

    def _surrogate(
        self, g: LimitState, max_calls: int, rng: np.random.Generator
    ) -> Callable[[Floats], Floats]:
        law, given = self._law_, self.surrogate
        if given is not None and (is_fitted(given) or not isinstance(given, BaseEstimator)):
            self.surrogate_ = given
            function = as_function(given, law.names, "surrogate")
            return LimitState(function, law, self.system, label="surrogate")
        trainer = AdaptiveReliability(None, None, given, max_calls=max_calls, verbose=self.verbose)
        trainer._doubts_ = self._doubts_
        trainer._solve(study := trainer._study(g, trainer._learner(law, rng), rng))
        self.surrogate_ = Predictor(law, study.forecast)
        return lambda U: study.forecast.values(U)[0]
