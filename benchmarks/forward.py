"""The time of a run: built-in problems beside scikit-fem loops, workers, and the store.

The loop builds its basis and its supports once, and takes the least quadrature that is exact.
Its solver is the fastest of four that gives the same answer to 1e-6.
"""

import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
import skfem
from scipy.sparse import diags_array
from scipy.sparse.linalg import cg, splu, spsolve
from skfem.helpers import ddot, div, dot, grad, sym_grad
from threadpoolctl import threadpool_info, threadpool_limits

from sfem_learn.estimators import ForwardModel
from sfem_learn.fe import Elasticity, Poisson

SOLVERS = {
    "spsolve": spsolve,
    "symmetric LU": lambda A, b: splu(
        A.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    ).solve(b),
    "Jacobi CG": lambda A, b: cg(A, b, rtol=1e-8, M=diags_array(1 / A.diagonal()))[0],
    "dense": lambda A, b: np.linalg.solve(A.toarray(), b),
}


def timed(work, repeats=3):
    seconds = []
    for _ in range(repeats):
        start, result = time.perf_counter(), work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def poisson(mesh):
    basis = skfem.Basis(mesh, mesh.elem(), intorder=1)
    form = skfem.BilinearForm(lambda u, v, w: w.k * dot(grad(u), grad(v)))
    load = skfem.LinearForm(lambda v, w: 1.0 * v).assemble(basis)
    return Poisson(mesh), basis, form, load, basis.get_dofs()


def elasticity(mesh):
    def wall(x):
        return x[0] == 0

    @skfem.BilinearForm
    def form(u, v, w):
        return w.k / 1.3 * (ddot(sym_grad(u), sym_grad(v)) + 0.75 * div(u) * div(v))

    basis = skfem.Basis(mesh, skfem.ElementVector(mesh.elem()), intorder=2 - mesh.affine)
    load = skfem.LinearForm(lambda v, w: -1.0 * v[2]).assemble(basis)
    problem = Elasticity(mesh, fixed={wall: (0, 0, 0)}, body_force=(0, 0, -1))
    return problem, basis, form, load, basis.get_dofs(wall)


def compare(label, case, n_ours, n_theirs):
    problem, basis, form, load, fixed = case
    K = np.random.default_rng(0).lognormal(sigma=0.3, size=(n_ours, basis.mesh.nelements))
    model, free = ForwardModel(problem), basis.complement_dofs(fixed)
    setup = timed(lambda: model(K[:1]), 1)[0]
    ours, found = timed(lambda: model(K))

    def loop(solve):
        U = np.zeros((n_theirs, basis.N))
        for k, u in zip(K, U, strict=False):
            A = form.assemble(basis, k=np.broadcast_to(k[:, None], basis.dx.shape))
            u[free] = solve(A[free][:, free], load[free])
        return U

    theirs = {}
    for name, solve in SOLVERS.items():
        if {"dense": 2000, "spsolve": 20_000}.get(name, np.inf) >= basis.N:
            seconds, U = timed(lambda solve=solve: loop(solve), 3 if basis.N < 20_000 else 1)
            if np.abs(U - found[:n_theirs]).max() < 1e-6 * np.abs(U).max():
                theirs[name] = seconds / n_theirs
    best, each = min(theirs, key=theirs.get), ours / n_ours
    cells = (
        f"{1e3 * each:.3g} ms",
        f"{1e3 * theirs[best]:.3g} ms, {best}",
        f"{theirs[best] / each:.3g}",
    )
    print(f"| {label}", f"{basis.N:,}", *cells, f"{setup:.2g} s |", sep=" | ", flush=True)


def slow(x):
    A = np.random.default_rng(0).standard_normal((1500, 1500))
    value = sum(np.linalg.slogdet(A @ A + x[0])[1] for _ in range(2))
    return value, max(pool["num_threads"] for pool in threadpool_info())


def alone(x):
    with threadpool_limits(1):
        return slow(x)


def workers():
    X, seconds = np.arange(24.0)[:, None], {}
    for n_jobs in (1, 2):
        model = ForwardModel(slow, vectorized=False, n_jobs=n_jobs)
        seconds[n_jobs], y = timed(lambda model=model: model(X), 2)
    # A bare pool shows what two cores of this processor can give at all.
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        threads = max(threads for _, threads in pool.map(alone, X[:2], 1))
        bare = timed(lambda: pool.map(alone, X, 1), 2)[0]
    print(
        f"n_jobs=2: {seconds[1] / seconds[2]:.2f} times as fast, {y[:, 1].max():g} BLAS thread "
        f"each; a bare pool, {seconds[1] / bare:.2f} with {threads}"
    )


def store():
    X = np.random.default_rng(0).standard_normal((101_000, 10))
    with tempfile.TemporaryDirectory() as folder:
        model = ForwardModel(lambda X: X[:, 0], store=Path(folder, "runs.sqlite"))
        for start, stop in ((0, 1000), (1000, 100_000), (100_000, 101_000)):
            seconds = timed(lambda rows=X[start:stop]: model(rows), 1)[0]
            print(
                f"store, runs {start:,} to {stop:,}: {1e3 * seconds / (stop - start):.2f} ms each"
            )
        print(f"found again: {timed(lambda: model(X[:1000]))[0]:.3f} ms each")


if __name__ == "__main__":
    print(
        "| problem | unknowns | a run | scikit-fem | times as fast | first run |\n"
        + "|---" * 6
        + "|"
    )
    with threadpool_limits(1):
        compare("Poisson, 1-D", poisson(skfem.MeshLine().refined(5)), 20_000, 200)
        compare("Poisson, triangles", poisson(skfem.MeshTri().refined(5)), 500, 50)
        compare("Poisson, triangles", poisson(skfem.MeshTri().refined(7)), 20, 5)
        for kind, name in ((skfem.MeshHex, "hexahedra"), (skfem.MeshTet, "tetrahedra")):
            for shape, sides in (("cube", (21, 21, 21)), ("bar", (82, 10, 10))):
                mesh = kind.init_tensor(*(np.arange(n + 1.0) for n in sides))
                compare(f"elastic {shape}, {name}", elasticity(mesh), 3, 1)
        workers()
        store()
