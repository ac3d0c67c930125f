"""Fit an expansion to runs, choosing the solver and the degree where the user did not."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from tqdm import trange

from .._arrays import Floats, Ints, constant_columns
from ._expansion import Basis, Expansion
from ._germ import Germ
from ._indices import count_terms, multi_indices
from ._least_squares import EXACT, Solution, least_squares, merit
from ._pursuit import matching_pursuit

SOLVERS = ("auto", "ols", "omp")
MAX_DEGREE = 100
MAX_ENTRIES = 100_000_000  # terms times runs: 800 MB
SEARCH_DEGREE = 20
_SEARCH_TERMS = 12_000
_SEARCH_ENTRIES = 10_000_000
# Odd and even responses gain nothing from every other degree, and some start at the third.
_PATIENCE = 3
_WORTHWHILE = 0.05  # the relative gain that justifies a higher degree


@dataclass(frozen=True, eq=False)
class Regression:
    """An expansion, how it was found, and each output's error relative to its variance."""

    expansion: Expansion
    errors: Floats
    inflation: float
    degree: int
    solver: str


@dataclass(frozen=True, eq=False)
class _Candidate:
    indices: Ints
    solution: Solution
    merit: float
    degree: int
    solver: str


def regress(
    germ: Germ, Z: Floats, Y: Floats, degree: int | None, solver: str, q_norm: float, verbose: bool
) -> Regression:
    """Fit ``(n, n_outputs)`` outputs at the germ's values ``Z``. A degree of None is searched."""
    if degree is not None:
        _check_size(germ, len(Z), degree, q_norm, solver)
    varying = ~constant_columns(Y)
    coefficients, errors = Y[:1].copy(), np.zeros(Y.shape[1])
    if not varying.any():
        constant = Expansion(germ, multi_indices(germ.max_degrees, 0, 1), coefficients)
        return Regression(constant, errors, 1.0, degree or 0, "ols" if solver == "auto" else solver)

    centre, scale = Y[:, varying].mean(axis=0), Y[:, varying].std(axis=0)
    standard = (Y[:, varying] - centre) / scale
    if degree is None:
        best = _search(germ, Z, standard, solver, q_norm, verbose)
    else:
        found = list(_candidates(germ, Z, standard, degree, solver, q_norm))
        if not found:
            raise ValueError(
                f"The runs do not determine every term of degree {degree}: some repeat, or an "
                "input takes too few distinct values. Lower degree, or use solver='omp'."
            )
        best = min(found, key=lambda candidate: candidate.merit)
    coefficients = np.pad(coefficients, ((0, len(best.indices) - 1), (0, 0)))
    coefficients[:, varying] = best.solution.coefficients * scale
    coefficients[0, varying] += centre
    errors[varying] = best.solution.errors
    expansion = Expansion(germ, best.indices, coefficients)
    return Regression(expansion, errors, best.solution.inflation, best.degree, best.solver)


def distinct_runs(X: Floats, Y: Floats) -> Ints:
    """Return the rows that are no copy of an earlier one: a copy would vouch for its original."""
    first: dict[bytes, int] = {}
    for row, (x, y) in enumerate(zip(X, Y, strict=True)):
        first.setdefault(hashlib.blake2b(x.tobytes() + y.tobytes()).digest(), row)
    return np.array(list(first.values()))


def _check_size(germ: Germ, n: int, degree: int, q_norm: float, solver: str) -> None:
    stop = math.inf if q_norm == 1 else MAX_ENTRIES / n
    n_terms, rows = count_terms(germ.max_degrees, degree, q_norm, stop), max(n, len(germ.families))
    size = (
        f"degree = {degree} in {len(germ.families)} variables has "
        f"{'at least ' * (n_terms > stop)}{n_terms:,} terms"
    )
    if n_terms * rows > MAX_ENTRIES:
        raise ValueError(
            f"{size}, which would take {8e-9 * n_terms * rows:,.1f} GB with {n} runs; the limit is "
            f"{8e-9 * MAX_ENTRIES:.1f} GB. Lower degree or q_norm, or use degree='auto'."
        )
    if solver == "ols" and n_terms > n:
        raise ValueError(
            f"{size}, more than least squares can fit to {n} samples. Add runs (twice the terms "
            "is usual), lower degree, or use solver='omp'."
        )


def _search(
    germ: Germ, Z: Floats, Y: Floats, solver: str, q_norm: float, verbose: bool
) -> _Candidate:
    """Raise the degree until that has stopped paying, or the basis is too large."""
    best = next(_candidates(germ, Z, Y, 0, solver, q_norm))
    _check_size(germ, len(Z), 1, q_norm, "auto")
    most = len(Z) - 1 if solver == "ols" else min(_SEARCH_TERMS, _SEARCH_ENTRIES // len(Z))
    for degree in trange(1, SEARCH_DEGREE + 1, desc="degree", disable=not verbose, leave=False):
        if best.solution.errors.max() <= EXACT or degree > max(best.degree, 1) + _PATIENCE:
            break
        n_terms = count_terms(germ.max_degrees, degree, q_norm, most)
        if n_terms * len(Z) > MAX_ENTRIES or (degree > 1 and n_terms > most):
            break
        found = _candidates(germ, Z, Y, degree, solver, q_norm)
        rival = min(found, key=lambda candidate: candidate.merit, default=best)
        if rival.merit < best.merit - _WORTHWHILE:
            best = rival
    return best


def _candidates(
    germ: Germ, Z: Floats, Y: Floats, degree: int, solver: str, q_norm: float
) -> Iterator[_Candidate]:
    indices = multi_indices(germ.max_degrees, degree, q_norm)
    with np.errstate(over="ignore", invalid="ignore"):
        basis = Basis(germ.families, indices)(Z)
    if not np.abs(basis).max() < 1e150:
        return
    n_terms, n = basis.shape
    dense = None if solver == "omp" else least_squares(basis, Y)
    if dense is not None:
        # With few runs to spare the leave-one-out error is itself noisy, and could win by luck.
        caution = math.log(n / (n - n_terms)) if n > n_terms else math.inf
        yield _Candidate(
            indices, dense, merit(dense.errors, dense.inflation) + caution, degree, "ols"
        )
    # With this many runs for each term, dropping terms gains next to nothing.
    if solver == "omp" or (solver == "auto" and (dense is None or n < 20 * n_terms)):
        sparse = matching_pursuit(basis, Y)
        yield _Candidate(
            indices[sparse.terms], sparse, merit(sparse.errors, sparse.inflation), degree, "omp"
        )
