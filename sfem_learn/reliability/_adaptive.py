"""Active learning: run the model where a surrogate is unsure of the sign, until Pf is settled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._arrays import Bools, Floats
from .._threads import one_thread
from ._estimate import Estimate, Result
from ._importance import Tally
from ._leads import Leads
from ._ledger import Ledger
from ._probes import Suspects
from ._selection import Doubts, first_design, gaps
from ._surrogate import Forecast, Learner, Surrogate, typical
from ._tracking import Sample, Tracker, bounded

_MEMORY = 0.85  # what the evidence of a surrogate's past errors keeps, with each run
_N_CONFIRMING = 6
_MISSED = 0.2  # probes look for regions that would add this share of Pf
_SMALLEST = 1e-12  # below this, Pf is not pursued
_SURPRISE = 3.0  # in the surrogate's standard deviations
_DISTRUST = _SURPRISE**2
_UNDECIDED = "many runs gave no value, and the probability of their region is not known"


@dataclass(frozen=True)
class Settings:
    batch_size: int | None
    tol: float
    confidence: float


class ActiveLearning:
    """What has been learned from the ``runs``, and the choice of the next ones."""

    def __init__(
        self, runs: Ledger, learner: Learner, settings: Settings, rng: np.random.Generator
    ) -> None:
        self.runs, self.g, self.learner = runs, runs.g, learner
        self.settings, self.rng = settings, rng
        self.tracker = Tracker(self.g.dimension, special.ndtri((1 + settings.confidence) / 2), rng)
        self.suspects = Suspects(self.g.dimension, rng)
        self.leads, self.coherence = Leads(runs, rng), 1.0
        self.models: list[Surrogate] = []
        self._distrust()

    def solve(self, report: Callable[[int, Estimate], object] = lambda *_: None) -> Result:
        """Go on until Pf is within the tolerance, fresh runs confirm it and probes find no more."""
        history, failure, tol = [], None, self.settings.tol
        while failure is None:
            self._fill()
            with one_thread():
                forecast = self._learn()
                sample, size = self.tracker.follow(forecast), self._batch_size()
                doubts = Doubts.among(sample, forecast, size, self.rng)
                self.coherence = doubts.coherence
                estimate, error = self.bounded(self.tracker.tallies(sample))
                settled, absent = error <= tol, estimate.high < _SMALLEST
                self.confirmed *= settled
                challenges = self.leads.challenges(self._expected_safe, tol / 2 * estimate.pf)
                probes = self._probes(estimate.pf) if absent or error <= 3 * tol else sample.U[:0]
                failure = self._verdict(error, absent, len(probes) + len(challenges))
                if failure is not None:
                    estimate, failure = self._finish(failure)
            history.append((self.g.n_calls, estimate))
            report(*history[-1])
            known = len(self.runs.U)
            if failure is None and len(challenges):
                self.leads.record(self._refine(challenges[:size], sample))
            elif failure is None and len(probes):
                self._explore(probes, doubts)
            elif failure is None:
                self._refine(self._choose(size, doubts, sample, settled), sample)
                self.confirmed *= settled
            if self.runs.n_unchecked and self._contradicts(known) and not self.runs.check_given():
                self.models = []
                self._distrust()
        return Result(history, failure)

    def bounded(self, tallies: list[Tally]) -> tuple[Estimate, float]:
        return bounded(tallies, self.coherence, self.settings.confidence)

    def predict(self, U: Floats) -> Floats:
        with one_thread():
            return self.forecast.values(U)[0]

    def learn_from(self, U: Floats, values: Floats) -> str:
        """Take in runs made elsewhere. If they show a missed region, go on and say how it ends."""
        known = len(self.runs.U)
        self.runs.add(U, values)
        if self._follow_up(known, _SURPRISE):
            return self.solve().failure
        with one_thread():
            self._learn()
        return ""

    def _distrust(self) -> None:
        self.errors = [_DISTRUST]  # squared, in the surrogate's own standard deviations
        self.confirmed = self.probed = 0

    def _fill(self) -> None:
        """Run a first design, unless there are enough runs for a first surrogate."""
        runs, size = self.runs, self.settings.batch_size or 1
        if self.models:
            return
        wanted = self.g.dimension + 5 - int(np.sum(~runs.broken))
        count = min(-(-wanted // size) * size, max(runs.left // 2, min(runs.left, 4)))
        if count > 0:
            runs.run(first_design(count, runs.U, self.rng))
        if np.count_nonzero(np.isfinite(runs.values).all(axis=1)) < 3:
            cause = f": {self.g.last_error.rstrip('.')}" if runs.broken.any() else ""
            raise ValueError(
                f"There are finite values for fewer than 3 of the first {len(runs.U)} runs, which "
                f"leaves nothing to learn from{cause}."
            )

    def _learn(self) -> Forecast:
        runs = self.runs
        U, values = runs.U[~runs.broken], runs.values[~runs.broken]
        earlier: Sequence[Surrogate | None] = self.models or [None for _ in values.T]
        self.models = [
            self.learner(U, _finite(column), last)
            for column, last in zip(values.T, earlier, strict=True)
        ]
        ages = _MEMORY ** np.arange(len(self.errors))[::-1]
        inflation, kept = math.sqrt(max(np.average(self.errors, weights=ages), 1)), ~runs.excused
        self.forecast = Forecast(
            self.models, self.g.system, inflation, runs.U[kept], runs.broken[kept]
        )
        return self.forecast

    def _batch_size(self) -> int:
        return self.settings.batch_size or max(2, len(self.runs.U) // 20)

    def _expected_safe(self, U: Floats) -> Bools:
        return self.forecast(U).scores > 0

    def _probes(self, pf: float) -> Floats:
        distance = max(-special.ndtri(_MISSED * max(pf, _SMALLEST)), 2)
        most = min(2 * self.g.dimension + 6, 40) - self.probed
        return self.suspects.probes(distance, self.runs.safe, self._expected_safe, most, 0.01)

    def _verdict(self, error: float, absent: bool, n_probes: int) -> str | None:
        """Return None to go on, an empty text if converged, or else the reason to stop."""
        if not n_probes and self.confirmed >= _N_CONFIRMING:
            return ""
        if not n_probes and absent:
            return f"no region of failure was found with a probability above {_SMALLEST:g}"
        if np.sum((self.runs.broken & ~self.runs.excused)[-30:]) >= 15 and self.g.n_calls:
            return _UNDECIDED
        if self.runs.left:
            return None
        spent = f"max_calls = {self.runs.max_calls} was reached"
        if error <= self.settings.tol:
            return f"{spent} before the estimate was confirmed and other regions were ruled out"
        return f"{spent}. To go on, call fit(X_, y_)"

    def _finish(self, failure: str) -> tuple[Estimate, str | None]:
        """Integrate with more samples. They may show that it is too early to stop."""
        tol = self.settings.tol
        estimate, error = self.bounded(self.tracker.refined(self.forecast, tol / 20))
        if estimate.high < _SMALLEST:
            estimate = Estimate(estimate.pf, 0.0, _SMALLEST, estimate.cov)
        if failure == _UNDECIDED:
            estimate = replace(estimate, high=1.0)
        if not failure and error > 1.25 * tol:
            self.confirmed = 0
            return estimate, self._verdict(error, False, 0)
        if not failure and estimate.cov > tol / 2:
            failure = (
                f"sampling the surrogate left a coefficient of variation of {estimate.cov:.0%}"
            )
        return estimate, failure

    def _explore(self, probes: Floats, doubts: Doubts) -> None:
        known, size = len(self.runs.U), self.settings.batch_size or len(probes)
        self.runs.run(np.vstack([probes[:size], doubts.best(size - len(probes))]))
        self.probed += min(len(probes), size)
        self._follow_up(known, 0)

    def _follow_up(self, known: int, least_score: float) -> bool:
        """Follow the new runs that were held to be safe and are not, if any."""
        runs = self.runs
        unsafe = ~(self.g.combined(runs.values) > 0) & ~runs.excused
        U = runs.U[known:][unsafe[known:]]
        if not len(U) or not len(U := U[self.forecast(U).scores > least_score]):
            return False
        self.leads.follow(U, self.settings.batch_size or 1)
        self._distrust()
        return True

    def _contradicts(self, known: int) -> bool:
        """Tell whether the runs after the ``known`` ones are far from what was predicted."""
        if len(self.runs.U) == known:
            return False
        found = self.forecast(self.runs.U[known:])
        errors = np.abs(self.forecast.warped(self.runs.values[known:]) - found.means)
        return bool((errors > np.maximum(_SURPRISE * found.stds, 0.01)).any())

    def _choose(self, size: int, doubts: Doubts, sample: Sample, settled: bool) -> Floats:
        """Once Pf seems settled, every other run is chosen without the surrogate's own errors."""
        n_gaps = settled * (size + self.confirmed % 2) // 2
        if not n_gaps:
            return doubts.best(size)
        blind = gaps(n_gaps, sample, self.runs.U, self.rng)
        return np.unique(np.vstack([blind, doubts.best(size - len(blind))]), axis=0)

    def _refine(self, U: Floats, sample: Sample) -> Floats:
        """Run points near the limit state, and hold the surrogate to what it predicted there."""
        values = self.runs.run(U)
        ran = np.isfinite(np.abs(values).max(axis=1))
        if not ran.any():
            return values
        found = self.forecast(U[: len(ran)][ran])
        own = np.arange(len(found.means)), found.governing
        errors = np.abs(self.forecast.warped(values[ran]) - found.means)[own]
        scores = errors / found.stds[own]
        # One wild error would take too long to forget, and the next fit learns from it anyway.
        self.errors += list((np.minimum(scores, 4) * self.forecast.inflation) ** 2)
        surprised = (scores > _SURPRISE) & (errors > _slack(sample, self.settings.tol / 2))
        self.confirmed = 0 if surprised.any() else self.confirmed + len(errors)
        return values


def _slack(sample: Sample, share: float) -> float:
    """Return the shift of the limit state that would change Pf by a share of itself."""
    means = sample.found.shifted(0)[:, 0]
    weights = sample.weights * (means <= 0)
    if not weights.any():
        return 0.0
    return float(np.quantile(-means, share, weights=weights, method="inverted_cdf"))


def _finite(g: Floats) -> Floats:
    """Replace an infinity by the furthest value on its side."""
    finite = g[np.isfinite(g)]
    return np.clip(g, finite.min(initial=-typical(finite)), finite.max(initial=typical(finite)))
