"""The calls, errors and intervals of the reliability methods, with their default settings.

Arguments choose among the parts "reference", "development", "held-out", "hidden" and "coverage".
"""

import sys
import time
import warnings

import numpy as np
from joblib import Parallel, delayed
from limit_states import DEVELOPMENT, HELD_OUT, problems
from scipy.stats import norm

from sfem_learn.estimators import (
    AdaptiveReliability,
    HybridReliability,
    ImportanceSampling,
    MonteCarlo,
    SubsetSimulation,
)
from sfem_learn.problems import ReliabilityProblem, reliability_problems

# The method, its settings, the seeds of each problem, and the least Pf that it is meant for.
SAMPLERS = {
    "MonteCarlo": (MonteCarlo, {}, 100, 0),
    "MonteCarlo, target_cov=0.1": (MonteCarlo, {"target_cov": 0.1}, 100, 3e-4),
    "ImportanceSampling": (ImportanceSampling, {}, 100, 0),
    "ImportanceSampling, 'form'": (ImportanceSampling, {"proposal": "form"}, 100, 0),
    "SubsetSimulation": (SubsetSimulation, {}, 100, 0),
    "HybridReliability": (HybridReliability, {}, 10, 5e-4),
}


def run(method, settings, problem, seed):
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        fit = method(problem.limit_state, problem.inputs, random_state=seed, **settings).fit()
    covered = fit.pf_interval_[0] <= problem.pf <= fit.pf_interval_[1]
    seconds = time.perf_counter() - start
    return abs(fit.pf_ / problem.pf - 1), fit.n_calls_, covered, fit.converged_, seconds


def runs(method, settings, problem, n_seeds):
    jobs = (delayed(run)(method, settings, problem, seed) for seed in range(n_seeds))
    return np.array(Parallel(n_jobs=2)(jobs), dtype=float).T


def adaptive(chosen):
    print("| problem | variables | Pf | calls | error | worst | converged | covered | seconds |")
    print("|---" * 9 + "|")
    results = []
    for name, problem in chosen.items():
        results.append(runs(AdaptiveReliability, {}, problem, 10))
        error, calls, covered, converged, seconds = results[-1]
        print(
            f"| {name} | {len(problem.inputs)} | {problem.pf:.1e} | {np.median(calls):g} "
            f"| {np.median(error):.1%} | {error.max():.1%} | {converged.sum():.0f} "
            f"| {covered.sum():.0f} | {np.median(seconds):.1f} |".replace("%", " %"),
            flush=True,
        )
    error, calls, covered, converged, seconds = np.transpose(results, (1, 0, 2))
    print(
        f"{np.sum(np.median(error, axis=1) <= 0.1)} of {len(chosen)} within 10 %; median "
        f"{np.median(np.median(calls, axis=1)):g} calls; covered {covered.mean():.1%}; converged "
        f"{converged.mean():.1%}, at worst {error[converged > 0].max():.1%} off; longest "
        f"{seconds.max():.0f} s\n"
    )


def hidden_mode(n, scale, seed):
    """Two planes in separate variables. Near the medians, the second never shows in the values."""
    rng = np.random.default_rng(seed)
    normals = rng.uniform(0.5, 1, (2, n)) * rng.choice([-1, 1], (2, n))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    beta = rng.uniform(3.1, 3.5)

    def g(X):
        return np.minimum(3.5 - X[:, :n] @ normals[0], scale * (beta - X[:, n:] @ normals[1]))

    inputs = {f"x{j}": norm() for j in range(2 * n)}
    return ReliabilityProblem(g, inputs, 1 - norm.cdf(3.5) * norm.cdf(beta), "a hidden mode")


def hidden():
    print("| variables | calls | converged within 10 % | not converged | converged, 30 % off |")
    print("|---" * 5 + "|")
    for n in (1, 2, 3, 5, 10):
        cases = [hidden_mode(n, (3, 30)[seed % 2], seed) for seed in range(100, 120)]
        jobs = (delayed(run)(AdaptiveReliability, {}, case, s) for s, case in enumerate(cases))
        error, calls, _, converged, _ = np.array(Parallel(n_jobs=2)(jobs), dtype=float).T
        counts = converged @ (error <= 0.1), np.sum(1 - converged), converged @ (error > 0.3)
        print(f"| {2 * n}", f"{np.median(calls):g}", *map(int, counts), sep=" | ", end=" |\n")


def coverage():
    print("| method | problems | covered | on its worst problem | converged | calls | error |")
    print("|---" * 7 + "|")
    for label, (method, settings, n_seeds, least) in SAMPLERS.items():
        chosen = {name: p for name, p in reliability_problems().items() if p.pf >= least}
        results = [runs(method, settings, problem, n_seeds) for problem in chosen.values()]
        error, calls, covered, converged, _ = np.transpose(results, (1, 0, 2))
        each = covered.mean(axis=1)
        print(
            f"| {label} | {len(chosen)} | {covered.mean():.1%} | {each.min():.0%}, "
            f"{list(chosen)[each.argmin()]} | {converged.mean():.0%} | {np.median(calls):,.0f} "
            f"| {np.median(error):.1%} |".replace("%", " %"),
            flush=True,
        )


PARTS = {
    "reference": lambda: adaptive(reliability_problems()),
    "development": lambda: adaptive(problems(DEVELOPMENT)),
    "held-out": lambda: adaptive(problems(HELD_OUT)),
    "hidden": hidden,
    "coverage": coverage,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
