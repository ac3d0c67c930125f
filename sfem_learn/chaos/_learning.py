"""Find the kind of prior that the runs support, and how far they overfit it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special
from scipy.stats import qmc

from .._arrays import Floats
from .._threads import one_thread
from ._conditioning import MAX_EXACT, Exact, Spread
from ._evidence import Evidence, Learned
from ._features import Features, polynomials, safe_degree, waves
from ._fit import Runs, mean_squares, merit
from ._germ import Germ
from ._posterior import Posterior
from ._prior import covariance

_N_PROBES = 1024
_N_FOLDS = 4


@dataclass(frozen=True, eq=False)
class Belief:
    """A learned prior, all the runs in its germ, and points and weights for means over the law.

    ``optimism`` is how many times too small a plain leave-one-out error is, since the prior was
    learned from the same runs. ``inflation`` is how many times larger the error is over the law.
    Unless the noise is ``settled``, it is still to be tuned on all the runs.
    """

    runs: Runs
    learned: Learned
    probes: tuple[Floats, Floats]
    optimism: float
    inflation: float
    merit: float
    settled: bool


@one_thread()
def learn_prior(rivals: Sequence[Runs], degree: int) -> Belief:
    """Learn a prior of polynomials up to this degree in each variable, from runs in some germs."""
    belief, (n, d) = _best_kind(rivals, degree), rivals[0].Z.shape
    if n >= min(3 * d, MAX_EXACT):
        return belief
    # So few runs can be fitted by switching on the wrong inputs, which no local correction shows.
    if n >= 2 * _N_FOLDS:
        optimism = max(
            _unflattered(belief, rivals, degree) / _left_out(belief.runs, belief.learned)[1],
            belief.optimism,
        )
        belief = replace(
            belief, optimism=optimism, merit=belief.merit + math.log(optimism / belief.optimism)
        )
    evidence = Evidence(
        belief.runs.head(_learning_size(belief.runs)),
        _polynomials(belief.runs.germ, degree),
        tied=True,
    )
    alike = _judged(belief.runs, evidence, evidence.learn(None, 20), None)
    return min(alike, belief, key=lambda found: found.merit)


def _unflattered(belief: Belief, rivals: Sequence[Runs], degree: int) -> float:
    """Return the leave-one-out error, with each run judged by a prior that never saw it."""
    if len(belief.runs) > (seen := _learning_size(belief.runs)) + 100:
        return math.exp(
            merit(
                mean_squares(
                    _left_out(belief.runs, belief.learned)[0][seen:], belief.runs.shares[seen:]
                )
            )
        )
    fold, residuals = np.arange(len(rivals[0])) % _N_FOLDS, np.empty(rivals[0].Y.shape)
    for k in range(_N_FOLDS):
        found = _best_kind([runs.only(fold != k) for runs in rivals], degree)
        whole = next(runs for runs in rivals if runs.germ is found.runs.germ)
        residuals[fold == k] = _left_out(whole, found.learned)[0][fold == k]
    return math.exp(merit(mean_squares(residuals, rivals[0].shares)))


def _left_out(runs: Runs, learned: Learned) -> tuple[Floats, float]:
    """Return the residuals of runs left out, and their error."""
    posterior = _posterior(runs, learned)[1]
    residuals = posterior.weights(runs.Y) / posterior.precisions[:, None]
    return residuals, math.exp(merit(mean_squares(residuals, runs.shares)))


def _best_kind(rivals: Sequence[Runs], degree: int) -> Belief:
    """Try polynomials in each germ, a response near a product, and waves for unbounded inputs."""
    d, n = len(rivals[0].germ.variables), _learning_size(rivals[0])
    steps = int(np.clip(7e6 / (d * n**2), 18, 60))  # more where they are cheap
    runs, earlier = rivals[0], None
    evidence = Evidence(runs.head(n), _polynomials(runs.germ, degree))
    first = learned = _from_scratch(evidence, steps)
    for rival in rivals[1:]:
        other = Evidence(rival.head(n), _polynomials(rival.germ, degree))
        found = other.learn(first.x, 2 * steps // 3)
        if found.loss < learned.loss:
            runs, evidence, learned = rival, other, found

    if (directions := _directions(evidence.runs, learned)) is not None:
        other = Evidence(evidence.runs, evidence.features, directions)
        found = other.learn(other.lowered(learned.x), steps)
        # The directions came from these runs, so a small gain is no evidence.
        if found.loss < learned.loss - 0.2 * n:
            earlier, evidence, learned = learned.prior.variances, other, found
    belief = _judged(runs, evidence, learned, earlier)

    # Waves only improve on a fit that is poor, or loose in the tails.
    if belief.merit < math.log(1e-5 if d <= 20 else 1e-2) and belief.inflation < 100:
        return belief
    features = list(_with_waves(first.prior.features))
    if any(feature.frequencies is not None for feature in features):
        evidence = Evidence(rivals[0].head(n), features)
        rough = _judged(rivals[0], evidence, _from_scratch(evidence, steps), None)
        if rough.merit < belief.merit:
            return rough
    return belief


def _learning_size(runs: Runs) -> int:
    """Return how many of the runs a prior is learned from. A step costs ``d n² + n³``."""
    return min(len(runs), int(np.clip(math.sqrt(1e7 / runs.Z.shape[1]), 500, 700)))


def _from_scratch(evidence: Evidence, steps: int) -> Learned:
    """Go most of the way on part of the runs, where each step is cheaper."""
    if (n := len(evidence.runs)) < 150:
        return evidence.learn(None, 5 * steps // 3)
    coarse = Evidence(evidence.runs.head(3 * n // 5), evidence.features)
    return evidence.learn(coarse.learn(None, 2 * steps + 10).x, steps)


def _polynomials(germ: Germ, degree: int) -> list[Features]:
    return [
        polynomials(v, safe_degree(v, degree) if germ.of_data else degree, degree)
        for v in germ.variables
    ]


def _with_waves(features: Sequence[Features]) -> Iterator[Features]:
    for own in features:
        degree = len(own.start)
        yield own if own.variable.bounded or degree <= 2 else waves(own.variable, degree)


def _posterior(runs: Runs, learned: Learned) -> tuple[list[Floats], Posterior]:
    exact = Exact(runs, learned.prior, learned.noise, tuned=False)
    return exact.tables, exact.posterior


def _directions(runs: Runs, learned: Learned) -> list[Floats] | None:
    """Return the main effects, times the factor with which their products best give the pairs."""
    tables, posterior = _posterior(runs, learned)
    weights = posterior.weights(runs.Y) * np.prod([table[0] for table in tables], axis=0)[:, None]
    ratios = [
        np.sqrt(variances)[:, None] * table[1:] / table[0]
        for variances, table in zip(learned.prior.variances, tables, strict=True)
    ]
    mains = [ratio @ weights for ratio in ratios]
    parts = np.array([ratio.T @ main for ratio, main in zip(ratios, mains, strict=True)])
    sizes = np.array([np.sum(main**2, axis=0) for main in mains])
    pairs = sizes.sum(axis=0) ** 2 - np.sum(sizes**2, axis=0)
    if not np.all(pairs > 1e-12):
        return None
    factors = np.sum((parts.sum(axis=0) ** 2 - np.sum(parts**2, axis=0)) * weights, axis=0) / pairs
    return [np.median(main * factors, axis=1) for main in mains]


def _judged(
    runs: Runs, evidence: Evidence, learned: Learned, earlier: Sequence[Floats] | None
) -> Belief:
    seen, settled = evidence.runs, len(evidence.runs) == len(runs)
    if (error := _left_out(seen, learned)[1]) > 0.1:
        # If most runs lie on a plane, the likelihood may favour passing through the few others.
        for noise in np.logspace(-12, 2, 8):
            if (
                noise > learned.noise
                and (other := _left_out(seen, replace(learned, noise=noise))[1]) < error / 1.5
            ):
                learned, error, settled = replace(learned, noise=noise), other, True
    tables, posterior = _posterior(seen, learned)
    weights = posterior.weights(seen.Y)
    errors = mean_squares(weights / posterior.precisions[:, None], seen.shares)
    typical = np.argsort(errors)[len(errors) // 2]
    a = weights[:, typical]
    # To first order, a prior that adapts to the runs is a fixed one with these directions added.
    # They raise each run's leverage, and so the residual that leaving it out would give.
    tangents = posterior.whitener @ evidence.tangents(learned.x, a, earlier)
    tangents *= math.sqrt((len(a) - 1) / (a @ seen.Y[:, typical] + 1e-300))
    root = linalg.qr(np.vstack([tangents.T, np.eye(len(a))]), mode="r")[0][: len(a)]
    precisions = np.sum(linalg.solve_triangular(root, posterior.whitener, trans="T") ** 2, axis=0)
    honest = np.average((a / precisions) ** 2, weights=seen.shares)
    # Runs beyond those that the prior was learned from are not flattered by it.
    optimism = max(float(honest / (errors[typical] + 1e-300)), 1.0) ** (len(seen) / len(runs))

    Z, shares = _probes(seen.germ)
    far = learned.prior.tables(Z)
    spread = Spread(learned.prior, seen.Z, posterior, learned.noise)
    variance = float(shares @ spread.given(far, covariance(far, tables)))
    inflation = max(variance / np.average(1 / posterior.precisions, weights=seen.shares), 1)
    # Far from the runs, a polynomial's error outgrows what its prior expects.
    rank = merit(errors * optimism * inflation * max(inflation / 100, 1) ** 0.5)
    return Belief(runs, learned, (Z, shares), optimism, inflation, rank, settled)


def _probes(germ: Germ) -> tuple[Floats, Floats]:
    """Return points and weights for means over the law, with more than their share in the tails."""
    U = special.ndtri(qmc.Sobol(len(germ.variables), rng=0).random(_N_PROBES) + 2.0**-31)
    tailed = np.array([not variable.bounded for variable in germ.variables])
    wider = 1 + 0.6 / math.sqrt(max(tailed.sum(), 1))
    weights = np.exp(-(wider**2 - 1) / 2 * (np.sum(U[:, tailed] ** 2, axis=1) - tailed.sum()))
    U[:, tailed] *= wider
    Z = np.column_stack([v.unseen(u) for v, u in zip(germ.variables, U.T, strict=True)])
    return Z, weights / weights.sum()
