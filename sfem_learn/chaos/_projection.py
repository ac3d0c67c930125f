"""Coefficients from runs on a quadrature design, which is recognised from the runs themselves."""

import math
from itertools import count

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Floats, Ints
from ._basis import Basis
from ._fit import EXACT, MAX_ENTRIES, Solution, even_spread
from ._germ import Germ
from ._grids import Grid, Lookup, Rules, design_grid, size_limit
from ._indices import graded_order
from ._regression import Regression
from ._runs import Standardised, distinct_runs
from ._search import Settings
from ._series import Series

_SAME_NODE = 1e-4  # in standard deviations
_ROUNDED = 1e-3  # how far a file of six digits may move a node
_MAX_AMPLIFICATION = 1e4  # of an error's variance, by one variable's rule


def project(
    germ: Germ, X: Floats, Y: Floats, weights: Floats | None, settings: Settings
) -> Regression:
    """Use the grid that ``X`` forms, in any order, or else the given weights as a rule."""
    outputs = Standardised(Y, np.ones(len(Y)))
    Z, rows = germ(X), np.array([copies[0] for copies in distinct_runs(X, Y)])
    if (found := _gauss_smolyak(germ, Z[rows]) or _closed_grid(germ, Z[rows])) is not None:
        grid, order = found
        indices, coefficients = grid.levels, grid.coefficients(outputs.Y[rows[order]])
        aliasing = _aliasing(grid, coefficients)
    elif weights is not None:
        aliasing = 0.5
        indices, coefficients = _by_weights(germ, Z, outputs.Y, weights / weights.sum(), settings)
    else:
        raise ValueError(
            f"solver='projection' needs runs on a whole quadrature design, and these {len(X)} are "
            "none for these inputs. Use every row of inputs.quadrature(degree), give a rule of "
            "your own by sample_weight, or use solver='auto', which takes any runs."
        )

    resolved, sizes = _resolved_degree(indices, germ, settings), germ.max_degrees
    if settings.degree is not None and settings.degree > resolved:
        raise ValueError(
            f"degree = {settings.degree} is more than this design resolves, which is {resolved}: "
            f"higher terms would alias onto others. Use inputs.quadrature({settings.degree}), or "
            "degree='auto'."
        )
    loose = resolved if settings.q_norm < 1 else sum(sizes)
    kept = settings.at(loose if settings.degree is None else settings.degree).allows(indices)
    errors = np.sum(coefficients[~kept] ** 2, axis=0) + (1.5 + aliasing) * _unresolved(
        indices, coefficients
    )
    # The outputs were scaled by their spread over the nodes, which is not that over the law.
    variance = np.sum(coefficients[1:] ** 2, axis=0) + 1e-300
    outputs.centre[outputs.varying] += coefficients[0] * outputs.scale[outputs.varying]
    outputs.scale[outputs.varying] *= np.sqrt(variance)
    coefficients[0], errors = 0, errors / variance
    series = Series(germ, indices[kept], coefficients[kept] / np.sqrt(variance))
    parts = [(np.arange(len(errors)), Solution(series, errors, errors, even_spread, errors))]
    degree = resolved if settings.degree is None else settings.degree
    return Regression.of(germ, outputs, parts, degree, "projection")


def _standard(germ: Germ, Z: Floats) -> Floats:
    centres, scales = np.array([(f.a[0], f.b[0]) for f in germ.families]).reshape(-1, 2).T
    return (Z - centres) / scales


