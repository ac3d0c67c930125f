"""The stochastic Galerkin method beside Monte Carlo, and the prior of statFEM.

Each case runs in a process of its own, so that its peak memory is its own.
"""

import multiprocessing
import resource
import time
import warnings

import numpy as np
import skfem
from sklearn.gaussian_process.kernels import RBF, Matern
from threadpoolctl import threadpool_limits

from sfem_learn.distributions import beta, lognormal, normal, uniform
from sfem_learn.estimators import (
    ForwardModel,
    InputSpace,
    KLTransformer,
    StatFEM,
    StochasticGalerkin,
)
from sfem_learn.fe import Poisson
from sfem_learn.inference import wasserstein_gaussians, wasserstein_samples

MARGINALS = {"lognormal, 0.3": lognormal(mean=1, cov=0.3), "Gaussian, 0.1": normal(mean=1, cov=0.1)}


def fitted(estimator):
    start = time.perf_counter()
    estimator.fit()
    return estimator, time.perf_counter() - start, resource.getrusage(0).ru_maxrss / 1e6


def square(n):
    return skfem.MeshTri.init_tensor(*[np.linspace(0, 1, n)] * 2)


def diffusion(n, name):
    mesh = square(n)
    k = KLTransformer(mesh, Matern(0.5, nu=1.5), 10, MARGINALS[name], "centroids")
    return Poisson(mesh, "k"), InputSpace({"k": k}).fit()


def galerkin(name):
    """The reference variance is the expansion's, corrected by runs: its error is then tiny."""
    problem, inputs = diffusion(100, name)
    with threadpool_limits(1):
        chaos, seconds, memory = fitted(StochasticGalerkin(problem, inputs))
        X, model = inputs.sample(2048, "sobol", random_state=1), ForwardModel(problem, inputs)
        model(X[:1])
        start, Y = time.perf_counter(), model(X)
        each = (time.perf_counter() - start) / len(X)
    finer = StochasticGalerkin(problem, inputs, 4).fit()
    reference = finer.variance_ + Y.var(axis=0) - finer.predict(X).var(axis=0)
    size = np.linalg.norm(reference)
    n_runs = np.var((Y - Y.mean(axis=0)) ** 2, axis=0).sum() / (0.01 * size) ** 2
    counts = [StochasticGalerkin(*diffusion(n, name)).fit().n_iter_ for n in (25, 50)]
    return (
        f"| {name} | {seconds:.1f} s | {memory:.2f} GB | {counts[0]}, {counts[1]}, {chaos.n_iter_} "
        f"| {100 * np.linalg.norm(chaos.variance_ - reference) / size:.2g} % "
        f"| {n_runs:,.0f} runs, {n_runs * each:.0f} s | {n_runs * each / seconds:.0f} |"
    )


def bars():
    mesh, lines = skfem.MeshLine(np.linspace(0, 1, 33)), []
    for name, marginal in {
        "uniform": uniform(0.8, 1.2),
        "Beta(5, 5)": beta(5, 5, 0.8, 1.2),
    }.items():
        inputs = InputSpace({"k": KLTransformer(mesh, RBF(0.2), 1 - 1e-9, marginal, "centroids")})
        bar, rng = Poisson(mesh, "k"), np.random.default_rng(0)
        Y = ForwardModel(bar, inputs)(inputs.fit().sample(2**18, "sobol", random_state=0))
        with warnings.catch_warnings(action="ignore"):
            fits = [StatFEM(bar, inputs, order).fit() for order in (1, 2)]
        moments = Y.mean(axis=0), np.cov(Y.T)
        far, near = (wasserstein_gaussians(f.mean_, f.covariance_, *moments) for f in fits)
        cloud = rng.multivariate_normal(fits[0].mean_, fits[0].covariance_, 1000)
        between = wasserstein_samples(cloud, rng.choice(Y, 1000))
        lines.append(
            f"| {name} | {Y[:, 16].mean():.5f}, {Y[:, 16].std():.5f} "
            f"| {fits[0].variance_[16] ** 0.5:.5f}, {far:.4f} "
            f"| {fits[1].variance_[16] ** 0.5:.5f}, {near:.5f} | {far / near:.1f} | {between:.3f} |"
        )
    return "\n".join(lines)


def large_prior():
    mesh = square(224)
    inputs = {
        "k": KLTransformer(mesh, Matern(0.2, nu=1.5), 50, lognormal(mean=1, cov=0.3), "centroids"),
        "f": KLTransformer(mesh, RBF(0.3), 20, normal(mean=1, cov=0.2)),
    }
    fem, seconds, memory = fitted(StatFEM(Poisson(mesh, "k", "f"), InputSpace(inputs).fit()))
    rank, n_nodes = fem.covariance_factor_.shape
    return f"{n_nodes:,} nodes: {seconds:.0f} s, {memory:.2f} GB, rank {rank}"


def apart(work, *arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(pool.apply(work, arguments), flush=True)


if __name__ == "__main__":
    print("| field | time | memory | iterations | error | Monte Carlo for 1 % | times as fast |")
    for name in MARGINALS:
        apart(galerkin, name)
    print("| marginal | Monte Carlo | order 1 | order 2 | times lower | clouds |")
    apart(bars)
    apart(large_prior)
