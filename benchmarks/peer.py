"""OpenTURNS' expansions, and the search for its best settings."""

import math
from typing import NamedTuple

import numpy as np
import openturns as ot
from models import relative_error
from openturns.experimental import SparseExpansion

from sfem_learn.estimators import InputSpace

ot.Log.Show(ot.Log.NONE)
MOST_TERMS = 2500


class Setting(NamedTuple):
    solver: str  # "OMP" or "LARS" of SparseExpansion, "classic LARS", or "least squares"
    degree: int
    q_norm: float = 1.0
    normal_scores: bool = False  # Hermite polynomials in u for every unbounded input


def twin(marginal):
    mean, std, (low, high) = marginal.mean(), marginal.std(), marginal.support()
    makers = {
        "uniform": lambda: ot.Uniform(low, high),
        "norm": lambda: ot.Normal(mean, std),
        "lognorm": lambda: ot.LogNormalMuSigma(mean, std).getDistribution(),
        "gumbel_r": lambda: ot.GumbelMuSigma(mean, std).getDistribution(),
        "gamma": lambda: ot.GammaMuSigma(mean, std).getDistribution(),
        "weibull_min": lambda: ot.WeibullMinMuSigma(mean, std).getDistribution(),
        "beta": lambda: ot.BetaMuSigma(mean, std, low, high).getDistribution(),
    }
    return makers[marginal.dist.name]()


def enumeration(dimension, degree, q_norm):
    """Return OpenTURNS' order of the terms and their number, or infinity if they are too many."""
    if q_norm == 1:
        return ot.LinearEnumerateFunction(dimension), math.comb(dimension + degree, degree)
    order = ot.HyperbolicAnisotropicEnumerateFunction(dimension, q_norm)
    for size in range(MOST_TERMS + 1):
        if sum(k**q_norm for k in order(size)) > degree**q_norm + 1e-9:
            return order, size
    return order, math.inf


def prepare(marginals, X, y, setting, patience=10, method="QR"):
    """Return an algorithm that is ready to run, and the map of rows that it expects."""
    ot.ResourceMap.SetAsUnsignedInteger("SparseExpansion-ConsecutiveIncreases", patience)
    ot.ResourceMap.SetAsString("LeastSquaresMetaModelSelection-DecompositionMethod", method)
    mapped = np.array([setting.normal_scores and np.isinf(m.support()[1]) for m in marginals])
    laws = [ot.Normal() if flag else twin(m) for m, flag in zip(marginals, mapped, strict=True)]
    space = InputSpace(marginals).fit()

    def rows(X):
        return np.where(mapped, space.transform(X), X) if mapped.any() else X

    order, size = enumeration(len(laws), setting.degree, setting.q_norm)
    basis = ot.OrthogonalProductPolynomialFactory(
        [ot.StandardDistributionPolynomialFactory(law) for law in laws], order
    )
    data = ot.Sample(rows(X)), ot.Sample(y[:, None]), ot.JointDistribution(laws)
    if setting.solver == "least squares":
        return ot.LeastSquaresExpansion(*data, basis, size, method), rows
    if setting.solver == "classic LARS":
        selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        strategies = ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
        return ot.FunctionalChaosAlgorithm(*data, *strategies), rows
    algorithm = SparseExpansion(*data, basis, size, method)
    algorithm.setSelectionMethod(setting.solver)
    return algorithm, rows


def test_error(model, seed, setting):
    (X, y), (X_test, y_test) = model.runs(seed), model.test()
    try:
        algorithm, rows = prepare(model.marginals, X, (y - y.mean()) / y.std(), setting)
        algorithm.run()
    except (RuntimeError, TypeError):  # a singular matrix, or polynomials that it cannot build
        return math.inf
    predicted = np.ravel(algorithm.getResult().getMetaModel()(rows(X_test)))
    return relative_error(y.mean() + y.std() * predicted, y_test)


def best_settings(model, error):
    """Climb the degrees for each solver, q-norm and family on a first design; keep the best."""
    skewed = any(np.isinf(m.support()[1]) and m.dist.name != "norm" for m in model.marginals)
    errors = {}
    for solver in ("least squares", "OMP", "LARS"):
        most = model.n // 1.5 if solver == "least squares" else MOST_TERMS
        for q_norm in (1.0, 0.75, 0.5):
            for scores in (False, True)[: 1 + skewed]:
                climb = []
                for degree in (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20):
                    if enumeration(len(model.marginals), degree, q_norm)[1] > most:
                        break
                    setting = Setting(solver, degree, q_norm, scores)
                    climb.append(errors.setdefault(setting, error(model, 0, setting)))
                    if np.argmin(climb) < len(climb) - 3:
                        break
    # The classic LARS is too slow to climb, so it is tried where the other sparse solvers do best.
    for setting in [s for s in sorted(errors, key=errors.get) if s.solver != "least squares"][:4]:
        classic = setting._replace(solver="classic LARS")
        errors[classic] = error(model, 0, classic)
    return sorted(errors, key=errors.get)[:4]
