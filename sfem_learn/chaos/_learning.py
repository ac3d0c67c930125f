"""Find the kind of prior that the runs support, and how far they overfit it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special
from scipy.stats import qmc

from .._arrays import Floats
from .._threads import one_thread
from ._conditioning import Spread
from ._evidence import Evidence, Learned
from ._features import Features, polynomials, safe_degree, waves
from ._fit import Runs, mean_squares, merit
from ._germ import Germ
from ._posterior import Posterior
from ._prior import covariance

_N_PROBES = 1024


@dataclass(frozen=True, eq=False)
class Belief:
    """A learned prior, all the runs in its germ, and points and weights for means over the law.

    ``optimism`` is how many times too small a plain leave-one-out error is, since the prior was
    learned from the same runs. ``inflation`` is how many times larger the error is over the law.
    """

    runs: Runs
    learned: Learned
    probes: tuple[Floats, Floats]
    optimism: float
    inflation: float
    merit: float


@one_thread()
def learn_prior(rivals: Sequence[Runs], degree: int) -> Belief:
    """Try polynomials in each germ, a response near a product, and waves for unbounded inputs."""
    d = len(rivals[0].germ.variables)
    n = min(len(rivals[0]), int(np.clip(math.sqrt(1e7 / d), 500, 700)))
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
    tables = learned.prior.tables(runs.Z)
    return tables, Posterior(covariance(tables, tables), learned.noise / runs.weights)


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
    seen = evidence.runs
    tables, posterior = _posterior(seen, learned)
    weights = posterior.weights(seen.Y)
    errors = mean_squares(weights / posterior.precisions[:, None], seen.weights)
    typical = np.argsort(errors)[len(errors) // 2]
    a = weights[:, typical]
    # To first order, a prior that adapts to the runs is a fixed one with these directions added.
    # They raise each run's leverage, and so the residual that leaving it out would give.
    tangents = posterior.whitener @ evidence.tangents(learned.x, a, earlier)
    tangents *= math.sqrt((len(a) - 1) / (a @ seen.Y[:, typical] + 1e-300))
    root = linalg.qr(np.vstack([tangents.T, np.eye(len(a))]), mode="r")[0][: len(a)]
    precisions = np.sum(linalg.solve_triangular(root, posterior.whitener, trans="T") ** 2, axis=0)
    honest = np.average((a / precisions) ** 2, weights=seen.weights)
    # Runs beyond those that the prior was learned from are not flattered by it.
    optimism = max(float(honest / (errors[typical] + 1e-300)), 1.0) ** (len(seen) / len(runs))

    Z, shares = _probes(seen.germ)
    far = learned.prior.tables(Z)
    spread = Spread(learned.prior, seen.Z, posterior, learned.noise)
    variance = float(shares @ spread.given(far, covariance(far, tables)))
    inflation = max(variance / np.average(1 / posterior.precisions, weights=seen.weights), 1)
    # Far from the runs, a polynomial's error outgrows what its prior expects.
    rank = merit(errors * optimism * inflation * max(inflation / 100, 1) ** 0.5)
    return Belief(runs, learned, (Z, shares), optimism, inflation, rank)


def _probes(germ: Germ) -> tuple[Floats, Floats]:
    """Return points and weights for means over the law, with more than their share in the tails."""
    U = special.ndtri(qmc.Sobol(len(germ.variables), rng=0).random(_N_PROBES) + 2.0**-31)
    tailed = np.array([not variable.bounded for variable in germ.variables])
    wider = 1 + 0.6 / math.sqrt(max(tailed.sum(), 1))
    weights = np.exp(-(wider**2 - 1) / 2 * (np.sum(U[:, tailed] ** 2, axis=1) - tailed.sum()))
    U[:, tailed] *= wider
    Z = np.column_stack([v.unseen(u) for v, u in zip(germ.variables, U.T, strict=True)])
    return Z, weights / weights.sum()
