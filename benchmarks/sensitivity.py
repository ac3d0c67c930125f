"""The runs that Sobol' indices take, beside SALib; how often their intervals cover; and their time.

Arguments choose among "runs", "sampling", "surrogates" and "field". The first needs SALib.
"""

import sys
import time
import warnings

import numpy as np
from joblib import Parallel, delayed
from models import KNOWN, SEEN, UNSEEN

from sfem_learn.estimators import InputSpace, PCERegressor, ShapleyAnalyzer, SobolAnalyzer

TOLERANCE, N_SEEDS = 0.002, 10


def worst_error(first, total, problem):
    return np.abs([first - problem.first_order, total - problem.total_order]).max()


def ours(problem, seed):
    X = InputSpace(problem.inputs).fit().sample(150, random_state=seed)
    sobol = SobolAnalyzer(inputs=problem.inputs).fit(X, problem.model(X))
    return worst_error(sobol.first_order_, sobol.total_order_, problem)


def salib(problem, n, seed):
    """Its cheapest design, without second-order indices."""
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    bounds = [law.support() for law in problem.inputs.values()]
    stated = {"num_vars": len(bounds), "names": list(problem.inputs), "bounds": bounds}
    y = problem.model(sample(stated, n, calc_second_order=False, seed=seed + 1))
    found = analyze(stated, y, calc_second_order=False, num_resamples=2, seed=1)
    return worst_error(found["S1"], found["ST"], problem)


def runs():
    print(
        "| model | ours at 150 runs: median, worst error | SALib's runs: for half the seeds, for "
        "all |"
    )
    for name in ("borehole_uniform", "wing_weight"):
        problem, needed = KNOWN[name], {}
        errors = [ours(problem, seed) for seed in range(N_SEEDS)]
        for n in 2 ** np.arange(6, 18):
            theirs = [salib(problem, int(n), seed) for seed in range(N_SEEDS)]
            for rule in (np.median, np.max):
                if rule(theirs) <= TOLERANCE:
                    needed.setdefault(rule, n * (len(problem.inputs) + 2))
            if len(needed) == 2:
                break
        counts = ", ".join(f"{n:,}" for n in needed.values())
        print(f"| {name} | {np.median(errors):.1e}, {max(errors):.1e} | {counts} |", flush=True)


def covered(interval, truth, slack=1e-8):
    """The slack is the truth's own error."""
    return (interval[:, 0] - slack <= truth) & (truth <= interval[:, 1] + slack)


def sampled(method, name, seed):
    problem = KNOWN[name]
    if method == "Shapley":
        fit = ShapleyAnalyzer(problem.model, problem.inputs, random_state=seed).fit()
        hits = [covered(fit.effects_interval_, problem.shapley)]
    elif method == "rank":
        X = InputSpace(problem.inputs).fit().sample(2000, "mc", random_state=seed)
        fit = SobolAnalyzer(method="rank", random_state=seed).fit(X, problem.model(X))
        return covered(fit.first_order_interval_, problem.first_order)
    else:
        fit = SobolAnalyzer(problem.model, problem.inputs, method=method, random_state=seed).fit()
        hits = []
    hits += [covered(fit.first_order_interval_, problem.first_order)]
    return np.concatenate([*hits, covered(fit.total_order_interval_, problem.total_order)])


def sampling():
    print("| method | models | covered | on the worst model | for the worst index |")
    independent = [name for name, problem in KNOWN.items() if isinstance(problem.inputs, dict)]
    cases = dict.fromkeys(["saltelli", "jansen", "martinez"], independent) | {"rank": list(KNOWN)}
    cases["Shapley"] = [name for name, problem in KNOWN.items() if problem.shapley is not None]
    for method, names in cases.items():
        jobs = [[delayed(sampled)(method, name, seed) for seed in range(100)] for name in names]
        hits = [np.mean(Parallel(n_jobs=2)(own), axis=0) for own in jobs]
        shares = np.concatenate(hits).mean(), min(map(np.mean, hits)), min(map(np.min, hits))
        print(f"| {method} | {len(names)} |", *(f"{100 * s:.1f} % |" for s in shares), flush=True)


def truth_of(model):
    """Return the first-order and total indices, and their half-widths."""
    for problem in KNOWN.values():
        if problem.model is model.function:
            return np.r_[problem.first_order, problem.total_order], 1e-8
    n = 2**18 if len(model.marginals) < 16 else 2**16
    fit = SobolAnalyzer(model.function, model.marginals, n_samples=n, random_state=0).fit()
    ends = np.vstack([fit.first_order_interval_, fit.total_order_interval_])
    return np.r_[fit.first_order_, fit.total_order_], np.ptp(ends, axis=1) / 2


def from_runs(model):
    """Judge the intervals that are at least twice as wide as the truth's own."""
    (truth, doubt), hits = truth_of(model), []
    for seed in range(N_SEEDS):
        with warnings.catch_warnings(action="ignore"):
            fit = SobolAnalyzer(inputs=model.marginals).fit(*model.runs(seed))
        ends = np.vstack([fit.first_order_interval_, fit.total_order_interval_])
        hits.extend(covered(ends, truth)[np.ptp(ends, axis=1) > 4 * doubt])
    return sum(hits), len(hits)


def surrogates():
    print("| model | intervals judged | covered |")
    for models in (SEEN, UNSEEN):
        found = Parallel(n_jobs=2)(delayed(from_runs)(model) for model in models)
        names = [*(model.name for model in models), "all"]
        for name, (hits, n) in zip(names, [*found, np.sum(found, axis=0)], strict=True):
            print(f"| {name} | {n} | {100 * hits / max(n, 1):.0f} % |", flush=True)


def field():
    problem, places = KNOWN["wing_weight"], np.linspace(0, 1, 10_000)
    X = InputSpace(problem.inputs).fit().sample(200, random_state=0)
    Y = problem.model(X)[:, None] * np.cos(places * X[:, 2:3] / 4)
    start, pce = time.perf_counter(), PCERegressor(problem.inputs).fit(X, Y)
    middle, sobol = time.perf_counter(), SobolAnalyzer(pce).fit()
    for kind in ("first", "total", "second"):
        getattr(sobol, f"{kind}_order_interval_")
    share = (time.perf_counter() - middle) / (middle - start)
    print(
        f"10,000 outputs, {pce.coef_.shape[1]} terms: indices and intervals take {share:.2f} of "
        "the fit"
    )


PARTS = {"runs": runs, "sampling": sampling, "surrogates": surrogates, "field": field}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
