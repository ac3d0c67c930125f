"""Kinks and jumps in two inputs: elements, elements with chosen runs, and one expansion."""

import numpy as np
from models import relative_error

from sfem_learn.distributions import normal, uniform
from sfem_learn.estimators import InputSpace, MultiElementPCERegressor, PCERegressor

N_RUNS, SEEDS = 1024, range(5)
UNIFORM, NORMAL = (InputSpace([m] * 2).fit() for m in (uniform(0, 1), normal(mean=0.5, std=0.2)))


def parallel(X, kink, jump):
    a, b = X.T
    return np.sin(2 * a + b) + 3 * np.maximum(a - kink, 0) * (1 + b) + (b > jump) * (1 + a**2)


def oblique(X, place, slope):
    return np.abs(X[:, 0] - place + 2 * slope * (X[:, 1] - 0.5)) + X[:, 0] ** 2


def measure(inputs, response, seed):
    places = np.random.default_rng(seed).uniform(0.2, 0.8, 2)

    def model(X):
        return response(X, *places)

    X, few = (inputs.sample(n, random_state=seed) for n in (N_RUNS, N_RUNS // 4))
    chosen = MultiElementPCERegressor(inputs).fit(few, model(few))
    y = model(test := inputs.sample(2**18, "sobol", seed))
    for fit in (
        MultiElementPCERegressor(inputs).fit(X, model(X)),
        chosen.refine(model, N_RUNS - len(few), random_state=seed),
        PCERegressor(inputs).fit(X, model(X)),
    ):
        predicted = fit.predict(test)
        most = np.quantile(np.abs(predicted - y), 0.95) / np.ptp(y)
        yield most, abs(fit.variance_ / y.var() - 1), relative_error(predicted, y)


if __name__ == "__main__":
    print(f"The worst of {len(SEEDS)} seeds, with {N_RUNS} runs.\n")
    print("| response | fit | 95 % of the errors, over the range | variance off by | test error |")
    print("|---|---|---|---|---|")
    for name, inputs, response in (
        ("kink and jump along the axes", UNIFORM, parallel),
        ("the same, normal inputs", NORMAL, parallel),
        ("oblique kink", UNIFORM, oblique),
    ):
        worst = np.max([list(measure(inputs, response, seed)) for seed in SEEDS], axis=0)
        for fit, row in zip(("elements", "elements, refined", "one expansion"), worst, strict=True):
            print(f"| {name} | {fit} | " + " | ".join(f"{x:.1e}" for x in row) + " |", flush=True)