def _closed_grid(germ: Germ, Z: Floats) -> tuple[Grid, Ints] | None:
    """Recognise a tensor grid or a nested sparse one, on whatever nodes it has."""
    rules, numbers = [], np.empty(Z.shape, dtype=np.int16)
    for j, (family, z) in enumerate(zip(germ.families, Z.T, strict=True)):
        order = np.argsort(z)
        clusters = np.cumsum(np.r_[0, np.diff(z[order]) > _SAME_NODE * family.b[0]])
        sizes = np.bincount(clusters)
        if len(sizes) > family.max_degree + 1:
            return None
        ranked = np.argsort(-sizes, kind="stable")  # lower levels are shared by more points
        numbers[order, j] = np.argsort(ranked)[clusters]
        middles = z[order][np.cumsum(sizes) - (sizes + 1) // 2]
        rules.append(Rules.nested(family, middles[ranked]))
    rows = graded_order(numbers)
    grid = Grid(rules, numbers[rows])
    if len(np.unique(grid.terms.keys)) < len(Z):
        return None
    for j, rule in enumerate(rules):
        if np.any((grid.terms.neighbours(j, -1) < 0) & (grid.levels[:, j] > 0)):
            return None
        for level in np.unique(grid.levels[grid.combination != 0, j]).tolist():
            with np.errstate(all="ignore"):
                try:
                    amplification = np.sum(rule.matrix(level) ** 2)
                except np.linalg.LinAlgError:
                    return None
            if not amplification < _MAX_AMPLIFICATION:
                return None
    return grid, rows


def _gauss_smolyak(germ: Germ, Z: Floats) -> tuple[Grid, Ints] | None:
    """Recognise a sparse grid of Gauss rules, by building the one of that size."""
    d, Z = len(germ.variables), _standard(germ, Z)
    for degree in range(1, min(germ.max_degrees) + 1 if d > 1 else 0):
        most = math.comb(2 * d + degree, degree)
        if math.comb(d + degree, d) >= len(Z) or most > size_limit(germ):
            break
        if most < len(Z):
            continue
        grid = design_grid(germ, degree, "smolyak-gauss")
        if len(grid.points) > len(Z):
            break
        if len(grid.points) == len(Z):
            wanted = _standard(germ, grid.values())
            order = KDTree(Z).query(wanted, p=np.inf, distance_upper_bound=_ROUNDED)[1]
            if np.array_equal(np.sort(order), np.arange(len(Z))):
                return grid, order
    return None


def _by_weights(
    germ: Germ, Z: Floats, Y: Floats, weights: Floats, settings: Settings
) -> tuple[Ints, Floats]:
    """Project on the highest degree whose terms the rule keeps orthonormal."""
    found = None
    for degree in count():
        n_terms = settings.at(degree).count(germ.max_degrees, len(Z))
        if n_terms > min(len(Z), MAX_ENTRIES // len(Z)) or degree > max(germ.max_degrees):
            break
        indices = settings.at(degree).indices(germ.max_degrees)
        values = Basis(germ.families, indices)(Z)
        if not np.abs((values * weights) @ values.T - np.eye(n_terms)).max() < _SAME_NODE:
            break
        found = indices, (values * weights) @ Y
    if found is None or len(found[0]) == 1:
        raise ValueError(
            "X and sample_weight are no quadrature rule for these inputs: they do not even give "
            "their means and covariances. Use inputs.quadrature(degree), or solver='auto'."
        )
    return found


def _resolved_degree(indices: Ints, germ: Germ, settings: Settings) -> int:
    """Return the highest degree of which no term is missing."""
    for degree in range(1, int(indices.max(initial=0)) + 1):
        wanted = settings.at(degree)
        if wanted.allows(indices).sum() < wanted.count(germ.max_degrees, len(indices)):
            return degree - 1
    return int(indices.max(initial=0))


def _unresolved(indices: Ints, coefficients: Floats) -> Floats:
    """Extrapolate the variance in the outer four shells of terms to those beyond.

    No run of a grid can be left out, so this is all that tells its error. NaN if it has one shell.
    """
    lookup, depths = Lookup(indices), np.zeros(len(indices), dtype=int)
    used = np.flatnonzero(indices.any(axis=0)).tolist()
    for distance in range(1, 5):
        depths += np.all([lookup.neighbours(j, distance) >= 0 for j in used], axis=0)
    if depths[0] < 2:
        return np.full(coefficients.shape[1], np.nan)
    s0, s1, s2, s3 = (
        np.sum(coefficients[1:][depths[1:] == k] ** 2, axis=0) + EXACT / 100 for k in range(4)
    )
    # An odd or even response leaves every other shell empty, so rates are taken over two.
    alternating = (s0 < 1e-6 * s1) & (s2 < 1e-6 * s1) & (s2 < 1e-6 * s3 + EXACT)
    rate = np.where(s2 + s3 > EXACT, np.sqrt((s0 + s1) / (s2 + s3)), s0 / s1)
    if depths[0] == 3:
        rate = np.sqrt(s0 / s2)
    rate = np.minimum(rate, 1)
    # Under slow decay, as at a kink, the last shell may be small by chance.
    last = np.where((rate > 0.1) & (s0 > EXACT), np.maximum(s0, s1 * rate), s0)
    return np.where(alternating, s1 * np.minimum(s1 / s3, 1), last * rate)


def _aliasing(grid: Grid, coefficients: Floats) -> float:
    """Return the variance that a term just beyond the grid puts on its terms, on average."""
    beyond = np.column_stack(
        [
            (grid.terms.neighbours(j, 1) < 0) & (grid.levels[:, j] < rule.family.max_degree)
            for j, rule in enumerate(grid.rules)
        ]
    )
    odds = beyond.any(axis=1) * np.sum(coefficients**2, axis=1)
    if not odds.any():
        return 0.0
    rng = np.random.default_rng(0)
    parents = rng.choice(len(odds), 16, p=odds / odds.sum())
    terms = grid.levels[parents]
    terms[np.arange(16), np.argmax(beyond[parents] * rng.uniform(size=terms.shape), axis=1)] += 1
    values = Basis([rule.family for rule in grid.rules], terms)(grid.values())
    return float(np.sum(grid.coefficients(values.T) ** 2) / 16)
