"""Monte Carlo in which a surrogate screens the samples, and the model decides the doubtful ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints
from ._estimate import Estimate, Result
from ._limit_state import LimitState
from ._monte_carlo import complaint, counted
from ._stages import Plan

_N_NEAREST, _N_EXTREME, _N_RANDOM = 20, 20, 5


@dataclass(frozen=True, eq=False)
class Decision:
    result: Result
    band: float
    n_corrected: int


class Screen:
    """The surrogate's value at every sample, and the samples that the model may have to run.

    These are the ``most`` nearest to zero, a few at random, and of those that pass as safe, the
    furthest in some directions. There a failure that the surrogate does not know shows first.
    """

    def __init__(
        self,
        surrogate: Callable[[Floats], Floats],
        dimension: int,
        most: int,
        rng: np.random.Generator,
    ) -> None:
        self.surrogate, self.most, self.n = surrogate, most, 0
        axes = np.eye(dimension)[rng.permutation(dimension)[: _N_EXTREME // 4]]
        others = rng.standard_normal((min(_N_EXTREME // 2 - len(axes), 2 * dimension), dimension))
        self.directions = np.vstack([axes, -axes, others, -others])
        self.parts: list[Floats] = []
        self.U, self.values = np.empty((0, dimension)), np.empty(0)
        self.rows: Ints = np.empty(0, dtype=int)

    def __call__(self, U: Floats) -> Floats:
        self.parts.append(values := self.surrogate(U))
        self.rows = np.r_[self.rows, self.n + np.arange(len(U))]
        self.U, self.values, self.n = (
            np.vstack([self.U, U]),
            np.r_[self.values, values],
            self.n + len(U),
        )
        kept = np.union1d(self.nearest(self.most), self.audit())
        self.U, self.values, self.rows = self.U[kept], self.values[kept], self.rows[kept]
        return values

    def nearest(self, count: int) -> Ints:
        sizes = np.abs(self.values)
        close = np.flatnonzero(sizes <= np.partition(sizes, k := min(count, len(sizes)) - 1)[k])
        return close[np.argsort(sizes[close], kind="stable")[:count]]

    def audit(self) -> Ints:
        safe = self.values > 0
        furthest = [np.where(safe, self.U @ a, -np.inf).argmax() for a in self.directions]
        return np.union1d(furthest, np.flatnonzero(self.rows < _N_RANDOM))


def hybrid(
    g: LimitState, screen: Screen, plan: Plan, safety: float, rng: np.random.Generator
) -> Decision:
    """Run the samples nearest to zero first, until the band that their errors ask for is covered."""
    *_, screened = counted(screen, g.law, plan, rng)
    everywhere, budget = np.concatenate(screen.parts), g.n_calls + screen.most
    order, predicted = screen.nearest(screen.most), screen.values
    true, history = np.full(len(predicted), np.nan), []
    first = order[:_N_NEAREST]
    batch = np.r_[first, np.setdiff1d(screen.audit(), first)][: screen.most]
    while len(batch):
        true[batch] = g(screen.U[batch])
        ran = ~np.isnan(true)
        band = _band(predicted[ran], true[ran], safety)
        failures = _count(everywhere <= 0) - _count(predicted[ran] <= 0) + _count(true <= 0)
        open_failed, open_safe = np.subtract(
            _inside(everywhere, band), _inside(predicted[ran], band)
        )
        low, found, high = (
            Estimate.binomial(failures + shift, screen.n, plan.confidence)
            for shift in (-open_failed, 0, open_safe)
        )
        history.append((g.n_calls, Estimate(found.pf, low.low, high.high, found.cov)))
        waiting = order[~ran[order] & (np.abs(predicted[order]) <= band)]
        batch = waiting[: budget - g.n_calls]
    failure = complaint(found, screen.n) or plan.shortfall(screened)
    if open_failed + open_safe:
        failure = (
            f"max_calls was reached with {open_failed + open_safe:,} samples of the band still "
            "undecided; the interval allows for any result of theirs. Raise max_calls, or improve "
            "the surrogate"
        )
    corrected = _count((true[ran] <= 0) != (predicted[ran] <= 0))
    return Decision(Result(history, failure), band, corrected)


def _band(predicted: Floats, true: Floats, safety: float) -> float:
    """Return the least width that is ``safety`` times every error that counts.

    An error counts if it brings its sample toward zero by so much that a band of that size would
    hold the sample, or if the band holds the sample anyway.
    """
    with np.errstate(invalid="ignore"):
        wanted = safety * np.nan_to_num(np.abs(true - predicted), posinf=np.inf)
    sizes, toward = np.abs(predicted), (true <= predicted) == (predicted > 0)
    band = float(wanted[toward & (wanted >= sizes)].max(initial=0))
    while (wider := float(wanted[sizes <= band].max(initial=0))) > band:
        band = wider
    return band


def _inside(values: Floats, band: float) -> tuple[int, int]:
    """Count the values within the band that mean failure, and the others."""
    near = values[np.abs(values) <= band]
    return _count(near <= 0), _count(near > 0)


def _count(flags: np.ndarray) -> int:
    return int(np.count_nonzero(flags))
