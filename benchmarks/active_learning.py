"""The time of active learning, beside OpenTURNS' on the same problems and cheap limit states.

OpenTURNS works in standard normal space, as we do. Of its settings, the one that counts
is the fastest to come within 10 % on a first seed, or failing that the most accurate.
"""

import itertools
import multiprocessing
import time

import numpy as np
import openturns as ot
from openturns.experimental import ActiveLearningReliabilityAlgorithm, ActiveLearningUFunction

from sfem_learn.estimators import AdaptiveReliability, InputSpace
from sfem_learn.problems import reliability_problems

ot.Log.Show(ot.Log.NONE)
NAMES = ["truss23_12cm", "oscillator", "four_branch_k7"]
SIMULATIONS = ["Monte Carlo", "subset", "cross-entropy"]
TRENDS = ["Constant", "Linear"]
N_SEEDS, PATIENCE = 3, 60  # seconds, after which a run of OpenTURNS is ended


def simulation(kind, event, pf):
    if kind == "Monte Carlo":
        algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
        size = int(100 / pf)  # it is told the answer, for a coefficient of variation of 10 %
    elif kind == "subset":
        algorithm, size = ot.SubsetSampling(event), 3000
    else:
        algorithm, size = ot.StandardSpaceCrossEntropyImportanceSampling(event, 0.2), 1500
    algorithm.setBlockSize(size)
    algorithm.setMaximumOuterSampling(1)
    return algorithm


def theirs(name, kind, trend, seed):
    problem = reliability_problems()[name]
    inputs, d = InputSpace(problem.inputs).fit(), len(problem.inputs)
    g = ot.PythonFunction(
        d, 1, func_sample=lambda U: problem.limit_state(inputs.inverse_transform(U))[:, None]
    )
    law = ot.Normal(d)
    event = ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(law)), ot.Less(), 0)
    ot.RandomGenerator.SetSeed(seed)
    start = time.perf_counter()
    design = ot.LHSExperiment(ot.Normal([0] * d, [2] * d), max(12, 2 * d)).generate()
    basis = getattr(ot, f"{trend}BasisFactory")(d).build()
    fitter = ot.GaussianProcessFitter(design, g(design), ot.MaternModel([3] * d, 2.5), basis)
    algorithm = ActiveLearningReliabilityAlgorithm(
        fitter, simulation(kind, event, problem.pf), ActiveLearningUFunction(0, 2)
    )
    # This rule stops sooner than that of the U function. Its threshold is the whole width.
    algorithm.setConvergenceCriterion(algorithm.PROBABILITY_UNCERTAINTY)
    algorithm.setConvergenceCriterionThreshold(0.2)
    algorithm.run()
    pf = algorithm.getResult().getProbabilityEstimate()
    return time.perf_counter() - start, abs(pf / problem.pf - 1), g.getEvaluationCallsNumber()


def patiently(name, setting, seed):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(theirs, (name, *setting, seed)).get(PATIENCE + 3)
        except (multiprocessing.TimeoutError, RuntimeError, TypeError):
            return PATIENCE, np.inf, np.inf


def ours(problem, seed):
    start = time.perf_counter()
    fit = AdaptiveReliability(problem.limit_state, problem.inputs, random_state=seed).fit()
    return time.perf_counter() - start, abs(fit.pf_ / problem.pf - 1), fit.n_calls_


def best_of_theirs(name):
    found = {s: patiently(name, s, 0) for s in itertools.product(SIMULATIONS, TRENDS)}
    best = min(found, key=lambda setting: (max(found[setting][1], 0.1), found[setting][0]))
    others = [patiently(name, best, seed) for seed in range(1, N_SEEDS)]
    return ", ".join(best), np.median([found[best], *others], axis=0)


if __name__ == "__main__":
    print("| problem | ours: seconds, error, calls | OpenTURNS | times as fast | its setting |")
    print("|---" * 5 + "|")
    for name in NAMES:
        problem = reliability_problems()[name]
        own = np.median([ours(problem, seed) for seed in range(N_SEEDS)], axis=0)
        setting, peer = best_of_theirs(name)
        cells = [f"{seconds:.1f}, {100 * error:.1f} %, {n:g}" for seconds, error, n in (own, peer)]
        print(f"| {name} | {' | '.join(cells)} | {peer[0] / own[0]:.1f} | {setting} |", flush=True)
