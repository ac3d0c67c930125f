"""The default's test error against OpenTURNS' best, and how well it knows its own error.

OpenTURNS gets every advantage: its settings are searched by their true test error on a first
design, and on each design the best of the four leading ones counts. That search takes most of the
time; with ``--cache FILE`` its errors are kept between runs.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
import peer
from models import MODELS, SEEN, UNSEEN, relative_error
from scipy.stats import gmean

from sfem_learn.estimators import InputSpace, PCERegressor

ROUND_OFF = 1e-20  # smaller errors count as this, on both sides


def ours(model, seed):
    """Return the test error, two estimates as ratios to the true one, and the coverage."""
    (X, y), (X_test, y_test) = model.runs(seed), model.test()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        pce = PCERegressor(model.marginals).fit(X, y)
    predicted, observed = pce.predict(X_test), model.observe(y_test, seed + 1000)
    truth = max(relative_error(predicted, observed), ROUND_OFF)
    _, std = pce.predict(X_test[:4000], return_std=True)
    coverage = np.mean(np.abs(predicted - observed)[:4000] <= 1.96 * std)
    # What a user could do instead: pay for as many runs again, only to validate.
    fresh = InputSpace(model.marginals).fit().sample(len(X), random_state=seed + 2000)
    validation = relative_error(pce.predict(fresh), model.observe(model.function(fresh), seed + 1))
    ratios = [max(estimate, ROUND_OFF) / truth for estimate in (pce.loo_error_, validation)]
    return max(relative_error(predicted, y_test), ROUND_OFF), *ratios, coverage


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--cache", type=Path)
    args = parser.parse_args()
    known = json.loads(args.cache.read_text()) if args.cache and args.cache.exists() else {}

    def theirs(model, seed, setting):
        key = f"{model.name}|{seed}|{tuple(setting)}"
        if key not in known:
            known[key] = peer.test_error(model, seed, setting)
            if args.cache:
                args.cache.write_text(json.dumps(known))
        return max(known[key], ROUND_OFF)

    print("| model | kind | inputs, runs | OpenTURNS | default | times lower | coverage |")
    print("|---|---|---|---|---|---|---|")
    gains, results = {}, {}
    for model in MODELS:
        settings, seeds = peer.best_settings(model, theirs), range(args.seeds)
        rival = gmean([min(theirs(model, seed, one) for one in settings) for seed in seeds])
        own = results[model.name] = np.array([ours(model, seed) for seed in seeds])
        gain = gains[model.name] = rival / gmean(own[:, 0])
        print(
            f"| {model.name} | {model.kind} | {len(model.marginals)}, {model.n} | {rival:.1e} | "
            f"{gmean(own[:, 0]):.1e} | {float(f'{gain:.2g}'):g} | {own[:, 3].mean():.2f} |",
            flush=True,
        )
    for label, models in (("seen", SEEN), ("unseen", UNSEEN), ("all", MODELS)):
        gain = [gains[model.name] for model in models]
        _, estimates, validations, coverage = np.vstack([results[m.name] for m in models]).T
        within = [np.mean(np.abs(np.log(r)) <= np.log(3)) for r in (estimates, validations)]
        print(
            f"\n{label}: {gmean(gain):.1f} times lower (median {np.median(gain):.1f}, least "
            f"{min(gain):.2f}); loo_error_ within a factor 3 in {within[0]:.0%} of "
            f"{len(estimates)} fits, too low in {np.mean(estimates < 1 / 3):.0%} (fresh runs: "
            f"{within[1]:.0%}); ±1.96 std covers {coverage.mean():.1%}, from "
            "{:.0%} to {:.0%} in nine fits of ten".format(*np.quantile(coverage, [0.05, 0.95]))
        )


if __name__ == "__main__":
    main()
