"""Orthogonal matching pursuit, stopped by cross-validation.

The leave-one-out formula takes the terms as given, so it flatters terms that were picked for
fitting those very runs. Here every fold picks its own terms, without seeing its test runs.
"""

import numpy as np
from scipy import linalg

from .._arrays import Floats, Ints
from ._least_squares import EXACT, Solution, merit

MAX_TERMS = 500
_N_FOLDS = 10
_N_GUIDES = 8
_MAX_STORED = 50_000_000  # entries of the orthogonal factors: 400 MB


def matching_pursuit(basis: Floats, Y: Floats) -> Solution:
    """Fit a few of the ``(n_terms, n)`` terms to standardised outputs, which share them.

    The first term, the constant, is always kept.
    """
    n_terms, n = basis.shape
    fold = np.random.default_rng(0).permutation(n) % _N_FOLDS  # runs often come sorted
    n_folds = min(n, _N_FOLDS)
    training = 1.0 * (fold != np.arange(n_folds + 1)[:, None])  # the last path sees every run
    longest = min(n_terms, int(training[0].sum()), MAX_TERMS)
    longest = min(longest, max(_MAX_STORED // training.size, 2))
    paths = Paths(basis, Y, training, longest)

    held_out = Y.copy()
    best_merit, best_length = np.inf, 1
    best_errors, best_inflation = np.full(Y.shape[1], np.nan), 1.0
    for length in range(1, longest + 1):
        vectors = paths.extend()
        held_out -= vectors[fold, np.arange(n), None] * ((vectors * training) @ Y)[fold]
        errors = np.mean(held_out**2, axis=0)
        current = merit(errors, paths.inflation)
        if current < best_merit - 1e-6:
            best_merit, best_length = current, length
            best_errors, best_inflation = errors, paths.inflation
        if errors.max() <= EXACT or length > best_length + max(20, best_length // 2):
            break

    terms = np.sort(paths.terms(best_length))
    norms = np.linalg.norm(basis[terms], axis=1)
    coefficients = linalg.lstsq(basis[terms].T / norms, Y)[0] / norms[:, None]
    return Solution(terms, coefficients, best_errors, best_inflation)


class Paths:
    """Greedy paths on several subsets of the runs, advanced together by matrix products.

    Each path's vectors are orthonormal on its training runs, and extend to the other runs as
    the same polynomials, which gives its predictions there.
    """

    def __init__(self, basis: Floats, Y: Floats, training: Floats, longest: int) -> None:
        self.basis, self.training, self.length = basis, training, 0
        self.vectors = np.zeros((len(training), longest, basis.shape[1]))
        self.chosen = np.full((len(training), longest), -1)
        # The last path's vectors in terms of the polynomials that it chose, and their size.
        self.mixtures, self.inflation = np.eye(longest), 1.0
        if Y.shape[1] > _N_GUIDES:
            # A few random mixtures rank the terms much as all the outputs would.
            Y = Y @ np.random.default_rng(0).standard_normal((Y.shape[1], _N_GUIDES))
        self.residuals = Y.T * training[:, None]
        self.energy = np.sum(self.residuals**2, axis=(1, 2))
        squares = training @ (basis**2).T
        usable = squares > 1e-22 * basis.shape[1]
        self.weights = np.divide(1, squares, out=np.zeros_like(squares), where=usable)

    def extend(self) -> Floats:
        """Add to each path the term most like its residual; return the new ``(paths, n)`` vectors.

        A path that is exact, or whose pick depends on its earlier terms, gains a zero vector.
        """
        paths, n = np.arange(len(self.training)), self.basis.shape[1]
        picks, wanted = np.zeros(len(paths), dtype=int), np.ones(len(paths), dtype=bool)
        if self.length:
            products = self.residuals.reshape(-1, n) @ self.basis.T
            scores = np.sum(products.reshape(len(paths), -1, len(self.basis)) ** 2, axis=1)
            scores *= self.weights
            picks = scores.argmax(axis=1)
            unfinished = np.sum(self.residuals**2, axis=(1, 2)) > EXACT / 100 * self.energy
            wanted = unfinished & (scores[paths, picks] > 0)
        new, earlier = self.basis[picks], self.vectors[:, : self.length]
        mixture = self.mixtures[self.length]
        for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality
            overlaps = earlier @ (new * self.training)[:, :, None]
            new = new - (overlaps.transpose(0, 2, 1) @ earlier)[:, 0]
            mixture -= overlaps[-1, :, 0] @ self.mixtures[: self.length]
        squares = np.sum(new**2 * self.training, axis=1)
        wanted &= squares * self.weights[paths, picks] > 1e-18
        scales = wanted / np.sqrt(np.where(wanted, squares, 1))
        new *= scales[:, None]
        mixture *= scales[-1]
        self.inflation += mixture @ mixture

        self.residuals -= (self.residuals @ new[:, :, None]) * (new * self.training)[:, None]
        self.weights[paths, picks] = 0
        self.vectors[:, self.length], self.chosen[wanted, self.length] = new, picks[wanted]
        self.length += 1
        return new

    def terms(self, length: int) -> Ints:
        """Return what the last path took in its first steps."""
        chosen = self.chosen[-1, :length]
        return chosen[chosen >= 0]
