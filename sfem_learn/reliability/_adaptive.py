"""Active learning: run the model where a surrogate is unsure of the sign, until Pf is settled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._arrays import Bools, Floats
from .._checks import listed
from .._threads import one_thread
from ._estimate import Estimate, Result
from ._limit_state import LimitState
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


@dataclass(frozen=True)
class Settings:
    max_calls: int
    batch_size: int | None
    tol: float
    confidence: float


class ActiveLearning:
    """The runs so far, ``U`` and ``values``, and what has been learned from them."""

    def __init__(
        self, g: LimitState, learner: Learner, settings: Settings, rng: np.random.Generator
    ) -> None:
        self.g, self.learner, self.settings, self.rng = g, learner, settings, rng
        self.U, self.values = np.empty((0, g.dimension)), np.empty((0, 1))
        self.tracker = Tracker(g.dimension, special.ndtri((1 + settings.confidence) / 2), rng)
        self.suspects = Suspects(g.dimension, rng)
        self.models: list[Surrogate] = []
        self.errors = [_DISTRUST]  # squared, in the surrogate's own standard deviations
        self.confirmed = self.probed = 0
        self.n_unchecked = 0  # the first so many runs were given, and none has been repeated
        self.mismatch = ""

    @property
    def broken(self) -> Bools:
        return np.isnan(self.values.max(axis=1))

    def start_from(self, U: Floats, values: Floats) -> None:
        self._add(U, values)
        self.n_unchecked, self.g.width = len(U), values.shape[1]

    def predict(self, U: Floats) -> Floats:
        with one_thread():
            return self.forecast.values(U)[0]

    def learn_from(self, U: Floats, values: Floats) -> None:
        self._add(U, values)
        with one_thread():
            self.forecast = self._learn()

    def _add(self, U: Floats, values: Floats) -> None:
        width = max(self.values.shape[1], values.shape[1])  # failed runs do not show it
        self.U = np.vstack([self.U, U])
        self.values = np.vstack(
            [np.broadcast_to(v, (len(v), width)) for v in (self.values, values)]
        )

    def solve(self, report: Callable[[int, Estimate], object]) -> Result:
        """Go on until Pf is within the tolerance, fresh runs confirm it and probes find no more."""
        history, failure = [], None
        while failure is None:
            self._fill()
            with one_thread():
                forecast = self.forecast = self._learn()
                sample = self.tracker.follow(forecast)
                size = self._batch_size()
                doubts = Doubts.among(
                    sample.U, sample.weights, sample.found, forecast, size, self.rng
                )
                self.coherence = doubts.coherence
                estimate, error = bounded(
                    self.tracker.tallies(sample), self.coherence, self.settings.confidence
                )
                settled, absent = error <= self.settings.tol, estimate.high < _SMALLEST
                self.confirmed *= settled
                due = absent or error <= 3 * self.settings.tol
                probes = self._probes(estimate.pf) if due else self.U[:0]
                failure = self._verdict(error, absent, len(probes))
                if failure is not None:
                    estimate, failure = self._finish(failure)
            history.append((self.g.n_calls, estimate))
            report(*history[-1])
            known = len(self.U)
            if failure is None and len(probes):
                self._explore(probes, size)
            elif failure is None:
                self._refine(self._choose(size, doubts, sample, settled), sample)
                self.confirmed *= settled
            if self.n_unchecked and len(self.U) > known:
                self._check_given(self.U[known:], self.values[known:])
        return Result(history, failure)

    @property
    def _left(self) -> int:
        return self.settings.max_calls - self.g.n_calls

    def _fill(self) -> None:
        """Run a first design, unless there are enough runs for a first surrogate."""
        if self.models:
            return
        wanted = self.g.dimension + 5 - int(np.sum(~self.broken))
        size = self.settings.batch_size or 1
        count = min(-(-wanted // size) * size, max(self._left // 2, min(self._left, 4)))
        if count > 0:
            self._run(first_design(count, self.U, self.rng))
        if np.count_nonzero(np.isfinite(self.values).all(axis=1)) < 3:
            raise ValueError(
                f"limit_state gave finite values for fewer than 3 of the first {len(self.U)} runs, "
                f"which leaves nothing to learn from: {self.g.last_error.rstrip('.')}."
            )

    def _run(self, U: Floats) -> Floats:
        U = U[: max(self._left, 0)]
        self._add(U, values := self.g.attempt(U))
        return values

    def _check_given(self, U: Floats, values: Floats) -> None:
        """If new runs contradict the given ones, repeat one of those, and drop all if it differs.

        They may hold a model's response, where its margin was wanted.
        """
        found, given = self.forecast(U), self.values[: self.n_unchecked]
        errors = np.abs(self.forecast.warped(values) - found.means)
        usable = np.flatnonzero(np.isfinite(given).all(axis=1))
        surprised = (errors > np.maximum(_SURPRISE * found.stds, 0.01)).any()
        if not surprised or not len(usable) or self._left < 4:
            return
        row = usable[np.abs(given[usable]).max(axis=1).argmax()]
        again = self.g.attempt(self.U[[row]])[0]
        if (np.abs(again - given[row]) > [0.01 * typical(own) for own in given[usable].T]).any():
            self.mismatch = f"row {row} gives {listed(again)}, where y has {listed(given[row])}"
            self.U, self.values = self.U[len(given) :], self.values[len(given) :]
            self.models, self.errors = [], [_DISTRUST]
            self.confirmed = self.probed = 0
        self.n_unchecked = 0

    def _learn(self) -> Forecast:
        U, values = self.U[~self.broken], self.values[~self.broken]
        earlier: Sequence[Surrogate | None] = self.models or [None for _ in values.T]
        self.models = [
            self.learner(U, _finite(column), last)
            for column, last in zip(values.T, earlier, strict=True)
        ]
        ages = _MEMORY ** np.arange(len(self.errors))[::-1]
        inflation = math.sqrt(max(np.average(self.errors, weights=ages), 1))
        return Forecast(self.models, self.g.system, inflation, self.U, self.broken)

    def _batch_size(self) -> int:
        return self.settings.batch_size or max(2, len(self.U) // 20)

    def _probes(self, pf: float) -> Floats:
        distance = max(-special.ndtri(_MISSED * max(pf, _SMALLEST)), 2)
        safe = self.U[self.g.combined(self.values) > 0]
        most = min(2 * self.g.dimension + 6, 40) - self.probed
        return self.suspects.probes(
            distance, safe, lambda U: self.forecast(U).scores > 0, most, 0.01
        )

    def _verdict(self, error: float, absent: bool, n_probes: int) -> str | None:
        """Return None to go on, an empty text if converged, or else the reason to stop."""
        if not n_probes and self.confirmed >= _N_CONFIRMING:
            return ""
        if not n_probes and absent:
            return f"no region of failure was found with a probability above {_SMALLEST:g}"
        if (n_broken := np.count_nonzero(self.broken[-20:])) >= 10 and self.g.n_calls:
            return f"{n_broken} of the last runs gave no value, so their region is undecided"
        if self._left > 0:
            return None
        spent = f"max_calls = {self.settings.max_calls} was reached"
        if error <= self.settings.tol:
            return f"{spent} before the estimate was confirmed and other regions were ruled out"
        return f"{spent}. To go on, raise it and call fit(X_, y_)"

    def _finish(self, failure: str) -> tuple[Estimate, str | None]:
        """Integrate with more samples. They may show that it is too early to stop."""
        tallies, tol = (
            self.tracker.refined(self.forecast, self.settings.tol / 20),
            self.settings.tol,
        )
        estimate, error = bounded(tallies, self.coherence, self.settings.confidence)
        if estimate.high < _SMALLEST:
            estimate = Estimate(estimate.pf, 0.0, _SMALLEST, estimate.cov)
        if not failure and error > 1.25 * tol:
            self.confirmed = 0
            return estimate, self._verdict(error, False, 0)
        if not failure and estimate.cov > tol / 2:
            failure = (
                f"sampling the surrogate left a coefficient of variation of {estimate.cov:.0%}"
            )
        return estimate, failure

    def _explore(self, probes: Floats, size: int) -> None:
        if self.settings.batch_size:
            probes = probes[:size]
        values = self.g.combined(self._run(probes))
        if (values <= 0).any():
            self.confirmed = self.probed = 0
        else:
            self.probed += len(values)

    def _choose(self, size: int, doubts: Doubts, sample: Sample, settled: bool) -> Floats:
        """Once Pf seems settled, every other run is chosen without the surrogate's own errors."""
        n_gaps = settled * (size + self.confirmed % 2) // 2
        if not n_gaps:
            return doubts.best(size)
        blind = gaps(n_gaps, sample.U, sample.weights, sample.found.scores <= 0, self.U, self.rng)
        return np.unique(np.vstack([blind, doubts.best(size - len(blind))]), axis=0)

    def _refine(self, U: Floats, sample: Sample) -> None:
        """Run points near the limit state, and hold the surrogate to what it predicted there."""
        values = self._run(U)
        ran = np.isfinite(np.abs(values).max(axis=1))
        if not ran.any():
            return
        found = self.forecast(U[: len(ran)][ran])
        own = np.arange(len(found.means)), found.governing
        errors = np.abs(self.forecast.warped(values[ran]) - found.means)[own]
        scores = errors / found.stds[own]
        # One wild error would take too long to forget, and the next fit learns from it anyway.
        self.errors += list((np.minimum(scores, 4) * self.forecast.inflation) ** 2)
        surprised = (scores > _SURPRISE) & (errors > _slack(sample, self.settings.tol / 2))
        self.confirmed = 0 if surprised.any() else self.confirmed + len(errors)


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
