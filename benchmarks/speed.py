"""Times and memory, as ratios to OpenTURNS in the same run. Each time is the best of a few."""

import time
import tracemalloc

import numpy as np
import openturns as ot
import peer
from models import MODELS, relative_error
from peer import Setting

from sfem_learn.estimators import InputSpace, PCERegressor

BY_NAME = {model.name: model for model in MODELS}


def timed(function, *args, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*args)
        times.append(time.perf_counter() - start)
    return min(times), result


def peer_fit(model, X, y, setting, method):
    """Time ``run`` alone, with the default patience, which is the fastest."""
    times = []
    for _ in range(1 if method == "SVD" else 3):
        algorithm, _ = peer.prepare(model.marginals, X, y, setting, patience=2, method=method)
        times.append(timed(algorithm.run, repeats=1)[0])
    return min(times), algorithm.getResult()


def compare(label, model, n, setting, **options):
    (X, y), (X_test, y_test) = model.runs(0, n), model.test()
    seconds, pce = timed(PCERegressor(model.marginals, **options).fit, X, y)
    error = relative_error(pce.predict(X_test), y_test)
    print(f"{label}, {model.name}: {seconds:.3f} s, error {error:.1e}")
    for method in ("SVD", "QR", "Cholesky"):
        rival, result = peer_fit(model, X, y, setting, method)
        error = relative_error(np.ravel(result.getMetaModel()(X_test)), y_test)
        print(
            f"    {setting.solver} by {method}: {rival:.3f} s, error {error:.1e}; "
            f"ours is {rival / seconds:.2f} times as fast"
        )


def prediction():
    model, rows = BY_NAME["borehole"], 10**6
    X, y = model.runs(0, 400)
    many = InputSpace(model.marginals).fit().sample(rows, "mc", random_state=0)
    pce = PCERegressor(model.marginals, 3, "ols").fit(X, y)
    function = peer_fit(model, X, y, Setting("least squares", 3), "QR")[1].getMetaModel()
    rival, seconds = timed(function, ot.Sample(many), repeats=1)[0], timed(pce.predict, many)[0]
    print(
        f"predict, {rows:,} rows, {len(pce.coef_)} terms: {seconds:.2f} s against {rival:.1f} s, "
        f"{rival / seconds:.0f} times as fast; {working_memory(pce.predict, many):.0f} MB"
    )
    pce = PCERegressor(model.marginals).fit(X, y)
    print(
        f"    the default's {len(pce.coef_)} terms: {timed(pce.predict, many)[0]:.2f} s; "
        f"{working_memory(pce.predict, many):.0f} MB"
    )


def working_memory(function, *args):
    tracemalloc.start()
    function(*args)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth():
    model = BY_NAME["borehole"]
    for n in (1250, 5000, 10_000, 20_000, 40_000):
        seconds, _ = timed(PCERegressor(model.marginals).fit, *model.runs(0, n), repeats=1)
        print(f"default fit, {n:,} runs: {seconds:.1f} s, {1e3 * seconds / n:.2f} ms a run")


def field():
    model, s = BY_NAME["truss"], np.linspace(0, 1, 10_000)
    X, y = model.runs(0)
    Y = y[:, None] * np.sin(np.pi * s ** (X[:, 4:5] / X[:, 9:]) ** 0.2)
    one, many = (timed(PCERegressor(model.marginals).fit, X, v, repeats=1)[0] for v in (y, Y))
    print(f"default fit, 10,000 outputs: {many:.1f} s, {many / one:.1f} times that of one")


if __name__ == "__main__":
    for name in ("wing weight", "truss"):
        compare("default, 200 runs", BY_NAME[name], 200, Setting("classic LARS", 4))
    for solver, rival in (("lars", "classic LARS"), ("omp", "OMP")):
        label = f"{solver}, 400 runs, 1,287 terms"
        compare(label, BY_NAME["borehole"], 400, Setting(rival, 5), degree=5, solver=solver)
    prediction()
    growth()
    field()
