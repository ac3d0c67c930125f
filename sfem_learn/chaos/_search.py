"""Propose fits: the solvers, degrees and germs worth trying, the cheap ones first."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Floats, Ints
from ._bayes import bayes
from ._fit import EXACT, MAX_ENTRIES, Candidate, Runs, mean_squares, merit
from ._indices import Truncation, distinct
from ._learning import Belief, learn_prior
from ._least_squares import least_squares, refitted
from ._levels import charged
from ._pursuit import pursuit

SOLVERS = ("auto", "ols", "lars", "omp", "bayes", "projection")
CLIMB_DEGREE = 20
_CLIMB_TERMS = 12_000
_CLIMB_ENTRIES = 10_000_000
# Odd and even responses gain nothing from every other degree, and some start at the third.
_PATIENCE = 3
_ROUND_OFF = math.log(10 * EXACT)
_WORTHWHILE = 0.05  # the relative gain that justifies a later, costlier candidate


@dataclass(frozen=True)
class Settings:
    """What the user asked for. A degree of None is searched."""

    degree: int | None = None
    solver: str = "auto"
    q_norm: float = 1.0
    interaction: float = math.inf

    def at(self, degree: int) -> Truncation:
        return Truncation(degree, self.q_norm, self.interaction)

    def check_size(self, max_degrees: Sequence[int], n: int) -> None:
        """Refuse a basis that will not fit in memory, or that least squares cannot determine."""
        degree = 1 if self.degree is None else self.degree
        if self.solver == "bayes":
            return
        stop = math.inf if self.q_norm == 1 else MAX_ENTRIES / n
        n_terms, rows = self.at(degree).count(max_degrees, stop), max(n, len(max_degrees))
        size = (
            f"degree = {degree} in {len(max_degrees)} variables has "
            f"{'at least ' * (n_terms > stop)}{n_terms:,} terms"
        )
        if n_terms * rows > MAX_ENTRIES and (self.degree is not None or self.solver != "auto"):
            raise ValueError(
                f"{size}, which would take {8 * n_terms * rows / 10**9:,.1f} GB with {n} runs; the "
                f"limit is {8e-9 * MAX_ENTRIES:.1f} GB. Lower degree, q_norm or max_interaction, "
                "or use degree='auto' or solver='bayes', which do not list them all."
            )
        if self.solver == "ols" and self.degree is not None and n_terms > n:
            raise ValueError(
                f"{size}, more than least squares can fit to {n} samples. Add runs (twice the "
                "terms is usual), lower degree, or use solver='omp'."
            )


def best_of(candidates: Iterator[Candidate | None]) -> Candidate | None:
    """Keep the first, unless a later one is clearly better. Nothing beats an exact one."""
    best = None
    for candidate in filter(None, candidates):
        if best is None or candidate.merit < best.merit - _WORTHWHILE:
            best = candidate
        if best.merit <= _ROUND_OFF:
            break
    return best


def candidates(
    rivals: Sequence[Runs], settings: Settings, n_outputs: int
) -> Iterator[Candidate | None]:
    """Yield fits of the same runs, given in one germ or in several."""
    solver, degree, runs = settings.solver, settings.degree, rivals[0]
    d = len(runs.germ.variables)
    highest = 10 if d > 30 else min(max(30 if d <= 5 else 20, len(runs) // 20), 60)
    highest = max(highest, degree or 0)
    # Without a q-norm, only the prior limits the total degree.
    limits = settings.at(degree or highest * (1 if settings.q_norm < 1 else d))
    if degree == 0 or not any(runs.germ.max_degrees):
        yield _fit(runs, settings.at(0), "ols")
    elif solver == "auto":
        yield from _all_solvers(rivals, settings, limits, highest, n_outputs)
    elif solver == "bayes":
        yield _posterior(learn_prior(rivals, highest), limits, n_outputs)
    elif degree is not None:
        yield _fit(runs, limits, solver)
    else:
        most = min(len(runs) - 1 if solver == "ols" else _CLIMB_TERMS, _CLIMB_ENTRIES // len(runs))
        for own in reversed(rivals):
            yield from climb(own, settings, solver, max(most, d + 1))
        if solver != "ols" and settings.at(8).count(runs.germ.max_degrees, most) > most:
            yield _screened(learn_prior(rivals, highest), settings, limits, solver)


def _all_solvers(
    rivals: Sequence[Runs], settings: Settings, limits: Truncation, highest: int, n_outputs: int
) -> Iterator[Candidate | None]:
    runs, given = rivals[0], settings.degree is not None
    n_terms = limits.count(runs.germ.max_degrees, MAX_ENTRIES) if given else math.inf
    # With this many runs for each term, the other solvers gain next to nothing.
    if len(runs) >= 20 * n_terms and (found := _fit(runs, limits, "ols")):
        yield found
        return
    most = min(len(runs) - 1, 300 if n_terms > 1000 else 1000, MAX_ENTRIES // len(runs))
    top = limits.degree if given else CLIMB_DEGREE
    dense = best_of(c for own in reversed(rivals) for c in climb(own, settings, "ols", most, top))
    if len(runs) <= 3 or (dense is not None and dense.merit <= _ROUND_OFF):
        yield dense
        return
    belief = learn_prior(rivals, highest)
    posterior = _posterior(belief, limits, n_outputs)
    yield posterior
    yield _checked(dense, posterior, belief)
    sparse = _fit(runs, limits, "omp") if given else _screened(belief, settings, limits, "omp")
    yield _checked(sparse, posterior, belief)


def _posterior(belief: Belief, limits: Truncation, n_outputs: int) -> Candidate:
    found = best_of(charged(one, belief.runs) for one in bayes(belief, limits, n_outputs))
    assert found is not None
    return found


def _checked(rival: Candidate | None, posterior: Candidate, belief: Belief) -> Candidate | None:
    """Drop a fit that beats the posterior only among the runs, and strays far from it elsewhere.

    A few Hermite polynomials of high degree can mimic a kink, with most of their variance in the
    tails. Cross-validation does not see that, but both errors cannot be as small as they claim.
    """
    if rival is None or not posterior.merit - math.log(1e4) < rival.merit < posterior.merit:
        return rival
    (Z, shares), germ = belief.probes, belief.runs.germ
    first, second = (found.solve(belief.runs.Y) for found in (posterior, rival))
    if germ.of_data:  # its own law ends with the data, but new runs do not
        rival = replace(
            rival, merit=max(rival.merit, merit(second.errors * (shares @ second.spread(Z))))
        )
    if merit(second.series.variance) < merit(first.series.variance):
        return rival
    own = second.series.germ
    gaps = first.series(Z) - second.series(Z if own is germ else own(germ.rows(Z)))
    return rival if merit(mean_squares(gaps, shares)) < posterior.merit + math.log(6) else None


def climb(
    runs: Runs, settings: Settings, solver: str, most: int, highest: int = CLIMB_DEGREE
) -> Iterator[Candidate]:
    """Raise the degree until that has stopped paying, or the terms are more than ``most``."""
    best, best_degree, previous = math.inf, 0, 0
    for degree in range(highest + 1):
        n_terms = settings.at(degree).count(runs.germ.max_degrees, most)
        # An oscillating response may gain nothing before degree 5 or so.
        stalled = degree > max(best_degree, 1 if best < math.log(0.2) else 4) + _PATIENCE
        if stalled or (degree and n_terms > most):
            return
        found = _fit(runs, settings.at(degree), solver) if n_terms > previous else None
        previous = n_terms
        if found is not None:
            yield found
            if found.merit < best - _WORTHWHILE:
                best, best_degree = found.merit, degree


def _fit(runs: Runs, truncation: Truncation, solver: str) -> Candidate | None:
    indices = truncation.indices(runs.germ.max_degrees)
    found = least_squares(runs, indices) if solver == "ols" else pursuit(runs, indices, solver)
    return charged(found and replace(found, degree=truncation.degree), runs)


def _screened(
    belief: Belief, settings: Settings, limits: Truncation, solver: str
) -> Candidate | None:
    """Pursue the terms that a learned prior favours, and those of low degree that it may miss."""
    # Beside the posterior it only has to find a sparse response, which takes few runs.
    runs = belief.runs.head(1000) if settings.solver == "auto" else belief.runs
    prior, most = belief.learned.prior, min(2000, _CLIMB_ENTRIES // len(runs) // 2)
    degrees = [len(score) for score in prior.scores()]
    degree = 0
    while degree < max(degrees) and settings.at(degree + 1).count(degrees, most) <= most:
        degree += 1
    favoured = limits.best(prior.scores(), min(6 * len(runs), most))
    indices = distinct(np.vstack([favoured, settings.at(degree).indices(degrees)]))[0]
    # So slight a preference settles near ties, and leaves the folds' errors honest.
    found = pursuit(runs, indices, solver, prior.term_variances(indices) ** 0.02)
    if (
        found
        and degree < 2 <= min(settings.interaction, limits.degree)
        and found.merit > _ROUND_OFF
    ):
        pairs = _evident_pairs(runs, runs.Y - found.solve(runs.Y).series(runs.Z))
        if len(pairs):
            indices = distinct(np.vstack([indices, pairs[limits.allows(pairs)]]))[0]
            found = pursuit(runs, indices, solver)
    if found and runs is not belief.runs:
        found = refitted(found, runs, belief.runs)
    return charged(found, belief.runs)


def _evident_pairs(runs: Runs, residuals: Floats) -> Ints:
    """Return the products of two variables that chance cannot have correlated with residuals."""
    d, scores = runs.Z.shape[1], runs.germ.standardised(runs.Z)
    found = np.zeros((d, d), dtype=bool)
    for residual in residuals.T[:4] * runs.roots:
        sums = (scores.T * residual) @ scores
        found |= sums**2 > 2 * math.log(10 * d * d) * np.mean(residual**2) * (
            scores.T**2 @ scores**2
        )
    first, second = (own[:100] for own in np.nonzero(np.triu(found, 1)))
    pairs = np.zeros((len(first), d), dtype=np.int16)
    pairs[np.arange(len(first)), [first, second]] = 1
    return pairs
