"""Prepare runs for a solver: merge copies, and standardise the outputs."""

import hashlib

import numpy as np

from .._arrays import Floats, Ints, constant_columns

_N_GUIDES = 32


def distinct_runs(X: Floats, Y: Floats) -> list[list[int]]:
    """Group the rows that are copies of one run, in an order that only their values decide."""
    copies: dict[bytes, list[int]] = {}
    for row, (x, y) in enumerate(zip(X, Y, strict=True)):
        copies.setdefault(hashlib.blake2b(x.tobytes() + y.tobytes()).digest(), []).append(row)
    return [copies[digest] for digest in sorted(copies)]


def merged_runs(X: Floats, Y: Floats, weights: Floats) -> tuple[Ints, Floats]:
    """Return the distinct runs of positive weight, and their weights, scaled to mean 1.

    Copies become one run, or each would vouch for the other when left out. The order is random
    but fixed by the values, so no result depends on the order in which the runs were given.
    """
    groups = [group for group in distinct_runs(X, Y) if weights[group].any()]
    rows = np.array([group[0] for group in groups])
    order = np.lexsort(np.hstack([X[rows, :20], Y[rows, :1]]).T[::-1])
    order = order[np.random.default_rng(0).permutation(len(rows))]
    totals = np.array([weights[groups[k]].sum() for k in order])
    return rows[order], totals / totals.mean()


class Standardised:
    """``Y`` holds the outputs that vary, less their ``centre`` and over their ``scale``."""

    def __init__(self, Y: Floats, weights: Floats) -> None:
        shares, constant = weights / weights.sum(), constant_columns(Y)
        self.varying, self.centre = np.flatnonzero(~constant), np.where(constant, Y[0], shares @ Y)
        self.Y = Y[:, self.varying] - self.centre[self.varying]
        size = np.abs(self.Y).max(axis=0)  # first, so that squares neither overflow nor vanish
        self.Y /= size
        spread = np.sqrt(np.einsum("n,no,no->o", shares, self.Y, self.Y))
        self.Y /= spread
        self.scale = np.zeros(Y.shape[1])
        self.scale[self.varying] = size * spread


def guides(Y: Floats) -> Floats:
    """Return the outputs on which terms and priors are chosen: all of a few, or a sample."""
    return Y[:, np.sort(np.random.default_rng(0).permutation(Y.shape[1])[:_N_GUIDES])]
